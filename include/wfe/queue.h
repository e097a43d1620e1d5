/**
 * @file
 * @brief A first-in, first-out queue of pointers, for any number of producers and consumers.
 *
 * Every pointer is a value, NULL and all ones too, and is never read through. What a thread wrote
 * before it pushed a value is visible to the thread that pops it. Push, pop and close are
 * linearizable, capacity included. They leave the caller's slots and sections alone, and
 * destructors may call them.
 *
 * With a timeout of 0, push and pop are wait-free for an attached thread. In a ::WFE_RESERVE arena
 * that includes their allocation, and their only system call is to wake a thread that waits. A
 * thread whose wait was cut off by fork() causes one such call in the child. Like any call that
 * allocates or retires, push and pop may run the destructors of the arena's retired blocks.
 *
 * With another timeout they sleep. A signal does not end the wait. The wait is a cancellation
 * point, and a call that is cancelled has no effect. Waiting threads are served in no set order.
 *
 * Create, push, pop and size attach the calling thread to the queue's arena. So besides the results
 * listed, push and pop can fail as wfe_attach() does (EAGAIN, ENOMEM). They give ENOBUFS if the
 * thread lacks spare slots (one for a push, two for a pop), and EINVAL if the queue is NULL. A call
 * that fails changes nothing. ENOENT, ENOSPC and EPIPE leave errno and wfe_last_error() alone.
 */
#ifndef WFE_QUEUE_H
#define WFE_QUEUE_H

#include <stddef.h>

#include <wfe/wfe.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A queue of pointers. */
typedef struct wfe_queue wfe_queue_t;

/** Makes an empty queue.
 * @param arena Where it lives; NULL means the default arena.
 * @param capacity The most values that it holds, or 0 for no cap. No memory is set aside for them.
 * @return The queue, or NULL with ENOMEM, or with EAGAIN if the thread cannot attach. */
WFE_API wfe_queue_t *wfe_queue_create(wfe_arena_t *arena, size_t capacity);

/** Frees the queue, but not what its values point to. Every other call on it must have returned,
 * also a push whose value has been popped, and a close that has been noticed. NULL is a no-op.
 * Cannot fail. */
WFE_API void wfe_queue_destroy(wfe_queue_t *queue);

/** As wfe_queue_destroy(), but first calls @p visit, unless NULL, for each value that is left, from
 * front to back. @p visit must not use the queue. Unlike popping those values, this also works on a
 * thread that cannot attach. */
WFE_API void wfe_queue_dispose(wfe_queue_t *queue, void (*visit)(void *value, void *context),
                               void *context);

/** Adds @p value at the back.
 * @param queue The queue.
 * @param value Any pointer.
 * @param timeout_ms The longest wait for room: 0 is not at all, and below 0 is for ever.
 * @return 0; ENOSPC if the queue is still full; EPIPE if it is closed; or ENOMEM, for which the
 * call does not wait. */
WFE_API int wfe_queue_push(wfe_queue_t *queue, void *value, int timeout_ms);

/** Removes the value at the front. On a thread that is attached already it needs no memory, so it
 * works at the arena's limit.
 * @param queue The queue.
 * @param value Receives the value, and is written only on success. Pass NULL to drop the value.
 * @param timeout_ms The longest wait for a value: 0 is not at all, and below 0 is for ever.
 * @return 0; ENOENT if the queue is still empty; or EPIPE if it is empty and closed. */
WFE_API int wfe_queue_pop(wfe_queue_t *queue, void **value, int timeout_ms);

/** Makes later pushes give EPIPE, and pops too once the queue is empty. Wakes all who wait. Any
 * thread may call it, attached or not, and so may a signal handler. A second close, or one of NULL,
 * is a no-op. Cannot fail. */
WFE_API void wfe_queue_close(wfe_queue_t *queue);

/** Counts the values. The count is exact when no call is at work, and never above the capacity. A
 * thread that cannot attach, or has no spare slot, may get a count that is too low. NULL gives 0.
 */
WFE_API size_t wfe_queue_size(const wfe_queue_t *queue);

#ifdef __cplusplus
}
#endif

#endif
