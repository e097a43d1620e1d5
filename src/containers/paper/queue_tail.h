/*
 * The steps of an enqueue. Its request word holds its node, or 0 when there is no request.
 *
 *   1. Link the node after the tail.
 *   2. Move the tail to it. The enqueue takes effect here.
 *   3. Close the request: set the word to 0.
 *
 * No node is linked twice. A thread closes the request of the tail's node before it reads the word
 * that it will link from, and the link succeeds only if that node has been the tail all along. So
 * what it read was an open request for a node outside the list.
 *
 * A recycled address does no harm. Each CAS expects either NULL in a next, which is set once, or a
 * node that the thread protects. And a word never holds a retired node: the head passes a node only
 * once it has a successor, and so only after step 3.
 */
#ifndef WFE_CONTAINERS_QUEUE_TAIL_H
#define WFE_CONTAINERS_QUEUE_TAIL_H

#include "queue_list.h"

enum {
    ENQUEUE_SLOTS = 1 /* the tail; nodes in request words are never read through */
};

/* Opens the call and makes its node; that may run destructors, so nothing is announced yet.
 * Gives the word to announce, or 0 with errno set and nothing held. */
CONTAINER_INLINE uintptr_t enqueue_begin(struct queue_call *call, struct queue_list *list,
                                         void *value)
{
    if (!queue_call_begin(call, list, list->enqueues, ENQUEUE_SLOTS)) {
        return 0;
    }
    struct queue_node *const node = wfe_alloc_block(call->op.self, sizeof *node);
    if (node == NULL) {
        operation_end(&call->op, ENQUEUE_SLOTS);
        return 0;
    }
    queue_node_init(node, value, call->index);
    container_release(list);
    return (uintptr_t)node;
}

/* Starts a round: protects the tail, and does step 3 for its node. Kept: a helper that missed the
 * closing would append the node twice. */
CONTAINER_INLINE struct queue_node *enqueue_find_tail(const struct queue_call *call)
{
    struct queue_node *const tail =
        wfe_protect_in(call->op.self, &call->list->tail, call->op.slots, call->list);
    struct queue_request *const request = queue_request_of(call, tail->giver);
    uintptr_t open = (uintptr_t)tail;
    if (atomic_load(&request->word) == open) {
        atomic_compare_exchange_strong(&request->word, &open, 0);
    }
    return tail;
}

/* Steps 1 and 2: afterwards the tail has moved, to `word`'s node unless another came first. `word`
 * is an open request, read after enqueue_find_tail() gave `tail`. `own` is the caller's request.
 * Kept: the steps must reach every thread in their order, whether it learns of the node from the
 * link or from the tail. */
CONTAINER_INLINE void enqueue_append(const struct queue_call *call, struct queue_node *tail,
                                     uintptr_t word, uintptr_t own)
{
    struct queue_node *const node = (struct queue_node *)word;
    struct queue_node *next = atomic_load(&tail->next);
    if (next == NULL && atomic_compare_exchange_strong(&tail->next, &next, node)) {
        next = node;
    }
    atomic_compare_exchange_strong(&call->list->tail, &tail, next);
    if ((uintptr_t)next == own) {
        /* Step 3 at once, which saves a round. Release: pairs with the loads of the word, so that
         * whoever sees it closed sees the tail moved. Until then helpers close it themselves. */
        atomic_store_explicit(&call->own->word, 0, memory_order_release);
    }
}

#endif
