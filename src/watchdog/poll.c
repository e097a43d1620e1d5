/*
 * Polls may overlap, and may nest through callbacks and destructors. Each one looks and decides
 * under the lock, so the alarms change in one order. None waits for another's callback: a change
 * that comes while the callback runs is left for a later poll to tell, and so is an abort.
 */
#include "watchdog/poll.h"

#include <stdlib.h>

#include "arena/registry.h"
#include "heap/trim.h"
#include "platform/lock.h"
#include "platform/timing.h"
#include "thread/destructor.h"
#include "thread/thread.h"
#include "watchdog/checks.h"
#include "watchdog/format.h"
#include "watchdog/report.h"

static bool is_polled_by_caller(const struct watchdog *watchdog)
{
    const struct poll *poll = watchdog != NULL ? watchdog->polls : NULL;
    while (poll != NULL && !pthread_equal(poll->thread, pthread_self())) {
        poll = poll->next;
    }
    return poll != NULL;
}

/* A search, since stops are rare and thread-local storage is scarce. An arena stays in the registry
 * until its polls have ended. */
bool wfe_poll_is_running(void)
{
    wfe_registry_lock();
    const wfe_arena_t *arena = wfe_registry_first();
    while (arena != NULL && !is_polled_by_caller(watchdog_of(arena))) {
        arena = arena->next;
    }
    wfe_registry_unlock();
    return arena != NULL;
}

void wfe_reclaim_leftovers(wfe_arena_t *arena)
{
    wfe_thread_reap();
    /* It starts by helping and advancing. */
    wfe_destructors_clean_up(&arena->domain, wfe_thread_find(arena));
}

/* A destructor or the callback may have attached the watchdog's thread, which should not keep a
 * place in the thread table. What the callback retired should not wait for the next poll. */
static void give_up_place(const wfe_arena_t *arena)
{
    struct record *const self = wfe_thread_find(arena);
    if (self != NULL) {
        wfe_cleanup(&self->handle);
        wfe_detach(&self->handle);
    }
}

/* Decay is too slow for the alarm on held bytes, and some back ends have none. */
static void trim_if_above(wfe_arena_t *arena, size_t threshold)
{
    if (threshold != 0 && counter_get(&arena->domain.heap.supply.held) > threshold) {
        wfe_heap_release_empty(&arena->domain.heap);
    }
}

/* The lock is held. */
static void check(struct watchdog *watchdog, wfe_report_t *report)
{
    wfe_report_take(watchdog->arena, watchdog, report);
    wfe_readers_note(&watchdog->arena->domain, &watchdog->history);
    watchdog->polled_ns = time_now_ns();
    watchdog->alarms = wfe_checks_run(&watchdog->config, &watchdog->history, report);
    wfe_watchdog_refuse(watchdog, !watchdog_is_stopping(watchdog) &&
                                      (watchdog->alarms & watchdog->config.refuse_on) != 0);
    report->alarms = watchdog->alarms;
    report->refusing = watchdog->refusing;
}

static bool is_fatal(const wfe_watchdog_config_t *config, unsigned alarms)
{
    return (alarms & config->abort_on) != 0;
}

/* The lock is held. Whether there is something to do, and no other poll is acting. */
static bool may_act(const struct watchdog *watchdog)
{
    for (const struct poll *poll = watchdog->polls; poll != NULL; poll = poll->next) {
        if (poll->acting) {
            return false;
        }
    }
    return watchdog->alarms != watchdog->notified_alarms ||
           is_fatal(&watchdog->config, watchdog->alarms);
}

static void act(const wfe_watchdog_config_t *config, const wfe_report_t *report, bool changed)
{
    if (changed && config->on_change != NULL) {
        config->on_change(report, config->context);
    }
    if (is_fatal(config, report->alarms)) {
        wfe_report_print("the watchdog aborts the process", report);
        abort();
    }
    if (changed && config->on_change == NULL) {
        wfe_report_print("the watchdog's alarms have changed", report);
    }
}

static void end_poll(struct watchdog *watchdog, const struct poll *poll)
{
    for (struct poll **link = &watchdog->polls; *link != NULL; link = &(*link)->next) {
        if (*link == poll) {
            *link = poll->next;
            break;
        }
    }
    if (watchdog_is_stopping(watchdog)) {
        pthread_cond_broadcast(&watchdog->changed);
    }
}

void wfe_poll(struct watchdog *watchdog, wfe_report_t *report, bool background)
{
    struct poll poll = {.thread = pthread_self(), .next = watchdog->polls};
    watchdog->polls = &poll;
    wfe_cancel_hold(); /* or the poll would stay on the list */
    wfe_watchdogs_unlock();

    wfe_reclaim_leftovers(watchdog->arena);
    if (background) {
        give_up_place(watchdog->arena);
    }
    trim_if_above(watchdog->arena, watchdog->config.held_bytes);
    wfe_heap_decay(&watchdog->arena->domain.heap, time_now_ns() / NS_PER_MS);

    wfe_watchdogs_lock();
    check(watchdog, report);
    const bool changed = watchdog->alarms != watchdog->notified_alarms;
    poll.acting = may_act(watchdog);
    if (poll.acting) {
        watchdog->notified_alarms = watchdog->alarms;
    }
    wfe_watchdogs_unlock();

    wfe_readers_name(report);
    if (poll.acting) {
        act(&watchdog->config, report, changed);
    }
    if (background) {
        give_up_place(watchdog->arena);
    }

    wfe_watchdogs_lock();
    wfe_cancel_allow();
    end_poll(watchdog, &poll);
}
