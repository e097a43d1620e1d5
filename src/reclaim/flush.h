/*
 * Flushes, for calls that cannot wait until blocks are ripe. A flush advances the clock and gets
 * new verdicts at once, from one scan, for all that it has come for, if that is anything. It takes
 * a step for each record. Each of these may leave ready objects in the caller's queue.
 */
#ifndef WFE_RECLAIM_FLUSH_H
#define WFE_RECLAIM_FLUSH_H

#include "reclaim/hand.h"
#include "reclaim/pace.h"

enum {
    /* What a call looks at, beyond its debt, for the sake of destructors or of an allocation. */
    FAVOUR_BLOCKS = 2 * BATCH_MAX_BLOCKS,
    /* Parked blocks that one wfe_flush_some() looks at, and as many that are spilled. */
    ROUND_BLOCKS = 1024
};

/* For the sake of objects, or with PACE_WAIT for that of a heavy batch. `now` is in ticks, and
 * matters only after a pause. */
void wfe_flush_in_passing(struct cleaner *cleaner, enum pace pace, uint64_t now);

/* For an allocation at the limit: empties every ring, and looks at up to ROUND_BLOCKS parked and as
 * many spilled blocks. Returns whether another round could reclaim more. */
bool wfe_flush_some(struct cleaner *cleaner);

/* The paper's cleanup(): settles all that can be. Its steps grow with the retired blocks. What was
 * in a ring at the call is in the ledger afterwards. */
void wfe_flush_all(struct cleaner *cleaner);
/* The same, but it leaves other threads' rings and ready objects alone. */
void wfe_flush_own(struct cleaner *cleaner);

#endif
