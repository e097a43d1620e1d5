/* The peak of retired bytes, and the expectations that a test can have of an arena. */
#include <wfe/testing.h>

#include <errno.h>
#include <inttypes.h>

#include "api/life.h"
#include "platform/error.h"
#include "reclaim/ledger.h"
#include "watchdog/format.h"
#include "watchdog/poll.h"

void wfe_peak_start(wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return;
    }
    struct domain *const domain = &arena->domain;
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        counter_set(&domain->records[position]->peak_retired_bytes, 0);
    }
    counter_set(&domain->peak_watchers, 1);
}

uint64_t wfe_peak_retired(const wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    if (arena == NULL || counter_get(&arena->domain.peak_watchers) == 0) {
        wfe_fail(EINVAL, "no peak was recorded: call wfe_peak_start() before the workload");
        return UINT64_MAX;
    }
    const struct domain *const domain = &arena->domain;
    uint64_t peak = wfe_ledger_retired(domain).bytes;
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        const uint64_t noted = counter_get(&domain->records[position]->peak_retired_bytes);
        peak = noted > peak ? noted : peak;
    }
    return peak;
}

/* The error has been set. Returns false. */
static bool print_failure(const wfe_arena_t *arena)
{
    const int saved_errno = errno;
    wfe_report_t report;
    (void)wfe_arena_report(arena, &report);
    wfe_report_print(wfe_last_error(), &report);
    errno = saved_errno;
    return false;
}

static bool expect_at_most(const wfe_arena_t *arena, const char *what, uint64_t value, size_t most)
{
    if (value <= most) {
        return true;
    }
    wfe_fail(ERANGE, "%s: %" PRIu64 ", but at most %zu were expected", what, value, most);
    return print_failure(arena);
}

bool wfe_expect_retired(const wfe_arena_t *arena, size_t max_bytes)
{
    const uint64_t peak = wfe_peak_retired(arena);
    return peak == UINT64_MAX ? print_failure(arena)
                              : expect_at_most(arena, "peak retired bytes", peak, max_bytes);
}

bool wfe_expect_held(const wfe_arena_t *arena, size_t max_bytes)
{
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    return expect_at_most(arena, "peak held bytes", stats.peak_held_bytes, max_bytes);
}

bool wfe_expect_no_leaks(wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return print_failure(arena);
    }
    wfe_reclaim_leftovers(arena);
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    return expect_at_most(arena, "retired blocks that a hold still keeps", stats.hold_blocks, 0) &&
           expect_at_most(arena, "retired blocks that a reservation still pins",
                          stats.retired_blocks, 0) &&
           expect_at_most(arena, "leaked blocks", stats.live_blocks, 0);
}
