/*
 * Ramalhete and Correia's CRTurn queue: the last node at each end names the thread that was served
 * last, and every thread helps the next open request after that one, in the circular order of the
 * thread indices.
 *
 * Why that is wait-free, with n threads. Once a request is announced, one node may still go by a
 * search that began earlier. Every later search sees the request, so the turn moves towards it and
 * cannot pass it: it gets one of the next n nodes. Each round sees the head or tail move.
 *
 * A thread that attaches meanwhile joins the circle, so n is the span when the operation ends. That
 * is why the loops run until the request is over, and count nothing.
 *
 * queue_tail.h and queue_head.h tell why the steps are safe.
 */
#include <wfe/turn_queue.h>

#include "queue_head.h"
#include "queue_tail.h"

struct wfe_turn_queue {
    struct queue_list list;
};

/* A request that a search found. */
struct turn {
    unsigned index;
    uintptr_t word;
};

wfe_turn_queue_t *wfe_turn_queue_create(wfe_arena_t *arena)
{
    return queue_create(arena, sizeof(wfe_turn_queue_t));
}

void wfe_turn_queue_destroy(wfe_turn_queue_t *queue)
{
    if (queue != NULL) {
        queue_destroy(&queue->list);
    }
}

/* Finds the first word after thread `last`'s that has one of `open_bits`, in at most n loads.
 * Without one, gives the caller's index and the word 0. */
CONTAINER_INLINE struct turn search_next(const struct queue_call *call, unsigned last,
                                         uintptr_t open_bits)
{
    const unsigned span = wfe_thread_span(call->op.self);
    unsigned index = last;
    for (unsigned step = 0; step < span; step++) {
        index = index + 1 < span ? index + 1 : 0;
        const uintptr_t word = atomic_load(&queue_request_of(call, index)->word);
        if ((word & open_bits) != 0) {
            return (struct turn){index, word};
        }
    }
    return (struct turn){call->index, 0};
}

/* Kept: the bound on rounds needs helpers to see the request at once, and this thread to see it
 * closed. */
int wfe_turn_queue_enqueue(wfe_turn_queue_t *queue, void *value)
{
    struct queue_call call;
    const uintptr_t own = enqueue_begin(&call, &queue->list, value);
    if (own == 0) {
        return errno;
    }
    atomic_store(&call.own->word, own);
    do { /* at most n rounds bring the tail to the node, and one more closes the request */
        struct queue_node *const tail = enqueue_find_tail(&call);
        const struct turn turn = search_next(&call, tail->giver, UINTPTR_MAX);
        if (turn.word != 0) {
            enqueue_append(&call, tail, turn.word, own);
        }
    } while (atomic_load(&call.own->word) != 0);
    operation_end(&call.op, ENQUEUE_SLOTS);
    return 0;
}

/* Whose turn it is to get the first node. Kept: a stale taker would give a thread its turn out of
 * order, which the bound on rounds does not allow for. */
CONTAINER_INLINE struct turn next_dequeuer(const struct queue_call *call,
                                           struct dequeue_front front)
{
    return search_next(call, atomic_load(&front.head->taker), DEQUEUE_OPEN);
}

/* Kept: the bound on rounds counts on the loop seeing the request's newest state. */
int wfe_turn_queue_dequeue(wfe_turn_queue_t *queue, void **value)
{
    struct queue_call call;
    int status = 0;
    if (!dequeue_begin(&call, &queue->list, &status)) {
        return status;
    }
    /* Relaxed: only the index's owner uses the number, and attaching orders one after another. */
    const uint64_t number = atomic_load_explicit(&call.own->number, memory_order_relaxed) + 1;
    atomic_store_explicit(&call.own->number, number, memory_order_relaxed);
    const uintptr_t own = dequeue_announce(&call, number);
    struct dequeue_front front;
    do { /* at most n rounds */
        const enum dequeue_sight sight = dequeue_look(&call, &front);
        if (sight == DEQUEUE_EMPTY) {
            dequeue_withdraw(call.own, own);
        } else if (sight == DEQUEUE_READY) {
            const struct turn turn = next_dequeuer(&call, front);
            if (turn.word != 0) {
                dequeue_serve(&call, front, turn.index);
            }
        }
    } while (atomic_load(&call.own->word) == own);
    if (dequeue_is_in_doubt(&call, &front)) {
        dequeue_serve(&call, front, next_dequeuer(&call, front).index);
    }
    return dequeue_end(&call, value);
}
