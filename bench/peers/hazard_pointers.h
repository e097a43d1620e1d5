/* Hazard pointers: Concurrency Kit's ck_hp, with the batch as its threshold. */
#ifndef BENCH_HAZARD_POINTERS_H
#define BENCH_HAZARD_POINTERS_H

#include <ck_hp.h>

#include "peer.h"

enum {
    PEER_HEADER_BYTES = sizeof(ck_hp_hazard_t)
};

struct wfe_thread {
    struct peer peer;
    ck_hp_record_t record;
};

static inline void peer_begin(wfe_thread_t *self)
{
    (void)self;
}

static inline void peer_end(wfe_thread_t *self, unsigned slots)
{
    peer_clear(self->peer.slots, slots);
}

/* The slots are the record's pointers. The exchange is what ck_hp_set_fence() does, without turning
 * the slot back into an index. */
static inline void *peer_protect(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot)
{
    (void)self;
    for (void *value = peer_load(source);;) {
        const uintptr_t node = (uintptr_t)value & ~(uintptr_t)PEER_MARKS;
        if (node == 0) {
            return value;
        }
        atomic_exchange(&slot->word, node);
        void *const again = peer_load(source);
        if (again == value) {
            return value;
        }
        value = again;
    }
}

/* A hazard pointer that still names the node needs neither a store nor a fence. */
static inline void *hazard_protect_again(wfe_thread_t *self, const volatile void *source,
                                         wfe_slot_t *slot, const void *parent)
{
    (void)parent;
    void *const value = peer_load(source);
    const uint64_t held = atomic_load_explicit(&slot->word, memory_order_relaxed);
    return __builtin_expect((uintptr_t)value == held, 1) ? value : peer_protect(self, source, slot);
}

#define SCHEME_PROTECT_AGAIN hazard_protect_again

static inline void peer_stamp(wfe_thread_t *self, void *header)
{
    (void)self;
    (void)header;
}

static inline void peer_retire(wfe_thread_t *self, void *header)
{
    ck_hp_free(&self->record, header, header, (char *)header + PEER_HEADER_BYTES);
}

#endif
