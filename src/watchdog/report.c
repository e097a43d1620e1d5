#include "watchdog/report.h"

#include <errno.h>
#include <string.h>

#include "api/life.h"
#include "arena/registry.h"
#include "platform/error.h"
#include "reclaim/protect.h"

static uint64_t longest_loop(const struct domain *domain)
{
    uint64_t longest = 0;
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        /* Kept: the bound, which only grows, must be read after this. */
        const uint64_t rounds = atomic_load(&domain->records[position]->longest_loop);
        longest = rounds > longest ? rounds : longest;
    }
    return longest;
}

void wfe_report_take(const wfe_arena_t *arena, const struct watchdog *watchdog,
                     wfe_report_t *report)
{
    const struct domain *const domain = &arena->domain;
    memset(report, 0, sizeof *report);
    memcpy(report->arena, arena->name, sizeof report->arena);
    wfe_arena_stats(arena, &report->stats);
    report->limit_bytes = domain->heap.supply.limit != SIZE_MAX ? domain->heap.supply.limit : 0;
    report->longest_loop = longest_loop(domain);
    report->loop_bound = slow_path_bound(domain);
    if (watchdog != NULL) {
        report->alarms = watchdog->alarms;
        report->refusing = watchdog->refusing;
        report->retired_bound = watchdog->retired_bound;
    }
    wfe_readers_find(domain, watchdog != NULL ? &watchdog->history : NULL, report);
}

int wfe_arena_report(const wfe_arena_t *arena, wfe_report_t *report)
{
    if (report == NULL) {
        wfe_fail(EINVAL, "report is NULL");
        return EINVAL;
    }
    arena = arena_or_default(arena);
    if (arena == NULL) {
        memset(report, 0, sizeof *report);
        return ENOMEM;
    }
    wfe_watchdogs_lock();
    wfe_report_take(arena, watchdog_of(arena), report);
    wfe_watchdogs_unlock();
    wfe_readers_name(report);
    return 0;
}

size_t wfe_arena_list(wfe_report_t *reports, size_t capacity)
{
    const size_t room = reports != NULL ? capacity : 0;
    size_t count = 0;
    wfe_watchdogs_lock();
    wfe_registry_lock();
    for (const wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        if (count < room) {
            wfe_report_take(arena, watchdog_of(arena), &reports[count]);
        }
        count++;
    }
    wfe_registry_unlock();
    wfe_watchdogs_unlock();
    for (size_t i = 0; i < count && i < room; i++) {
        wfe_readers_name(&reports[i]);
    }
    return count;
}
