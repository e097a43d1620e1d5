/*
 * No wake-up is lost. All of these accesses are sequentially consistent:
 *
 *     waiter                              waker
 *     adds to `count`                     changes the queue
 *     loads `epoch`, adds to `calls`      loads `count` and `calls`
 *     tries the queue                     adds to `epoch`
 *     sleeps, if `epoch` is the same      wakes one
 *
 * Either the try sees the change, or the waker sees the call. A waker that finds fewer sleepers
 * than it asked for notes the calls as answered, which spares later ones the system call. It does
 * so last, so that a waker that stops half-way keeps no other from waking.
 *
 * A wake-up can still go astray with a thread that stops or is cancelled. So a waiter that leaves
 * wakes the next if there is more to be had, and a call that finds the queue full, empty or closed
 * wakes all who could not be asleep in that state.
 *
 * A waiter holds no slot, and the queue has no pointer to it. After a fork, those that have
 * vanished stay in `count`, and their calls are answered like any other.
 */
#include "waiters.h"

#include "futex.h"

enum {
    /* Between polls, which would otherwise take the line from the thread that is to write it. */
    POLL_PAUSES = 8
};

/* Kept: the addition to `epoch` pairs with a waiter's load, so that one that loads the new epoch
 * also sees the change. */
void wfe_queue_wake(struct waiters *waiters, int most)
{
    const uint64_t calls = atomic_load(&waiters->calls);
    /* Relaxed: a number that is too low only costs a system call. */
    if (calls != atomic_load_explicit(&waiters->answered, memory_order_relaxed)) {
        atomic_fetch_add(&waiters->epoch, 1);
        if (wfe_futex_wake(&waiters->epoch, most) < most) {
            atomic_store_explicit(&waiters->answered, calls, memory_order_relaxed);
        }
    }
}

/* Kept: a waiter that the subtraction does not see has yet to try the queue. */
static void leave(void *context)
{
    const struct wait *const wait = context;
    wfe_queue_t *const queue = wait->queue;
    if (atomic_fetch_sub(&wait->waiters->count, 1) == 1) {
        return;
    }
    const size_t size = wfe_queue_size(queue);
    if (wait->waiters == &queue->poppers ? size > 0 : size < queue->capacity) {
        wfe_queue_wake(wait->waiters, 1);
    }
}

/* Kept: the load of `epoch` must precede the call, or it could see the answer to that call. */
static int sleep_and_try(struct wait *wait, int timeout_ms)
{
    struct waiters *const waiters = wait->waiters;
    const uint64_t deadline = wfe_futex_deadline(timeout_ms);
    int status;
    bool in_time;
    atomic_fetch_add(&waiters->count, 1);
    do {
        const uint32_t epoch = atomic_load(&waiters->epoch);
        atomic_fetch_add(&waiters->calls, 1);
        status = wait->attempt(wait->queue, wait->value);
        if (status != wait->refusal) {
            break;
        }
        in_time = wfe_futex_wait(&waiters->epoch, epoch, deadline, leave, wait);
        status = wait->attempt(wait->queue, wait->value);
    } while (status == wait->refusal && in_time);
    leave(wait);
    return status;
}

int wfe_queue_wait(struct wait *wait, int timeout_ms)
{
    for (unsigned poll = 0; poll < wait->queue->tuning.polls; poll++) {
        queue_pause(POLL_PAUSES);
        const int status = wait->attempt(wait->queue, wait->value);
        if (status != wait->refusal) {
            return status;
        }
    }
    return sleep_and_try(wait, timeout_ms);
}
