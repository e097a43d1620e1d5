/* When cleanup happens, and how much. All of these may leave blocks on wfe_doomed. */
#ifndef WFE_RECLAIM_CLEANUP_H
#define WFE_RECLAIM_CLEANUP_H

#include "reclaim/hand.h"

enum {
    /* A thread takes a step of cleanup after retiring this much, so that no retire does much. */
    STEP_BLOCKS = HAND_BLOCKS / 2,
    STEP_BYTES = 2048,
    /* What a call looks at, beyond its debt, for the sake of destructors or of an allocation. */
    FAVOUR_BLOCKS = 2 * BATCH_MAX_BLOCKS,
    /* Rings of other threads that one retire empties for the sake of destructors. */
    LEFT_BEHIND_RINGS = 4,
    /* Parked blocks that one wfe_cleanup_round() looks at, and as many that are spilled. */
    ROUND_BLOCKS = 1024
};

/* `self` is the caller's record, or NULL. This one leaves deferred destructors alone ... */
static inline struct cleaner cleaner_in_passing(struct domain *domain, struct record *self)
{
    const bool defers = domain->defers_destructors || (self != NULL && self->defers_destructors);
    return (struct cleaner){domain, self, .runs_destructors = !defers};
}

/* ... and this one is for the calls that run them. */
static inline struct cleaner cleaner_on_request(struct domain *domain, struct record *self)
{
    return (struct cleaner){domain, self, .runs_destructors = true};
}

/* Sets when the inline retire next calls the library. */
void wfe_cleanup_arm(struct record *self);

/* From here on every retire in the domain comes to the library, which can tell an object from a
 * plain block. A step for each record. */
void wfe_cleanup_expect_objects(struct domain *domain);

/* Called before a block gets `destroy`. Relaxed: a second call does no harm. */
static inline void cleanup_expect(struct domain *domain, void (*destroy)(void *block))
{
    if (destroy != NULL && !domain->defers_destructors &&
        !atomic_load_explicit(&domain->has_objects, memory_order_relaxed)) {
        wfe_cleanup_expect_objects(domain);
    }
}

/* The paper's retire(). `self` is the caller's record in the block's domain, or NULL. Unless
 * `may_flush`, an object waits as a plain block does. Returns whether the thread is a slow one and
 * has flushed its ring. */
bool wfe_cleanup_retire(struct record *self, void *block, bool may_flush);

/* Flushes the ring if objects wait there. */
void wfe_cleanup_flush(struct record *self);

/* Counts as retired, in this generation, a block that was freed but cannot go yet. */
void wfe_cleanup_detain(struct record *self, void *block, unsigned generation);

/* Settles a retired block that no reader protects, such as one whose last hold has ended. */
void wfe_cleanup_unheld(struct record *self, void *block, unsigned generation);

/* Called after a batch's worth of allocation. It keeps the clock moving, so that a stalled reader
 * does not pin new blocks, and finds memory to reuse when nobody is retiring. */
void wfe_cleanup_assist(struct record *self);

/* Called when the heap has grown. That may block already, so it is the moment to revoke the leases
 * that would make it grow again. */
void wfe_cleanup_after_growth(struct record *self);

/* For an allocation at the limit: empties every ring, and looks at up to ROUND_BLOCKS parked and as
 * many spilled blocks. Returns whether another round could reclaim more. */
bool wfe_cleanup_round(struct record *self);

/* The paper's cleanup(): reclaims all that can be. Its steps grow with the retired blocks. What was
 * in a ring at the call is in the ledger afterwards. */
void wfe_cleanup_all(struct cleaner *cleaner);

/* The thread is leaving its record. Reclaims nothing. */
void wfe_cleanup_leave(struct record *self);

#endif
