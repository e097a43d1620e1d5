/*
 * Tails: the system pages at the end of a run of pages that its blocks do not reach.
 *
 * The inline paths find a block's page by its address, so no other block can start in a tail. A
 * heap at its limit clips tails instead: the system gets them back, and they are no longer held.
 * Until then a tail costs no system call.
 *
 *     in use, on LIST_TAILS ──free──► LIST_EMPTY
 *        │ clip
 *        ▼
 *     in use ──free──► LIST_CLIPPED ──► in use again, or LIST_DROPPED
 *
 * Whoever takes the run's last page off LIST_TAILS decides between the two ways, so freeing stays
 * wait-free. A free may overtake a clip that is under way, but the clipper has the supply's lock,
 * and only the lock's holder takes pages off LIST_CLIPPED.
 */
#ifndef WFE_HEAP_TAIL_H
#define WFE_HEAP_TAIL_H

#include "heap/heap.h"

enum {
    /* A smaller share of a run is not worth listing. */
    TAIL_DIVISOR = 8,
    /* No system has smaller pages. */
    TAIL_UNIT = 4096
};

/* The tail of the fewest pages that hold `used` bytes, or 0 if it is not to be clipped. */
static inline size_t tail_bytes(const struct heap *heap, size_t used)
{
    const size_t run = round_up(used, PAGE_BYTES);
    const size_t tail = (run - used) & heap->tail_mask;
    return tail >= run / TAIL_DIVISOR ? tail : 0;
}

/* For the last page of a run that the caller has just taken. Wait-free. */
void wfe_tail_list(struct place last, size_t bytes);
/* As wfe_heap_put_pages(), for a run whose tail was listed. Wait-free. */
void wfe_tail_put_pages(const struct heap *heap, struct place first, unsigned count);

/* For the rest, the caller holds the supply's lock. */

/* Clips tails until the limit allows `bytes`, and tells whether it does. */
bool wfe_tails_clip(struct heap *heap, size_t bytes);
/* Takes `count` adjacent pages off LIST_CLIPPED, if the limit can be made to allow all of them. */
bool wfe_tails_take_clipped(struct heap *heap, struct place *first, unsigned count);
/* Drops the first run on LIST_CLIPPED. False if there is none, or if the system refuses. */
bool wfe_tails_drop_clipped(struct heap *heap, uint64_t *from);

#endif
