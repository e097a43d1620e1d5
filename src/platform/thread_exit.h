/* The library's one pthread key, through which it learns that a thread is exiting. */
#ifndef WFE_PLATFORM_THREAD_EXIT_H
#define WFE_PLATFORM_THREAD_EXIT_H

#include <stdbool.h>

/* In the order in which they run. */
enum exit_duty {
    EXIT_DETACH,
    EXIT_FREE_MESSAGE,
    EXIT_DUTIES
};

/* Makes the key, once. False if the process has no room for it. */
bool wfe_thread_exit_start(void);

/*
 * Has `run` called when the calling thread exits, after the first round of its TLS destructors. A
 * duty always has the same function, which may also be called on threads that did not ask for it.
 * False if there is no memory. No call comes if the thread is in its last rounds already, or if the
 * process is running its last destructors.
 */
bool wfe_at_thread_exit(enum exit_duty duty, void (*run)(void));

#endif
