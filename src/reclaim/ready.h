/*
 * Ready objects: retired ones that nothing keeps, and that wait only for their destructors to run.
 *
 * Each record has a queue of them. Only the record's thread adds to it, but any thread may move the
 * whole of it to its own. A thread takes a few from its own queue just before it runs them, so a
 * destructor that blocks holds up those few, and the rest stay in everyone's reach.
 *
 * A queue is a circle through the side words, and the record points to its last object. A thread
 * exchanges that pointer for NULL, changes the circle in private, and puts it back. So there is no
 * lock, and an attached thread never tries twice. Guests share a queue, and are lock-free.
 */
#ifndef WFE_RECLAIM_READY_H
#define WFE_RECLAIM_READY_H

#include "heap/block.h"
#include "reclaim/domain.h"

enum {
    /* Taking costs an exchange, which this many objects make negligible. */
    READY_FEW = 8
};

/* Objects on their way into a queue. All zero when empty. A ready object's side word is the address
 * of the next one's, plus its own generation. */
struct ready_chain {
    union side *first, *last;
    uint64_t count;
};

static inline void ready_chain_add(struct ready_chain *chain, const void *object,
                                   unsigned generation)
{
    union side *const side = block_side(object);
    if (WFE_IMPL_LIKELY(chain->count++ > 0)) {
        chain->last->word += (uintptr_t)side;
    } else {
        chain->first = side;
    }
    chain->last = side;
    side->word = generation;
}

/* Objects of one generation that have left their queue. */
struct ready_few {
    unsigned count, generation;
    uint64_t bytes;
    void *objects[READY_FEW];
};

/* A hint, unless the record is the caller's own and the answer is no. */
static inline bool ready_any(const struct record *record)
{
    return atomic_load_explicit(&record->ready, memory_order_relaxed) != NULL;
}

/* In these three, `home` is the caller's own record, or the guests' if it has none. */

/* Puts one chain before the queue, and one behind it. */
void wfe_ready_add(struct record *home, struct ready_chain front, struct ready_chain back);
/* Moves another record's queue behind it. */
void wfe_ready_gather(struct record *home, struct record *other);
/* Takes from its front, and lowers `*most` to what may be taken after that: by the number taken,
 * and to no more than is left. */
void wfe_ready_take(struct record *home, uint64_t *most, struct ready_few *few);

/* Adds up the record's queue by generation. For a quiet arena. */
void wfe_ready_count(const struct record *record, struct tally found[GENERATIONS]);

#endif
