/*
 * Proof that a thread has died.
 *
 * A lifeline is a robust mutex that its thread holds. The kernel marks it when that thread ends,
 * and nothing else does. Asking the kernel about a thread's number proves nothing: the number is
 * stale after a fork that ran no handlers, means another thread in another PID namespace, and a
 * seccomp filter can give any answer. Where the mark never comes, as for the threads that such a
 * fork leaves behind or on a system without robust mutexes, the thread counts as alive for ever.
 */
#ifndef WFE_PLATFORM_LIFELINE_H
#define WFE_PLATFORM_LIFELINE_H

#include <pthread.h>
#include <stdbool.h>

struct lifeline {
    pthread_mutex_t mutex;
    bool held;      /* false if the system refused, and once it has ended */
    bool inherited; /* it was taken before a fork */
};

/* Ties it to the calling thread. */
void wfe_lifeline_start(struct lifeline *lifeline);
/* Called by its own thread. Tells whether its memory may be freed: one that came through a fork can
 * no longer be unlocked, and the C library may still have it on a list. */
bool wfe_lifeline_end(struct lifeline *lifeline);
/* True, once, if its thread has died; its memory may then be freed. Calls must not overlap. Makes
 * no system call. */
bool wfe_lifeline_broke(struct lifeline *lifeline);

#endif
