/*
 * The fate of retired blocks once a scan has given its verdict.
 *
 *     pinned by an era ───────────► parked with its reader, or spilled if no list is free
 *     protected by its address ───► spilled; so is one that a helper claims
 *     held ───────────────────────► left to its holders
 *     has a destructor ───────────► ready
 *     any other ──────────────────► back to the heap
 *
 * Spilling needs no list, no lock and no memory. The block's key and generation go in its side
 * word, and it is marked in its page, where any thread's sweep finds it. A block that is protected
 * by value has no key, and names its keeper instead.
 */
#ifndef WFE_RECLAIM_SETTLE_H
#define WFE_RECLAIM_SETTLE_H

#include "reclaim/hand.h"

static const uint64_t SWEPT = UINT64_MAX;

/* The verdict is from a scan that began after the blocks were retired, or is verdict_to_come(). */
void wfe_settle(struct cleaner *cleaner, struct hand *hand, const struct verdict *verdict);

/* Looks at spilled blocks from page `*cursor` on, a whole page at a time, until the quota is spent.
 * Returns false if it came to the last page first, which leaves the cursor at SWEPT. */
bool wfe_settle_spilled(struct cleaner *cleaner, _Atomic uint64_t *cursor, struct tally *quota);

static inline unsigned spilled_generation(const union side *side)
{
    return (unsigned)(side->word % GENERATIONS);
}

#endif
