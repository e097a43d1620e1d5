/* The end of the queue at which values leave: finding a ticket's segment, and unlinking it. */
#ifndef WFE_CONTAINERS_QUEUE_FRONT_H
#define WFE_CONTAINERS_QUEUE_FRONT_H

#include "state.h"

/* Each of these uses both slots, and protects the segment that it gives. */

/* Moves the front past the segments that end by `index`, which is at most `head`, but not past the
 * last. Gives the front. */
struct segment *wfe_queue_reach(const struct queue_call *call, uint64_t index);

/* Gives the segment of the caller's ticket, or NULL if it has none and will never get one. */
struct segment *wfe_queue_find(const struct queue_call *call, uint64_t ticket);

/* Unlinks a segment that has no share left, and sees to it that it is retired. */
void wfe_queue_unlink(const struct queue_call *call, struct segment *segment);

/* Relaxed: the count decides only who unlinks the segment. Slots keep it readable. */
CONTAINER_INLINE void queue_drop_share(const struct queue_call *call, struct segment *segment)
{
    if (__builtin_expect(atomic_fetch_sub_explicit(&segment->shares, 1, memory_order_relaxed) == 1,
                         0)) {
        wfe_queue_unlink(call, segment);
    }
}

#endif
