/*
 * The steps of a dequeue.
 *
 *   1. Claim the first node: set its taker to a thread whose request is open.
 *   2. Deliver: put the head's node, whose successor has the value, in the taker's word.
 *   3. Move the head. The dequeue takes effect here.
 *
 *     OPEN(number) ---------------------------------> delivered node
 *          '--- queue seen empty --> WITHDRAWN(number) ---^
 *
 * No request gets two nodes. A thread reads the head before the word that it claims for, and the
 * claim succeeds only if the head has not moved since. Earlier nodes were delivered before that.
 *
 * No node is lost. A thread that saw a request open may claim for it after it was withdrawn, but
 * only the node that was first at the withdrawal. So before the owner answers "empty", it sees to
 * it that this node has left the queue, and accepts it if it was delivered here. Otherwise the
 * dequeue takes effect at the moment when the queue was seen empty, with the request open.
 *
 * No late delivery hits a later request. A CAS on a word expects a number, which never repeats, and
 * never a node. That number was read while the head had not moved, and an owner does not return
 * before the head has moved to the node that was claimed for it.
 *
 * The owner may learn of its node long after the head has passed it, too late to protect it. So it
 * owns a share of each of the two nodes that it reads, and the last to drop a share retires.
 */
#ifndef WFE_CONTAINERS_QUEUE_HEAD_H
#define WFE_CONTAINERS_QUEUE_HEAD_H

#include "queue_list.h"

enum {
    DEQUEUE_HEAD_SLOT,
    DEQUEUE_FIRST_SLOT,
    DEQUEUE_SLOTS
};

/* A word is a node, whose low bits are zero, or a number above one of these states. */
enum {
    DEQUEUE_OPEN = 1,
    DEQUEUE_WITHDRAWN = 2,
    DEQUEUE_STATE_MASK = 3,
    DEQUEUE_STATE_BITS = 2
};

/* What a round finds at the head. */
enum dequeue_sight {
    DEQUEUE_EMPTY, /* the queue was empty at some moment of the look */
    DEQUEUE_MOVED, /* the head moved during the look */
    DEQUEUE_READY  /* both nodes of the front are protected */
};

struct dequeue_front {
    struct queue_node *head;
    struct queue_node *first;
};

static inline bool dequeue_is_open(uintptr_t word)
{
    return (word & DEQUEUE_OPEN) != 0;
}

static inline bool dequeue_is_delivered(uintptr_t word)
{
    return (word & DEQUEUE_STATE_MASK) == 0;
}

/* Protects the head; NULL if the queue is empty. The head cannot pass the tail, so if the tail is
 * still at that node, the head is too. */
CONTAINER_INLINE struct queue_node *dequeue_find_head(const struct queue_call *call)
{
    struct queue_list *const list = call->list;
    struct queue_node *const head =
        wfe_protect_in(call->op.self, &list->head, &call->op.slots[DEQUEUE_HEAD_SLOT], list);
    return head == atomic_load(&list->tail) ? NULL : head;
}

/* Opens the call. On false, `status` is the result and nothing is held. Polling an empty queue ends
 * here, and writes nothing to it. */
CONTAINER_INLINE bool dequeue_begin(struct queue_call *call, struct queue_list *list, int *status)
{
    if (!queue_call_begin(call, list, list->dequeues, DEQUEUE_SLOTS)) {
        *status = errno;
        return false;
    }
    if (dequeue_find_head(call) == NULL) {
        operation_end(&call->op, DEQUEUE_SLOTS);
        *status = ENOENT;
        return false;
    }
    return true;
}

/* `number` is above that of every earlier request under this index. Gives the word. Kept: the bound
 * on rounds needs every helper that looks later to see the request. */
CONTAINER_INLINE uintptr_t dequeue_announce(const struct queue_call *call, uint64_t number)
{
    const uintptr_t word = (number << DEQUEUE_STATE_BITS) | DEQUEUE_OPEN;
    atomic_store(&call->own->word, word);
    return word;
}

/* Starts a round. The head is read again because its successor may have been retired otherwise.
 * Kept: that check proves something only if it comes after the protect in the one order of seq_cst
 * operations. */
