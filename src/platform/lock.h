/*
 * Every mutex of the library is taken through these calls, so that the program's fork handlers may
 * use the library, and so that no thread is cancelled while it has one.
 *
 * A thread that forks holds the library's locks from our prepare handler to our parent or child
 * handler. Handlers that were registered before ours run inside that span.
 *
 * - In the parent, when one of them needs a lock, the thread first lets go of them all, and takes
 *   them all again once it has unlocked its last. So the call runs as it does at any other time,
 *   and the fork still finds no other thread inside a lock.
 * - In the child there is nobody to wait for, so the thread keeps the locks and skips locking. That
 *   also keeps out any thread that a handler starts, which ours would take for one that is gone.
 */
#ifndef WFE_PLATFORM_LOCK_H
#define WFE_PLATFORM_LOCK_H

#include <pthread.h>
#include <stdbool.h>

/* Between these the thread cannot be cancelled. They nest, and taking a lock includes them. */
void wfe_cancel_hold(void);
void wfe_cancel_allow(void);

void wfe_lock(pthread_mutex_t *mutex);
bool wfe_try_lock(pthread_mutex_t *mutex);
void wfe_unlock(pthread_mutex_t *mutex);

/* Put these around any other wait for a thread that may need a lock. They nest. */
void wfe_wait_begin(void);
void wfe_wait_end(void);

/* How to take, and let go of, all the locks that a fork holds. */
struct fork_locks {
    void (*take)(void);
    void (*release)(void);
};

/* Takes the locks for the calling thread's fork. */
void wfe_fork_begin(const struct fork_locks *locks);
/* Stops guarding the calling thread's fork, and tells whether there was one. If so the thread holds
 * the locks, and must release them. */
bool wfe_fork_end(void);
/* Whether the caller is in the child of its fork, holds the locks, and has not called
 * wfe_fork_end(). It misses a child that has its parent's number, in a new PID namespace. */
bool wfe_fork_in_child(void);

#endif
