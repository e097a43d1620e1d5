/*
 * A push is a series of rounds, each of which tries to get the frontier filled. A round reads in
 * this order: the frontier, whether there is room, whether the queue is closed, and the requests.
 *
 * A request may be refused, because the queue is full or closed, or memory has run out. Its owner
 * then withdraws it, but a helper may be about to give it the frontier. So the owner plays one more
 * round. That either leaves the cell filled, or shows that no helper can be at it: there is no such
 * cell yet, or no room for it, and room is never taken back. Only then does the refusal stand.
 */
#include <wfe/queue.h>

#include "back.h"
#include "requests.h"
#include "waiters.h"

enum {
    /* A round's result, beside 0 and the errors. */
    AGAIN = -1,
    /* After losing a cell. The winner then makes a run of calls in lines that it owns, which is
     * several times as fast as taking turns. */
    BACKOFF_PAUSES = 64
};

struct push {
    struct queue_call call;
    uint64_t word;
    struct push_request *request; /* NULL until it asks for help */
    struct segment *spare;
};

/* The acquire and the release pair with each other. Kept: they pass on the load of `head`, so that
 * the pop that made the room comes before the push that uses it. */
static bool has_room(wfe_queue_t *queue, uint64_t index)
{
    if (index < atomic_load_explicit(&queue->room_end, memory_order_acquire)) {
        return true;
    }
    const uint64_t room_end = atomic_load(&queue->head) + queue->capacity;
    if (index >= room_end) {
        return false;
    }
    atomic_store_explicit(&queue->room_end, room_end, memory_order_release);
    return true;
}

/* The slot is cleared for the allocation, because it may pin the memory that is needed. Relaxed: a
 * link that is missed only costs an allocation. */
static int pass_end(struct push *push, struct segment *full)
{
    if (push->spare != NULL ||
        link_has_segment(atomic_load_explicit(&full->next, memory_order_relaxed))) {
        wfe_queue_extend(push->call.queue, full, &push->spare);
        return AGAIN;
    }
    operation_unpin(push->call.op, PUSH_SLOTS);
    push->spare = segment_allocate(push->call.op.self, push->call.queue->tuning.cells);
    return push->spare != NULL ? AGAIN : ENOMEM;
}

/* Gives 0 only if it has stored the value without a request. */
static int play_round(struct push *push, bool may_extend)
{
    wfe_queue_t *const queue = push->call.queue;
    const struct place frontier = wfe_queue_frontier(&push->call);
    const bool room = has_room(queue, frontier.index);
    const uint64_t notices = atomic_load(&queue->notices);
    if ((notices & NOTICE_CLOSED) != 0) {
        queue_seal(frontier);
        return EPIPE;
    }
    if (!room) {
        return ENOSPC;
    }
    if (frontier.index == frontier.segment->end) {
        return may_extend ? pass_end(push, frontier.segment) : AGAIN;
    }
    _Atomic uint64_t *const cell = segment_cell(frontier.segment, frontier.index);
    const uint64_t code =
        notices != 0 ? wfe_queue_oldest_request(&push->call, push->request) : CELL_EMPTY;
    if (code != CELL_EMPTY) {
        cell_fill(cell, code);
    } else if (push->request == NULL) {
        if (cell_fill(cell, push->word)) {
            queue_set_hint(queue, frontier.index + 1);
            return 0;
        }
        queue_pause(BACKOFF_PAUSES);
    }
    return AGAIN;
}

/* Plays rounds until the thread's request is over and its cell is resolved. Gives its last state.
 * queue.c has the loop's bound.
 *
 * Kept: the searches for the frontier must follow, in the one order, the end of the request and its
 * withdrawal. Otherwise they could miss the cell that a helper has found. */
