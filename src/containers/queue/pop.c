/* A pop looks at the front, and draws a ticket only if it sees a value there. */
#include <wfe/queue.h>

#include "back.h"
#include "front.h"
#include "requests.h"
#include "waiters.h"

/* Tells whether a value has had the index `head`, or a later one. If not, the queue was empty at
 * some time since `head` was loaded: now, or when the ticket `head` missed. */
CONTAINER_INLINE bool sees_value(struct segment *front, uint64_t head)
{
    if (__builtin_expect(segment_has(front, head), 1)) {
        return cell_has_value(atomic_load(segment_cell(front, head)));
    }
    return head < front->values_end;
}

/* For a ticket whose cell had a code. Gives false for a miss. */
__attribute__((noinline)) static bool settle(wfe_queue_t *queue, struct segment *segment,
                                             uint64_t ticket, uint64_t *word)
{
    _Atomic uint64_t *const cell = segment_cell(segment, ticket);
    uint64_t found = CELL_EMPTY;
    if (atomic_compare_exchange_strong(cell, &found, CELL_DEAD) || !cell_has_value(found)) {
        return false;
    }
    if (cell_is_request(found)) {
        wfe_queue_resolve(queue, segment, ticket, found);
        /* Relaxed: resolving has acquired the cell's last word. */
        found = atomic_load_explicit(cell, memory_order_relaxed);
    }
    *word = segment_unescape(segment, ticket, found);
    return true;
}

/* Gives false if the queue was empty. */
CONTAINER_INLINE bool take(const struct queue_call *call, uint64_t *word)
{
    wfe_queue_t *const queue = call->queue;
    struct segment *segment = queue_protect(call, &queue->front);
    const uint64_t head = atomic_load(&queue->head);
    if (__builtin_expect(head >= segment->end, 0)) {
        segment = wfe_queue_reach(call, head);
    }
    if (!sees_value(segment, head)) {
        return false;
    }
    const uint64_t ticket = atomic_fetch_add(&queue->head, 1);
    if (__builtin_expect(!segment_has(segment, ticket), 0) &&
        (segment = wfe_queue_find(call, ticket)) == NULL) {
        return false;
    }
    *word = atomic_load(segment_cell(segment, ticket));
    const bool taken =
        __builtin_expect(*word >= CELL_CODES, 1) || settle(queue, segment, ticket, word);
    queue_drop_share(call, segment);
    return taken;
}

/* The queue was empty, and has since been seen closed. Values may have come in between. */
__attribute__((noinline)) static int take_last(const struct queue_call *call, uint64_t *word)
{
    queue_seal(wfe_queue_frontier(call));
    return take(call, word) ? 0 : EPIPE;
}

CONTAINER_INLINE int pop_now(wfe_queue_t *queue, void **value)
{
    struct queue_call call = {.queue = queue};
    if (!operation_begin(&call.op, queue->arena, POP_SLOTS)) {
        return errno;
    }
    uint64_t word = 0;
    const int status = take(&call, &word)       ? 0
                       : queue_is_closed(queue) ? take_last(&call, &word)
                                                : ENOENT;
    operation_end(&call.op, POP_SLOTS);
    if (__builtin_expect(status == 0, 1)) {
        container_deliver(queue, cell_decode(word), value);
        queue_wake(&queue->pushers, 1);
    } else if (status == ENOENT) {
        queue_wake(&queue->pushers, WAKE_ALL);
    } else {
        container_acquire(queue);
        queue_wake_everyone(queue);
    }
    return status;
}

static int pop_again(wfe_queue_t *queue, void **value)
{
    return wfe_queue_pop(queue, value, 0);
}

__attribute__((noinline)) static int pop_after_wait(wfe_queue_t *queue, void **value,
                                                    int timeout_ms)
{
    struct wait wait = {queue, &queue->poppers, pop_again, value, ENOENT};
    return wfe_queue_wait(&wait, timeout_ms);
}

int wfe_queue_pop(wfe_queue_t *queue, void **value, int timeout_ms)
{
    if (queue == NULL) {
        return queue_refuse_null();
    }
    const int status = pop_now(queue, value);
    return status == ENOENT && timeout_ms != 0 ? pop_after_wait(queue, value, timeout_ms) : status;
}
