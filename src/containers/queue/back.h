/* The end of the queue at which values come in. */
#ifndef WFE_CONTAINERS_QUEUE_BACK_H
#define WFE_CONTAINERS_QUEUE_BACK_H

#include "state.h"

/* A cell of a protected segment, or that segment's end. */
struct place {
    struct segment *segment;
    uint64_t index;
};

/* Acquire: pairs with queue_set_hint(), so that the cells before the hint are seen as passed.
 * Kept: the pair stands in for the loads of those cells, on which end_of_values() relies too. */
static inline uint64_t queue_hint(const wfe_queue_t *queue)
{
    return atomic_load_explicit(&queue->hint, memory_order_acquire);
}

/* No cell before `index` may be empty or have a request. Release: pairs with queue_hint().
 * Kept: as there. */
static inline void queue_set_hint(wfe_queue_t *queue, uint64_t index)
{
    atomic_store_explicit(&queue->hint, index, memory_order_release);
}

/* Finds the frontier in the back segment, or the end of that if it is full, and resolves the
 * requests on the way. So a cell that was seen as the frontier before the call is either the one
 * that is found, or no longer empty. Uses the first slot. */
struct place wfe_queue_frontier(const struct queue_call *call);

/* Links `*spare`, which then becomes NULL, after `full`, unless another thread gets in the way.
 * Moves the back on if `full` has a successor by then. */
void wfe_queue_extend(wfe_queue_t *queue, struct segment *full, struct segment **spare);

static inline void queue_move_back(wfe_queue_t *queue, struct segment *full, uintptr_t link)
{
    atomic_compare_exchange_strong(&queue->back, &full, link_segment(link));
}

/* For a closed queue: keeps a push that has not seen it closed from filling `frontier`. */
static inline void queue_seal(struct place frontier)
{
    if (frontier.index < frontier.segment->end) {
        cell_fill(segment_cell(frontier.segment, frontier.index), CELL_SEALED);
    }
}

#endif
