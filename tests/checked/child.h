/* Runs a function in a child process. The parent must never call the library, which reads
 * WFE_CHECK only once. */
#ifndef WFE_TESTS_CHECKED_CHILD_H
#define WFE_TESTS_CHECKED_CHILD_H

/* Asserts that `body` aborts with the line "libwfe: CALL: ...", and that the line has `cause` in
 * it. `check` is the value of WFE_CHECK, or NULL to unset it. */
void assert_stops(const char *check, void (*body)(void), const char *call, const char *cause);

/* Asserts that `body` returns in checked mode, and prints just one line: a warning from `call` with
 * `cause` in it. Outside checked mode it must print nothing. */
void assert_warns(void (*body)(void), const char *call, const char *cause);

/* Asserts that `body` returns and prints nothing. */
void assert_passes(const char *check, void (*body)(void));

#endif