CONTAINER_INLINE enum dequeue_sight dequeue_look(const struct queue_call *call,
                                                 struct dequeue_front *front)
{
    front->head = dequeue_find_head(call);
    if (front->head == NULL) {
        return DEQUEUE_EMPTY;
    }
    front->first = wfe_protect_in(call->op.self, &front->head->next,
                                  &call->op.slots[DEQUEUE_FIRST_SLOT], front->head);
    return atomic_load(&call->list->head) == front->head ? DEQUEUE_READY : DEQUEUE_MOVED;
}

/* For a request that was seen open, as `word`, before a look that found the queue empty. */
CONTAINER_INLINE void dequeue_withdraw(struct queue_request *request, uintptr_t word)
{
    const uintptr_t withdrawn = word - DEQUEUE_OPEN + DEQUEUE_WITHDRAWN;
    atomic_compare_exchange_strong(&request->word, &word, withdrawn);
}

/* Steps 1 to 3: afterwards the head has moved. The first node goes to thread `index` unless it is
 * claimed already. That thread's word was read after the look: open, or the caller's own and
 * withdrawn. Kept: the argument at the top of this file takes these steps in one order that all
 * threads agree on. */
CONTAINER_INLINE void dequeue_serve(const struct queue_call *call, struct dequeue_front front,
                                    unsigned index)
{
    uint32_t taker = atomic_load(&front.first->taker);
    if (taker == QUEUE_NOBODY &&
        atomic_compare_exchange_strong(&front.first->taker, &taker, index)) {
        taker = index;
    }
    struct queue_request *const request = queue_request_of(call, taker);
    uintptr_t word = atomic_load(&request->word);
    if (atomic_load(&call->list->head) != front.head) {
        return;
    }
    if (!dequeue_is_delivered(word)) {
        /* A second try only if the request was withdrawn meanwhile, which happens once. */
        const uintptr_t withdrawn = (word & ~(uintptr_t)DEQUEUE_STATE_MASK) | DEQUEUE_WITHDRAWN;
        if (!atomic_compare_exchange_strong(&request->word, &word, (uintptr_t)front.head) &&
            word == withdrawn) {
            atomic_compare_exchange_strong(&request->word, &word, (uintptr_t)front.head);
        }
    }
    atomic_compare_exchange_strong(&call->list->head, &front.head, front.first);
}

/* For a caller whose request is no longer open. On true it must serve `front`, with itself as the
 * last resort, because a late claim could still give it that node. Kept: the two loads must fall on
 * either side of the look, as all threads see it. */
CONTAINER_INLINE bool dequeue_is_in_doubt(const struct queue_call *call,
                                          struct dequeue_front *front)
{
    return !dequeue_is_delivered(atomic_load(&call->own->word)) &&
           dequeue_look(call, front) == DEQUEUE_READY &&
           !dequeue_is_delivered(atomic_load(&call->own->word));
}

/* Acquire and release: each pairs with the other owner's drop, so that the reads of both come
 * before the retire. Kept: the first owner's reads need not be covered by any slot, so nothing else
 * is sure to order them. */
CONTAINER_INLINE void dequeue_drop_share(wfe_thread_t *self, struct queue_node *node)
{
    if (atomic_load_explicit(&node->shares, memory_order_acquire) == 1 ||
        atomic_fetch_sub_explicit(&node->shares, 1, memory_order_acq_rel) == 1) {
        wfe_retire_block(self, node);
    }
}

/* Ends a call whose request is beyond doubt, and gives its result. Retiring may run destructors
 * that use this queue, so it comes after the last use of the word. Kept: the head must have moved
 * for all threads before the old one is retired. */
CONTAINER_INLINE int dequeue_end(const struct queue_call *call, void **value)
{
    struct queue_list *const list = call->list;
    const uintptr_t word = atomic_load(&call->own->word);
    if (!dequeue_is_delivered(word)) {
        operation_end(&call->op, DEQUEUE_SLOTS);
        return ENOENT;
    }
    struct queue_node *const old_head = (struct queue_node *)word;
    struct queue_node *const node = atomic_load(&old_head->next);
    struct queue_node *head = atomic_load(&list->head);
    if (head == old_head) {
        atomic_compare_exchange_strong(&list->head, &head, node);
    }
    operation_end(&call->op, DEQUEUE_SLOTS);
    container_deliver(list, node->value, value);
    dequeue_drop_share(call->op.self, node);
    dequeue_drop_share(call->op.self, old_head);
    return 0;
}

#endif
