/*
 * A watchdog's state, and the one lock that guards that of all watchdogs.
 *
 * The lock is taken before the registry's. It is held only to look and to decide: never while
 * reclaiming, and never while a callback, a destructor or a back end runs. A fork takes it too, so
 * the child finds every watchdog whole, and has only to forget the threads that are gone.
 */
#ifndef WFE_WATCHDOG_STATE_H
#define WFE_WATCHDOG_STATE_H

#include "watchdog/readers.h"

/* A poll that is under way. It lives on its thread's stack, and keeps the watchdog from ending. */
struct poll {
    pthread_t thread;
    bool acting; /* it is running the callback, or is about to abort */
    struct poll *next;
};

struct watchdog {
    /* Fixed. */
    struct arena_watcher watcher;
    wfe_arena_t *arena;
    wfe_watchdog_config_t config;
    uint64_t retired_bound;

    /* Under the lock. */
    struct history history;
    uint64_t polled_ns; /* for wfe-gdb.py, since a core does not say what time it is */
    unsigned alarms, notified_alarms;
    bool refusing, has_thread, joining;
    bool ended;        /* it is off its arena, which may be gone */
    unsigned stoppers; /* calls that are stopping it; the last to leave frees it */
    pthread_t thread;
    struct poll *polls;
    pthread_cond_t changed; /* a stop began, or a poll or the thread ended after that */
};

/* NULL if it has none. The lock is held, so the watchdog cannot end. */
static inline struct watchdog *watchdog_of(const wfe_arena_t *arena)
{
    return (struct watchdog *)arena->watcher;
}

static inline bool watchdog_is_stopping(const struct watchdog *watchdog)
{
    return watchdog->stoppers > 0;
}

void wfe_watchdogs_lock(void);
void wfe_watchdogs_unlock(void);
/* Waits on `changed`; a NULL `deadline` means none. False once the deadline has passed. */
bool wfe_watchdog_wait(struct watchdog *watchdog, const struct timespec *deadline);

/* These need the lock. */
void wfe_watchdog_forget_other_threads(struct arena_watcher *watcher);
void wfe_watchdog_refuse(struct watchdog *watchdog, bool refuse);

#endif
