#include "platform/lock.h"

#include <stdatomic.h>
#include <unistd.h>

#include "platform/os.h"

struct fork_state {
    pid_t parent;   /* 0 unless this thread is forking */
    unsigned waits; /* locks and waits that it has begun since */
};

static THREAD_LOCAL struct fork_state forking;
/* Relaxed: every fork stores the same value, before it reads it. */
static _Atomic(const struct fork_locks *) fork_locks;

static THREAD_LOCAL struct {
    unsigned holds;
    int state; /* to go back to */
} cancel;

void wfe_cancel_hold(void)
{
    if (cancel.holds++ == 0) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel.state);
    }
}

void wfe_cancel_allow(void)
{
    if (--cancel.holds == 0) {
        pthread_setcancelstate(cancel.state, NULL);
    }
}

/* The callback takes or releases locks through this file, which must not set it off again. */
static void run_unguarded(void (*callback)(void))
{
    const struct fork_state saved = forking;
    forking.parent = 0;
    callback();
    forking = saved;
}

static bool in_child(void)
{
    return forking.parent != 0 && forking.parent != getpid();
}

void wfe_wait_begin(void)
{
    if (forking.parent != 0 && forking.waits++ == 0 && !in_child()) {
        run_unguarded(atomic_load_explicit(&fork_locks, memory_order_relaxed)->release);
    }
}

void wfe_wait_end(void)
{
    if (forking.parent != 0 && --forking.waits == 0 && !in_child()) {
        run_unguarded(atomic_load_explicit(&fork_locks, memory_order_relaxed)->take);
    }
}

void wfe_lock(pthread_mutex_t *mutex)
{
    wfe_cancel_hold();
    wfe_wait_begin();
    if (!in_child()) {
        pthread_mutex_lock(mutex);
    }
}

bool wfe_try_lock(pthread_mutex_t *mutex)
{
    wfe_wait_begin();
    if (in_child() || pthread_mutex_trylock(mutex) == 0) {
        wfe_cancel_hold();
        return true;
    }
    wfe_wait_end();
    return false;
}

void wfe_unlock(pthread_mutex_t *mutex)
{
    if (!in_child()) {
        pthread_mutex_unlock(mutex);
    }
    wfe_wait_end();
    wfe_cancel_allow();
}

void wfe_fork_begin(const struct fork_locks *locks)
{
    atomic_store_explicit(&fork_locks, locks, memory_order_relaxed);
    locks->take();
    forking = (struct fork_state){.parent = getpid()};
}

bool wfe_fork_end(void)
{
    const bool was_forking = forking.parent != 0;
    forking.parent = 0;
    return was_forking;
}

bool wfe_fork_in_child(void)
{
    return forking.waits == 0 && in_child();
}
