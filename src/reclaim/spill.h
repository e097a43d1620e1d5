/*
 * Spilled blocks: retired blocks that belong to no thread.
 *
 * Spilling needs no record, no lock and no memory, so it is what retiring falls back on: for a
 * thread that cannot attach, that exits, that finds its backlog busy, or that has run out of parked
 * lists. The block's retire_era goes in its side word, and a bit in its page marks it.
 */
#ifndef WFE_RECLAIM_SPILL_H
#define WFE_RECLAIM_SPILL_H

#include "heap/marks.h"
#include "reclaim/domain.h"

/* The blocks that one sweep looks at, under one scan. */
enum {
    SWEEP_BLOCKS = 32
};

/* Any thread; a constant number of steps. */
void wfe_spill(void *block, uint64_t retire_era);

/* Takes the next SWEEP_BLOCKS spilled blocks in turn. Reclaims those that are not pinned, and parks
 * the others in the caller's backlog, which it has locked, or spills them again. `backlog` may be
 * NULL. Returns how many it took. */
unsigned wfe_spill_sweep(struct record *self, struct backlog *backlog);

/* For the child of a fork: puts right the counts and lists that vanished threads were changing. */
void wfe_spill_repair(struct domain *domain);

static inline bool spill_any(const struct domain *domain)
{
    return heap_has_marks(&domain->heap);
}

#endif
