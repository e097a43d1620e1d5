/*
 * Holds. A block's counter has the number of its holds, and a bit that says that it is retired and
 * no reader protects it. Cleanup adds that bit and an unhold takes one off, each in a single
 * addition, so whichever comes last sees the other, and reclaims the block. No hold can come after
 * both, since whoever adds one protects, holds or owns the block.
 *
 * The first hold sets a flag in the header that takes the block off the inline paths, so cleanup
 * never looks for the counters of other blocks. A reader holds before it lets go of its protection,
 * and cleanup reads the header after its scan, so it cannot miss the flag.
 */
#ifndef WFE_RECLAIM_HOLD_H
#define WFE_RECLAIM_HOLD_H

#include "heap/counts.h"
#include "reclaim/domain.h"

enum {
    /* Half of what the field takes, so that holds which are being refused cannot overflow it. */
    MAX_HOLDS = 1 << 29
};

/* `counter` is the block's. False if it has MAX_HOLDS already. */
bool wfe_hold_add(const void *block, _Atomic uint32_t *counter);

enum unhold_result {
    UNHOLD_UNMATCHED,
    UNHOLD_DONE,
    UNHOLD_RECLAIM /* the block is the caller's to settle, in the generation that it is given */
};
enum unhold_result wfe_hold_remove(const void *block, unsigned *generation);

/* Kept: a scan reads holds after readers, along the arrows in domain.h. */
static inline bool hold_any(const void *block)
{
    const _Atomic uint32_t *const counter = block_count(block);
    return counter != NULL && atomic_load(counter) != 0;
}

/* For a retired block that no reader protects: leaves it to its holders, if it has any. */
bool wfe_hold_keeps(const void *block, unsigned generation);

/* Whether holders keep this block of the page, and if so in which generation. For a quiet arena. */
bool wfe_hold_is_kept(const struct page *page, unsigned index, unsigned *generation);
/* Takes back a block that they keep. Its holds stay, as on a block that was never retired. */
void wfe_hold_take_back(const void *block);

#endif
