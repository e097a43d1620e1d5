/* What a queue consists of. queue.c tells how it works. */
#ifndef WFE_CONTAINERS_QUEUE_STATE_H
#define WFE_CONTAINERS_QUEUE_STATE_H

#include <stdalign.h>

#include <wfe/queue.h>

#include "segment.h"

enum {
    /* Processors fetch lines in pairs, so words that different threads write stay this far apart.
     */
    QUEUE_APART = 2 * QUEUE_LINE,
    /* Rounds that a push tries by itself. Announcing costs every other push a search. */
    QUEUE_TRIES = 16,
    /* Further attempts before a call sleeps: together, less time than being woken takes. */
    QUEUE_POLLS = 16,
    /* The first table of requests serves 2^4 threads, and each further one doubles the number. */
    REQUEST_FIRST_BITS = 4,
    REQUEST_TABLES = 13,
    PUSH_SLOTS = 1,
    POP_SLOTS = 2
};

/* No index gets this far: that would take over a century at a value in each nanosecond. */
#define QUEUE_ENDLESS (UINT64_C(1) << 62)

/* The parts of wfe_queue::notices. */
enum {
    NOTICE_CLOSED = 1,
    NOTICE_REQUEST = 2 /* added for each request that is not over */
};

/* Tests lower these, so that every path is a common one. */
struct queue_tuning {
    unsigned cells; /* 2 to QUEUE_CELLS */
    unsigned tries, polls;
};

/* The threads that wait at one end; see waiters.c. */
struct waiters {
    _Atomic uint32_t count;
    _Atomic uint32_t epoch;    /* the futex */
    _Atomic uint64_t calls;    /* the times that one has got ready to sleep */
    _Atomic uint64_t answered; /* so many of those calls need no more waking */
};

struct wfe_queue {
    /* Read by all, and seldom written. */
    wfe_arena_t *arena;
    uint64_t capacity;
    struct queue_tuning tuning;
    _Atomic uint64_t notices;
    struct segment *_Atomic back, *_Atomic front;
    struct waiters pushers, poppers;

    /* Written by pushes. Each word is a lower bound, which a slow thread may set back. */
    alignas(QUEUE_APART) _Atomic uint64_t hint; /* of the frontier */
    _Atomic uint64_t room_end;                  /* of head + capacity */

    /* Written by pops. */
    alignas(QUEUE_APART) _Atomic uint64_t head;

    /* Off the common paths. */
    alignas(QUEUE_APART) _Atomic uintptr_t oldest; /* a link */
    _Atomic uint64_t requests_made;
    struct push_request *_Atomic requests[REQUEST_TABLES];
};

/* One thread's call. */
struct queue_call {
    wfe_queue_t *queue;
    struct operation op;
};

/* wfe_queue_create(), with a choice of tuning. */
wfe_queue_t *wfe_queue_make(wfe_arena_t *arena, size_t capacity, struct queue_tuning tuning);

/* Protects the segment at `back` or `front`. Neither root ever names one that is unlinked. */
CONTAINER_INLINE struct segment *queue_protect(const struct queue_call *call,
                                               struct segment *_Atomic const *root)
{
    return wfe_protect_in(call->op.self, root, call->op.slots, call->queue);
}

static inline bool queue_is_closed(const wfe_queue_t *queue)
{
    return (atomic_load(&queue->notices) & NOTICE_CLOSED) != 0;
}

static inline int queue_refuse_null(void)
{
    return wfe_set_error(EINVAL, "queue is NULL: it must come from wfe_queue_create");
}

/* Keeps off the shared lines for a moment. */
static inline void queue_pause(unsigned pauses)
{
    for (unsigned i = 0; i < pauses; i++) {
#if defined(__x86_64__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("isb");
#endif
    }
}

#endif
