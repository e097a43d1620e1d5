/*
 * The Kogan-Petrank queue: an operation takes a phase, announces its request, and then helps every
 * request at its end of the queue whose phase is not above its own, its own among them.
 *
 * Why that is wait-free, with n threads. While a request is open, each other thread gets at most
 * two requests served: one that it had begun, and one with a later phase, from which it cannot
 * return until it has helped. Each round of helping ends the request or sees the head or tail move.
 * So one request takes at most 2n rounds, and an operation helps at most n requests.
 *
 * queue_tail.h and queue_head.h tell why the steps are safe.
 */
#include <wfe/kp_queue.h>

#include "queue_head.h"
#include "queue_tail.h"

struct wfe_kp_queue {
    struct queue_list list;
    /* The additions are sequentially consistent, and pair with the announcements: whoever takes a
     * phase after a request was announced has a later phase, and sees the request. */
    alignas(QUEUE_APART_BYTES) _Atomic uint64_t enqueue_phase;
    alignas(QUEUE_APART_BYTES) _Atomic uint64_t dequeue_phase;
};

wfe_kp_queue_t *wfe_kp_queue_create(wfe_arena_t *arena)
{
    wfe_kp_queue_t *const queue = queue_create(arena, sizeof *queue);
    if (queue != NULL) {
        atomic_init(&queue->enqueue_phase, 0);
        atomic_init(&queue->dequeue_phase, 0);
    }
    return queue;
}

void wfe_kp_queue_destroy(wfe_kp_queue_t *queue)
{
    if (queue != NULL) {
        queue_destroy(&queue->list);
    }
}

/* The request's word if it is open and due by `phase`, or 0. The number was stored before the word,
 * so it is this request's phase, or a later one if this request is over. Kept: giving up on a
 * request because of its phase relies on the acquire, in a window that is rarely met. */
CONTAINER_INLINE uintptr_t due_enqueue(const struct queue_request *request, uint64_t phase)
{
    const uintptr_t word = atomic_load(&request->word);
    if (word == 0 || atomic_load_explicit(&request->number, memory_order_acquire) > phase) {
        return 0;
    }
    return word;
}

/* At most 2n rounds. */
CONTAINER_INLINE void help_enqueue(const struct queue_call *call, unsigned index, uint64_t phase,
                                   uintptr_t own)
{
    const struct queue_request *const request = queue_request_of(call, index);
    while (due_enqueue(request, phase) != 0) {
        struct queue_node *const tail = enqueue_find_tail(call);
        const uintptr_t word = due_enqueue(request, phase);
        if (word != 0) {
            enqueue_append(call, tail, word, own);
        }
    }
}

/* Kept: the bound on rounds needs every later phase to see this request, and only seq_cst gives
 * that. */
int wfe_kp_queue_enqueue(wfe_kp_queue_t *queue, void *value)
{
    struct queue_call call;
    const uintptr_t own = enqueue_begin(&call, &queue->list, value);
    if (own == 0) {
        return errno;
    }
    const uint64_t phase = atomic_fetch_add(&queue->enqueue_phase, 1);
    /* Release: pairs with due_enqueue()'s load. Whoever gives up on the last request because of
     * this phase sees that request closed. */
    atomic_store_explicit(&call.own->number, phase, memory_order_release);
    atomic_store(&call.own->word, own);
    const unsigned span = wfe_thread_span(call.op.self);
    for (unsigned index = 0; index < span; index++) {
        help_enqueue(&call, index, phase, own);
    }
    operation_end(&call.op, ENQUEUE_SLOTS);
    return 0;
}

/* At most 2n - 1 rounds. A dequeue's number is its phase. Kept: the bound on rounds counts on each
 * load seeing the request's newest state. */
CONTAINER_INLINE void help_dequeue(const struct queue_call *call, unsigned index, uint64_t phase)
{
    struct queue_request *const request = queue_request_of(call, index);
    const uintptr_t word = atomic_load(&request->word);
    if (!dequeue_is_open(word) || word >> DEQUEUE_STATE_BITS > phase) {
        return;
    }
    do {
        struct dequeue_front front;
        const enum dequeue_sight sight = dequeue_look(call, &front);
        if (sight == DEQUEUE_EMPTY) {
            dequeue_withdraw(request, word);
        } else if (sight == DEQUEUE_READY && atomic_load(&request->word) == word) {
            dequeue_serve(call, front, index);
        }
    } while (atomic_load(&request->word) == word);
}

/* Kept: the bound on rounds needs phases to be taken in the order in which requests are seen. */
int wfe_kp_queue_dequeue(wfe_kp_queue_t *queue, void **value)
{
    struct queue_call call;
    int status = 0;
    if (!dequeue_begin(&call, &queue->list, &status)) {
        return status;
    }
    const uint64_t phase = atomic_fetch_add(&queue->dequeue_phase, 1);
    dequeue_announce(&call, phase);
    const unsigned span = wfe_thread_span(call.op.self);
    for (unsigned index = 0; index < span; index++) {
        help_dequeue(&call, index, phase);
    }
    struct dequeue_front front;
    if (dequeue_is_in_doubt(&call, &front)) {
        dequeue_serve(&call, front, call.index);
    }
    return dequeue_end(&call, value);
}
