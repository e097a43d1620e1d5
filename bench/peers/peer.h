/*
 * What every peer scheme has. Its header adds `struct wfe_thread`, which starts with a `struct
 * peer`, the constant PEER_HEADER_BYTES, and these as inline functions:
 *
 *     peer_begin, peer_end   bracket an operation
 *     peer_protect           reads a shared pointer
 *     peer_stamp             prepares a new node
 *     peer_retire            takes a node that is unlinked
 */
#ifndef BENCH_PEER_H
#define BENCH_PEER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <mimalloc.h>

/* The most that a container takes; their mark bits. */
enum {
    PEER_SLOTS = 4,
    PEER_MARKS = 7,
    PEER_APART = 128
};

/* With 0, a scheme's clock advances at each cleanup. Otherwise it has the pace of the paper's
 * benchmark: a thread advances it after this many allocations times the number of threads, and
 * cleans up after each batch, however much is pinned. */
#ifndef PEER_ERA_ALLOCATIONS
#define PEER_ERA_ALLOCATIONS 0
#endif

typedef struct wfe_thread wfe_thread_t;

typedef struct wfe_slot {
    _Atomic uint64_t word; /* a hazard pointer or an era */
} wfe_slot_t;

struct peer {
    _Alignas(PEER_APART) wfe_slot_t slots[PEER_SLOTS];
    unsigned index;
    unsigned allocations; /* counted only at the paper's pace */
};

struct peers {
    _Alignas(PEER_APART) unsigned batch;
    unsigned max_threads;
    atomic_uint count;
    wfe_thread_t *threads;
};

extern struct peers peers;

void peer_start(void);
void peer_attach(wfe_thread_t *self);
uint64_t peer_unreclaimed(const wfe_thread_t *thread);

/* Counts an allocation, and tells whether it advances the clock. The threads' turns are spread
 * evenly, as they would be after a long run. */
static inline bool peer_advance_is_due(struct peer *self)
{
    if (PEER_ERA_ALLOCATIONS == 0) {
        return false;
    }
    if (++self->allocations == PEER_ERA_ALLOCATIONS * peers.max_threads) {
        self->allocations = 0;
    }
    return self->allocations == PEER_ERA_ALLOCATIONS * self->index;
}

static inline void *peer_load(const volatile void *source)
{
    return __atomic_load_n((void *const volatile *)source, __ATOMIC_SEQ_CST);
}

/* Release: pairs with the scan's load of the slot. */
static inline void peer_clear(wfe_slot_t *slots, unsigned count)
{
#pragma GCC unroll 8
    for (unsigned i = 0; i < count; i++) {
        atomic_store_explicit(&slots[i].word, 0, memory_order_release);
    }
}

#endif