static uint64_t see_through(struct push *push)
{
    struct push_request *const request = push->request;
    uint64_t state;
    while (request_stage(state = atomic_load(&request->state)) == STAGE_OPEN) {
        const int refusal = play_round(push, true);
        if (refusal != AGAIN) {
            atomic_compare_exchange_strong(&request->state, &state,
                                           request_state(state, STAGE_WITHDRAWN, refusal));
        }
    }
    if (request_stage(state) == STAGE_WITHDRAWN) {
        play_round(push, false);
    }
    queue_set_hint(push->call.queue, wfe_queue_frontier(&push->call).index);
    if (request_stage(state) == STAGE_WITHDRAWN) {
        wfe_queue_end_request(push->call.queue, request, &state, request_result(state));
    }
    /* Relaxed: the thread has seen or made the last change. */
    return atomic_load_explicit(&request->state, memory_order_relaxed);
}

/* The thread's request may be in use: by a push whose allocation has run the destructor that makes
 * this one, or by a thread that a fork left behind. So this sees that request through first, and
 * leaves its result for its owner afterwards. */
static int push_with_help(struct push *push)
{
    if (queue_is_closed(push->call.queue)) {
        return EPIPE; /* a helper that has not seen it closed must find no later request */
    }
    push->request = wfe_queue_own_request(&push->call);
    if (push->request == NULL) {
        return ENOMEM;
    }
    const uint64_t earlier = see_through(push);
    wfe_queue_announce(push->call.queue, push->request, push->word);
    const int status = request_result(see_through(push));
    /* Relaxed: to other threads, one state that is over is as good as another. */
    atomic_store_explicit(&push->request->state, earlier, memory_order_relaxed);
    return status;
}

__attribute__((noinline)) static int push_in_rounds(wfe_queue_t *queue, struct operation op,
                                                    uint64_t word)
{
    struct push push = {.call = {queue, op}, .word = word};
    int status = AGAIN;
    for (unsigned tries = word >= CELL_CODES ? queue->tuning.tries : 0;
         tries > 0 && status == AGAIN; tries--) {
        status = play_round(&push, true);
    }
    if (status == AGAIN) {
        status = push_with_help(&push);
    }
    operation_refuse(op, PUSH_SLOTS, push.spare, status);
    if (status == 0) {
        queue_wake(&queue->poppers, 1);
    } else if (status == ENOSPC) {
        queue_wake(&queue->poppers, WAKE_ALL);
    } else if (status == EPIPE) {
        container_acquire(queue);
        queue_wake_everyone(queue);
    }
    return status;
}

/* A round for the common case: the hint is right, there is room, and there are no notices. */
CONTAINER_INLINE bool push_at_hint(const struct queue_call *call, uint64_t word)
{
    wfe_queue_t *const queue = call->queue;
    struct segment *const segment = queue_protect(call, &queue->back);
    const uint64_t index = queue_hint(queue);
    if (!segment_has(segment, index) || !has_room(queue, index) ||
        atomic_load(&queue->notices) != 0 || word < CELL_CODES || queue->tuning.tries == 0) {
        return false;
    }
    if (!cell_fill(segment_cell(segment, index), word)) {
        queue_pause(BACKOFF_PAUSES);
        return false;
    }
    queue_set_hint(queue, index + 1);
    return true;
}

CONTAINER_INLINE int push_now(wfe_queue_t *queue, void *value)
{
    struct queue_call call = {.queue = queue};
    if (!operation_begin(&call.op, queue->arena, PUSH_SLOTS)) {
        return errno;
    }
    container_release(queue);
    if (__builtin_expect(!push_at_hint(&call, cell_encode(value)), 0)) {
        return push_in_rounds(queue, call.op, cell_encode(value));
    }
    operation_end(&call.op, PUSH_SLOTS);
    queue_wake(&queue->poppers, 1);
    return 0;
}

static int push_again(wfe_queue_t *queue, void **value)
{
    return wfe_queue_push(queue, *value, 0);
}

__attribute__((noinline)) static int push_after_wait(wfe_queue_t *queue, void *value,
                                                     int timeout_ms)
{
    struct wait wait = {queue, &queue->pushers, push_again, &value, ENOSPC};
    return wfe_queue_wait(&wait, timeout_ms);
}

int wfe_queue_push(wfe_queue_t *queue, void *value, int timeout_ms)
{
    if (queue == NULL) {
        return queue_refuse_null();
    }
    const int status = push_now(queue, value);
    return status == ENOSPC && timeout_ms != 0 ? push_after_wait(queue, value, timeout_ms) : status;
}
