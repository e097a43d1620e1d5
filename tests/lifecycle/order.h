/* Shared by the C and C++ halves of the test of start-up and exit order. */
#ifndef WFE_TESTS_LIFECYCLE_ORDER_H
#define WFE_TESTS_LIFECYCLE_ORDER_H

#ifdef __cplusplus
extern "C" {
#endif

/* Uses the library from a thread that never has, and ends the process if that fails. */
void use_at(const char *moment);

#ifdef __cplusplus
}
#endif

#endif
