#include "watchdog/state.h"

#include "api/process.h"
#include "arena/registry.h"
#include "platform/lock.h"
#include "platform/timing.h"

void wfe_watchdogs_lock(void)
{
    (void)wfe_process_start(); /* if that fails, there is no arena to look at */
    wfe_lock(wfe_registry_watchers_lock());
}

void wfe_watchdogs_unlock(void)
{
    wfe_unlock(wfe_registry_watchers_lock());
}

bool wfe_watchdog_wait(struct watchdog *watchdog, const struct timespec *deadline)
{
    pthread_mutex_t *const lock = wfe_registry_watchers_lock();
    return (deadline != NULL ? pthread_cond_timedwait(&watchdog->changed, lock, deadline)
                             : pthread_cond_wait(&watchdog->changed, lock)) == 0;
}

/* A stop that had not finished is undone: the child keeps the watchdog. */
void wfe_watchdog_forget_other_threads(struct arena_watcher *watcher)
{
    struct watchdog *const watchdog = (struct watchdog *)watcher;
    for (struct poll **link = &watchdog->polls; *link != NULL;) {
        if (pthread_equal((*link)->thread, pthread_self())) {
            link = &(*link)->next;
        } else {
            *link = (*link)->next;
        }
    }
    watchdog->has_thread = watchdog->has_thread && pthread_equal(watchdog->thread, pthread_self());
    watchdog->joining = false;
    watchdog->stoppers = 0;
    timed_cond_init(&watchdog->changed); /* it may count waiters that are gone */
}

/* Kept: helpers count themselves in the same word, and all its changes have one order. */
void wfe_watchdog_refuse(struct watchdog *watchdog, bool refuse)
{
    if (refuse != watchdog->refusing) {
        watchdog->refusing = refuse;
        /* Pairs with the gate's loads in wfe_alloc_block() and admit(). */
        __atomic_fetch_add(&watchdog->arena->domain.clock.gate,
                           refuse ? GATE_REFUSING : -GATE_REFUSING, __ATOMIC_SEQ_CST);
    }
}
