/* A watchdog's life: its start, its background thread and its end. */
#include <wfe/watchdog.h>

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include "api/life.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "platform/timing.h"
#include "watchdog/checks.h"
#include "watchdog/poll.h"

static void *run_in_background(void *argument)
{
    struct watchdog *const watchdog = argument;
    wfe_report_t report;
    (void)pthread_setname_np(pthread_self(), "wfe-watchdog");
    wfe_watchdogs_lock();
    struct timespec next_poll = time_after_ms(watchdog->config.interval_ms);
    while (!watchdog_is_stopping(watchdog)) {
        if (!wfe_watchdog_wait(watchdog, &next_poll) && !watchdog_is_stopping(watchdog)) {
            wfe_poll(watchdog, &report, true);
            next_poll = time_after_ms(watchdog->config.interval_ms);
        }
    }
    wfe_watchdogs_unlock();
    return NULL;
}

/* The thread must take none of the program's signals. Faults are its own, and stay open. */
static int start_thread(struct watchdog *watchdog)
{
    static const int faults[] = {SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        sigdelset(&blocked, faults[i]);
    }
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    const int error = pthread_create(&watchdog->thread, NULL, run_in_background, watchdog);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    watchdog->has_thread = error == 0;
    return error;
}

static void free_watchdog(struct watchdog *watchdog)
{
    pthread_cond_destroy(&watchdog->changed);
    free(watchdog->history.sightings);
    free(watchdog);
}

/* The lock is held, but is let go meanwhile. One stopper joins the thread; any others wait. */
static void await_polls_and_thread(struct watchdog *watchdog)
{
    while (watchdog->polls != NULL || watchdog->joining) {
        wfe_watchdog_wait(watchdog, NULL);
    }
    if (watchdog->has_thread) {
        watchdog->joining = true;
        wfe_cancel_hold();
        wfe_wait_begin();
        wfe_watchdogs_unlock();
        pthread_join(watchdog->thread, NULL);
        wfe_watchdogs_lock();
        wfe_wait_end();
        wfe_cancel_allow();
        watchdog->joining = watchdog->has_thread = false;
        pthread_cond_broadcast(&watchdog->changed);
    }
}

/* An arena_watcher::stop. The watchdog stays on its arena until nothing of it runs, so that every
 * stop finds it and waits. No poll may wait like this: two could wait for each other. */
static bool stop(struct arena_watcher *watcher)
{
    struct watchdog *const watchdog = (struct watchdog *)watcher;
    if (wfe_poll_is_running()) {
        wfe_fail(EDEADLK,
                 "arena \"%s\": inside a poll, no watchdog can be stopped and no watched arena "
                 "destroyed",
                 watchdog->arena->name);
        return false;
    }
    watchdog->stoppers++;
    wfe_watchdog_refuse(watchdog, false);
    pthread_cond_broadcast(&watchdog->changed);
    await_polls_and_thread(watchdog);
    if (!watchdog->ended) {
        watchdog->ended = true;
        watchdog->arena->watcher = NULL;
    }
    if (--watchdog->stoppers == 0) {
        free_watchdog(watchdog);
    }
    return true;
}

/* NULL, with the error set, on failure. Its memory is not the arena's, which may be full. */
static struct watchdog *make_watchdog(wfe_arena_t *arena, const wfe_watchdog_config_t *config)
{
    if (arena == NULL || !wfe_checks_accept(config, arena)) {
        return NULL;
    }
    const size_t bound = config->workload != NULL ? wfe_retired_bound(config->workload) : 0;
    if (config->workload != NULL && bound == 0) {
        return NULL;
    }
    const size_t records = (size_t)arena->max_threads + 1; /* the guests' record is one more */
    struct watchdog *const watchdog = malloc(sizeof *watchdog);
    struct sighting *const sightings = calloc(records, sizeof *sightings);
    if (watchdog == NULL || sightings == NULL) {
        free(watchdog);
        free(sightings);
        wfe_fail(ENOMEM, "malloc has no memory for a watchdog");
        return NULL;
    }
    *watchdog = (struct watchdog){.watcher = {stop, wfe_watchdog_forget_other_threads},
                                  .arena = arena,
                                  .config = *config,
                                  .retired_bound = bound,
                                  .history = {config->stall_ms, sightings}};
    timed_cond_init(&watchdog->changed);
    return watchdog;
}

int wfe_watchdog_start(wfe_arena_t *arena, const wfe_watchdog_config_t *config)
{
    static const wfe_watchdog_config_t zeroed;
    struct watchdog *const watchdog =
        make_watchdog(arena_or_default(arena), config != NULL ? config : &zeroed);
    if (watchdog == NULL) {
        return errno;
    }
    int error = 0;
    wfe_watchdogs_lock();
    if (watchdog_of(watchdog->arena) != NULL) {
        error = EBUSY;
    } else if (watchdog->config.interval_ms != 0 && start_thread(watchdog) != 0) {
        error = EAGAIN;
    } else {
        watchdog->arena->watcher = &watchdog->watcher;
    }
    wfe_watchdogs_unlock();
    if (error != 0) {
        free_watchdog(watchdog);
        wfe_fail(error, error == EBUSY ? "the arena has a watchdog already: stop that one first"
                                       : "the system refused a thread for the watchdog");
    }
    return error;
}

/* Takes the lock, and gives the arena's watchdog or NULL. */
static struct watchdog *lock_watchdog_of(const wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    wfe_watchdogs_lock();
    return arena != NULL ? watchdog_of(arena) : NULL;
}

int wfe_watchdog_poll(wfe_arena_t *arena, wfe_report_t *report)
{
    wfe_report_t unwanted;
    struct watchdog *const watchdog = lock_watchdog_of(arena);
    if (watchdog == NULL || watchdog_is_stopping(watchdog)) {
        wfe_watchdogs_unlock();
        wfe_fail(ENOENT, "the arena has no watchdog: call wfe_watchdog_start() first");
        return ENOENT;
    }
    wfe_poll(watchdog, report != NULL ? report : &unwanted, false);
    wfe_watchdogs_unlock();
    return 0;
}

int wfe_watchdog_stop(wfe_arena_t *arena)
{
    struct watchdog *const watchdog = lock_watchdog_of(arena);
    const bool stopped = watchdog == NULL || stop(&watchdog->watcher);
    wfe_watchdogs_unlock();
    return stopped ? 0 : EDEADLK;
}
