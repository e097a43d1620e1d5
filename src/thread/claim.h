/*
 * A thread's claim on an arena in which it has destructors to run, though its user made no call
 * there: a destructor of another arena has retired or freed that arena's objects.
 *
 * Once that destructor has returned, the user may destroy the arena. So the claim is kept in the
 * thread's directory, which outlives the arena, and wfe_arena_destroy() looks at it:
 *
 *     a wish to run ready objects    it cancels, since it runs them itself
 *     a use, which is under way      it waits for
 *
 * The thread begins a use and then takes its wish back. The destroyer cancels the wish and then
 * looks for uses. All four are sequentially consistent, so one of them sees the other.
 */
#ifndef WFE_THREAD_CLAIM_H
#define WFE_THREAD_CLAIM_H

#include "platform/atomic.h"

struct domain;

enum {
    WISH_BIT = 0,
    CLAIM_USE = 2
};

/* All zero when there is none. */
struct arena_claim {
    _Atomic uint64_t state; /* the wish's bit, and CLAIM_USE for each use */

    /* The thread's own; see destructor.c. */
    bool listed;
    struct arena_claim *next;
    struct domain *domain;
    uint64_t most, call;
};

/* For this and claim_use(), the arena is known to exist. */
static inline void claim_wish(struct arena_claim *claim)
{
    put_bit(&claim->state, WISH_BIT);
}

/* Kept: either the destroyer sees this use, or the thread sees that it has cancelled. */
static inline void claim_use(struct arena_claim *claim)
{
    atomic_fetch_add(&claim->state, CLAIM_USE);
}

/* The thread must not touch the arena afterwards. It releases the thread's accesses to the
 * arena, which the destroyer then frees. */
static inline void claim_end_use(struct arena_claim *claim)
{
    tools_release_heap();
    atomic_fetch_sub(&claim->state, CLAIM_USE);
}

/* Turns the wish into a use. False if it was cancelled, and the arena may be gone. */
static inline bool claim_take_up(struct arena_claim *claim)
{
    claim_use(claim);
    if (take_bit(&claim->state, WISH_BIT)) {
        return true;
    }
    claim_end_use(claim);
    return false;
}

/* For the destroyer. Returns whether a use is under way. Kept: the load acquires what
 * claim_end_use() releases. */
static inline bool claim_cancel(struct arena_claim *claim)
{
    take_bit(&claim->state, WISH_BIT);
    return atomic_load(&claim->state) != 0;
}

#endif
