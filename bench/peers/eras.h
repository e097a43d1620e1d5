/*
 * What Hazard Eras and 2GEIBR share. A node's header is its alloc_era. Retired nodes wait in an
 * array, and are freed when their lifetime meets no reserved interval of eras.
 */
#ifndef BENCH_ERAS_H
#define BENCH_ERAS_H

#include "peer.h"

enum {
    PEER_HEADER_BYTES = sizeof(uint64_t)
};

struct retired {
    uint64_t *header;
    uint64_t retire_era;
};

struct interval {
    uint64_t first, last;
};

struct wfe_thread {
    struct peer peer;
    _Alignas(PEER_APART) struct retired *retired;
    size_t count, due;
    struct interval *intervals;
};

struct era_clock {
    _Alignas(PEER_APART) _Atomic uint64_t now;
};

extern struct era_clock era_clock;

/* The scheme's own: writes a thread's reserved intervals, at most PEER_SLOTS, and counts them. */
unsigned eras_reserved(const wfe_thread_t *thread, struct interval *intervals);
void eras_cleanup(wfe_thread_t *self);

static inline void peer_stamp(wfe_thread_t *self, void *header)
{
    if (peer_advance_is_due(&self->peer)) {
        atomic_fetch_add(&era_clock.now, 1);
    }
    *(uint64_t *)header = atomic_load(&era_clock.now);
}

static inline void peer_retire(wfe_thread_t *self, void *header)
{
    self->retired[self->count++] = (struct retired){header, atomic_load(&era_clock.now)};
    if (self->count == self->due) {
        eras_cleanup(self);
    }
}

/* Reads a pointer that is covered by the era in `slot`, which it raises as needed. The exchange
 * pairs with the loads in eras_reserved(). */
static inline void *eras_protect(const volatile void *source, wfe_slot_t *slot)
{
    for (uint64_t reserved = atomic_load_explicit(&slot->word, memory_order_relaxed);;) {
        void *const value = peer_load(source);
        const uint64_t now = atomic_load(&era_clock.now);
        if (now == reserved) {
            return value;
        }
        atomic_exchange(&slot->word, now);
        reserved = now;
    }
}

#endif
