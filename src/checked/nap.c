/*
 * A sleep ends when the block that the sleeper would misuse is reclaimed, or when that can no
 * longer happen. Once that block is retired, the other sleepers wake, since they may pin it,
 * unless their own block is already beyond their section.
 *
 * A correct program must stay usable. So at most half of an arena's threads sleep, each for at most
 * two thirds of its time, and only while the others are at work and the limit is far away.
 *
 * Kept: its atomics are sequentially consistent for simplicity. They only decide when stress mode
 * sleeps or speaks.
 */
#include "checked/nap.h"

#include "arena/arena.h"
#include "platform/compare.h"
#include "platform/timing.h"
#include "reclaim/snare.h"

enum {
    /* Enough for every thread to clean up a few times. */
    FEWEST_ERAS = 2048,
    LONGEST_MS = 2000,
    /* A sleeper wakes if the clock stands still for about a scheduler's time slice. Once it has
     * seen the clock move, the others are more likely off their cores than idle, so it waits
     * longer. */
    FIRST_PATIENCE_MS = 4,
    PATIENCE_MS = 50,
    /* It then stays awake for this many times as long, so that trying in vain costs little. */
    RESPITE = 4,
    /* Under a limit, a sleep may pin one part in this many of the room that was left. */
    ROOM_DIVISOR = 8
};

/* The most eras that a sleep lasts, for every BLOCKS live blocks. An allocation and a retire take
 * one each, so 2 * BLOCKS replace about as many blocks as there are. */
static const unsigned BLOCKS = 4;
static const unsigned ERAS[] = {
    [PAUSE_BEFORE_READ] = 48, [PAUSE_AFTER_READ] = 8,    [PAUSE_AFTER_LEAVE] = 8,
    [PAUSE_AFTER_RETIRE] = 1, [PAUSE_ON_UNCOVERED] = 48, [PAUSE_ON_RETIRED] = 0,
    [PAUSE_AFTER_BEGIN] = 8};

/* Counts the times that a sleeper has asked the others to wake. */
static _Atomic uint64_t alarms;

struct sleep {
    const struct nap *nap;
    struct snare *snare;
    bool pins;    /* the sleeper is in a section */
    bool reaches; /* and that keeps the snare's block */
    bool is_ripe; /* the block is retired, so only other readers keep it */
    uint64_t last_era, alarms;
};

static bool is_over(struct sleep *sleep, uint64_t era)
{
    const struct nap *const nap = sleep->nap;
    struct snare *const snare = sleep->snare;
    if (nap->source != NULL && wfe_snare_aim(snare, wfe_impl_load_source(nap->source))) {
        sleep->reaches = false;
    }
    if (!sleep->is_ripe && !sleep->reaches && snare->block_retired) {
        sleep->is_ripe = true;
        sleep->last_era = era + FEWEST_ERAS;
        counter_add_shared(&alarms, 1);
    }
    const bool is_half_way =
        nap->pause == PAUSE_ON_UNCOVERED || (nap->source != NULL && !sleep->reaches);
    return snare->sprung || era >= sleep->last_era || (sleep->reaches && snare->parent_retired) ||
           (sleep->pins && !sleep->is_ripe && !is_half_way &&
            counter_get(&alarms) != sleep->alarms);
}

/* What the arena's retired bytes may rise to during a sleep. */
static uint64_t most_retired_bytes(const struct domain *domain, const wfe_stats_t *stats)
{
    const uint64_t limit = domain->heap.supply.limit;
    const uint64_t used = stats->live_bytes + stats->retired_bytes + WFE_MIN_LIMIT;
    return stats->retired_bytes + (limit - smaller(used, limit)) / ROOM_DIVISOR;
}

/* Gives the milliseconds that it wasted, if the other threads were idle or short of room. */
static uint64_t sleep_on(const struct record *self, const struct nap *nap, struct snare *snare)
{
    const wfe_arena_t *const arena = arena_of(self->domain);
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    struct sleep sleep = {
        .nap = nap,
        .snare = snare,
        .pins = !record_is_idle(self),
        .reaches = nap->source != NULL,
        .last_era = stats.era + FEWEST_ERAS + ERAS[nap->pause] * stats.live_blocks / BLOCKS,
        .alarms = counter_get(&alarms),
    };
    wfe_snare_aim(snare, nap->source != NULL ? wfe_impl_load_source(nap->source) : nap->block);
    snare->block_retired = nap->pause == PAUSE_ON_RETIRED;
    const uint64_t most_retired = most_retired_bytes(self->domain, &stats);
    const uint64_t start = time_now_ns();
    for (uint64_t now = start, moved = start; now - start < (uint64_t)LONGEST_MS * NS_PER_MS;) {
        const uint64_t era = stats.era;
        const uint64_t patience = moved == start ? FIRST_PATIENCE_MS : PATIENCE_MS;
        if (stats.retired_bytes >= most_retired || now - moved > patience * NS_PER_MS) {
            return patience;
        }
        wfe_snare_doze();
        wfe_arena_stats(arena, &stats);
        if (is_over(&sleep, stats.era)) {
            break;
        }
        now = time_now_ns();
        moved = stats.era != era ? now : moved;
    }
    return 0;
}

/* A test that measures the peak of retired bytes has stalls of its own, and has counted them. */
uint64_t wfe_nap(const struct record *self, const struct nap *nap)
{
    const unsigned threads = (unsigned)counter_get(&self->domain->threads);
    if (threads < 2 || counter_get(&self->domain->peak_watchers) != 0) {
        return 0;
    }
    const bool is_second = nap->pause == PAUSE_ON_UNCOVERED || nap->pause == PAUSE_ON_RETIRED;
    struct snare *const snare = wfe_snare_take(is_second ? threads : threads / 2, nap->parent,
                                               nap->pause == PAUSE_AFTER_RETIRE);
    if (snare == NULL) {
        return 0;
    }
    const uint64_t start = time_now_ns();
    const uint64_t wasted_ms = sleep_on(self, nap, snare);
    wfe_advice_blame(nap->pause);
    wfe_snare_return(snare);
    return 1 + (time_now_ns() - start) / 2 + RESPITE * wasted_ms * NS_PER_MS;
}
