/*
 * A thread's ring: the blocks that it retired last.
 *
 *     taken            sealed           batch_blocks
 *       │ sealed batch   │ open batch     │
 *
 * Only the owner adds, but any thread may take from the front, so an idle thread strands nothing.
 * A taker copies entries and then moves `taken` past them with a CAS. If that succeeds, nobody else
 * has them, and the owner has not written over them: it seals before the open batch is longer than
 * half the ring, and not before the batch that it sealed last is all taken. wfe_ring_seal() and
 * ring_expect_room() assert that.
 *
 * The ring belongs to the record, and goes on from one of its threads to the next.
 */
#ifndef WFE_RECLAIM_RING_H
#define WFE_RECLAIM_RING_H

#include "platform/error.h"
#include "reclaim/hand.h"

static inline size_t ring_entries(unsigned batch_blocks)
{
    return 2 * (size_t)batch_blocks;
}

/* For the owner: all that it has put in, and the open batch. */
static inline struct tally ring_total(const struct record *self)
{
    return (struct tally){self->handle.batch_blocks, self->handle.batch_bytes};
}

static inline struct tally ring_open(const struct record *self)
{
    return (struct tally){self->handle.batch_blocks - counter_get(&self->ring.sealed),
                          self->handle.batch_bytes - self->sealed_bytes};
}

static inline bool ring_has_sealed(const struct record *self)
{
    return ring_has(self, counter_get(&self->ring.sealed));
}

/* The owner may add entries until the count is `end`, before it next looks at the ring. */
static inline void ring_expect_room(const struct record *self, uint64_t end)
{
    invariant(end - counter_get(&self->ring.taken) <= ring_entries(self->domain->batch_blocks),
              "a ring has room for all that comes before its next step");
}

/* The owner gives its open batch a retire_era. No sealed block may be left. */
void wfe_ring_seal(struct record *self);

/* The owner settles one hand of its sealed batch, if that is ripe. With `all` it takes the whole
 * batch, and parks it if it is not ripe. At most one verdict, and a try for each entry. */
void wfe_ring_drain(struct cleaner *cleaner, bool all);

/* Parks the entries before `end` of any thread's ring, in that ring's record, to await a scan. A
 * try for each entry. */
void wfe_ring_take(struct cleaner *cleaner, struct record *record, uint64_t end);

/* What is in the ring. For a quiet arena. */
struct tally wfe_ring_contents(const struct record *record);

#endif
