/* What a program can ask about an arena and about the library. */
#include "api/life.h"
#include "reclaim/ledger.h"

/* The terms of a sum are read at different moments, so in a busy arena it may dip below zero. */
static uint64_t at_least_zero(uint64_t sum)
{
    return sum > INT64_MAX ? 0 : sum;
}

void wfe_arena_stats(const wfe_arena_t *arena, wfe_stats_t *out)
{
    *out = (wfe_stats_t){0};
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return;
    }
    const struct domain *const domain = &arena->domain;
    const struct heap *const heap = &domain->heap;
    const struct tally retired = wfe_ledger_retired(domain);
    const struct tally freed = wfe_cache_freed_without(heap);
    struct tally live = {-retired.blocks - freed.blocks, -retired.bytes - freed.bytes};
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        const struct record *const record = domain->records[position];
        const struct tally in_use = wfe_cache_in_use(&record->cache);
        live.blocks += in_use.blocks;
        live.bytes += in_use.bytes;
        out->helps += counter_get(&record->helps);
        out->lapses += counter_get(&record->lapses);
    }
    out->live_blocks = at_least_zero(live.blocks);
    out->live_bytes = at_least_zero(live.bytes);
    out->retired_blocks = retired.blocks;
    out->retired_bytes = retired.bytes;
    out->held_bytes = counter_get(&heap->supply.held);
    const uint64_t peak = counter_get(&heap->supply.peak_held);
    out->peak_held_bytes = peak > out->held_bytes ? peak : out->held_bytes;
    out->era = clock_now(domain);
    out->slow_paths = counter_get(&domain->started);
    out->failed_allocs = counter_get(&arena->failed_allocs);
    out->hold_blocks = counter_get(&domain->hold_blocks);
    out->hold_bytes = counter_get(&domain->hold_bytes);
    out->revocations = counter_get(&domain->revocations);
    out->threads = counter_get(&domain->threads);
}

unsigned wfe_arena_max_threads(const wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    return arena != NULL ? arena->max_threads : 0;
}

wfe_progress_t wfe_progress(void)
{
    return WFE_HELPING ? WFE_WAIT_FREE : WFE_LOCK_FREE;
}

int wfe_version(void)
{
    return WFE_VERSION;
}
