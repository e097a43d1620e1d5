/*
 * The front may pass a segment in which a slow pop still has a ticket. That segment stays in the
 * list, and the pop finds it by walking from `oldest`. The finished ones around it leave as in
 * Michael's list: the link is marked, and any walker unlinks the segment.
 *
 * A segment is finished only when the front has passed it, and the front moves the back along
 * first. So those two roots never name a marked segment, and the last segment is never marked.
 *
 * queue.c has the argument for the bounds of the loops.
 */
#include "front.h"

#include "back.h"

/* One pass from `oldest` to the first segment that ends after `index`, which the front must have
 * passed. NULL if the pass met a marked link, and so has to start again. It visits at most
 * one segment beyond the 2n that begin by `index`, with n threads.
 *
 * Kept: the load of `next` acquires the successor, which the unlinking hands on to other walkers.
 */
static struct segment *walk_once(const struct queue_call *call, uint64_t index)
{
    _Atomic uintptr_t *source = &call->queue->oldest;
    const void *parent = call->queue;
    for (unsigned slot = 0;; slot = 1 - slot) {
        uintptr_t link =
            (uintptr_t)wfe_protect_in(call->op.self, source, &call->op.slots[slot], parent);
        if ((link & LINK_MARK) != 0) {
            return NULL; /* the parent may be unlinked, and its successor reclaimed */
        }
        struct segment *const segment = link_segment(link);
        if (segment->first > index) {
            return segment;
        }
        const uintptr_t next = atomic_load(&segment->next);
        if ((next & LINK_MARK) != 0) {
            if (atomic_compare_exchange_strong(source, &link, (uintptr_t)link_segment(next))) {
                wfe_retire_block(call->op.self, segment);
            }
            return NULL;
        }
        if (segment->end > index) {
            return segment;
        }
        source = &segment->next;
        parent = segment;
    }
}

/* A pass starts again only after a segment up to `index` was marked or unlinked. With n threads
 * there are at most 2n such segments, and each is marked once and unlinked once. */
static struct segment *walk(const struct queue_call *call, uint64_t index)
{
    struct segment *segment;
    do {
        segment = walk_once(call, index);
    } while (segment == NULL);
    return segment;
}

/* Kept: a protect that finds the link unmarked must come before the mark in the one order, since
 * only that shows that the successor is not yet retired. */
void wfe_queue_unlink(const struct queue_call *call, struct segment *segment)
{
    atomic_fetch_or(&segment->next, LINK_MARK);
    walk(call, segment->first);
}

/* Each pass that goes on has seen the front leave one of the at most 2n segments up to `index`. */
struct segment *wfe_queue_reach(const struct queue_call *call, uint64_t index)
{
    wfe_queue_t *const queue = call->queue;
    for (;;) {
        struct segment *const segment = queue_protect(call, &queue->front);
        if (index < segment->end) {
            return segment;
        }
        const uintptr_t link = atomic_load(&segment->next);
        if (!link_has_segment(link)) {
            return segment;
        }
        queue_move_back(queue, segment, link);
        struct segment *front = segment;
        if (atomic_compare_exchange_strong(&queue->front, &front, link_segment(link))) {
            queue_drop_share(call, segment);
        }
    }
}

/* Has the next segment begin after `ticket`. False if that segment is linked already. A try fails
 * only because of that, or of an earlier ticket, and each thread has one.
 *
 * Kept: the pop takes effect here, so these accesses need their place in the one order. */
static bool skip(struct segment *last, uint64_t ticket)
{
    uintptr_t link = atomic_load(&last->next);
    while (!link_has_segment(link)) {
        if (link_index(link) > ticket ||
            atomic_compare_exchange_strong(&last->next, &link, link_to_index(ticket + 1))) {
            return true;
        }
    }
    return false;
}

/* Each pass that goes on has found a segment linked after one that ends by `ticket`. At most 2n do.
 */
struct segment *wfe_queue_find(const struct queue_call *call, uint64_t ticket)
{
    struct segment *segment;
    while (ticket >= (segment = wfe_queue_reach(call, ticket))->end) {
        if (skip(segment, ticket)) {
            return NULL;
        }
    }
    if (ticket < segment->first) {
        segment = walk(call, ticket);
    }
    return ticket >= segment->first ? segment : NULL;
}
