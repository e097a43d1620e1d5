/*
 * Plain epochs, at the pace of the paper's benchmark. An operation reserves the epoch in which it
 * begins, and a node is freed once every reserved epoch is later than the one it was retired in.
 * The benchmark's ck_epoch cannot serve here: the model sees neither its assembly nor its library.
 */
#ifndef WFE_CORES_PLAIN_EPOCHS_H
#define WFE_CORES_PLAIN_EPOCHS_H

#include "peer.h"

enum {
    PEER_HEADER_BYTES = 0
};

struct retired {
    void *node;
    uint64_t epoch;
};

struct wfe_thread {
    struct peer peer;
    _Alignas(PEER_APART) struct retired *retired; /* oldest first */
    size_t count, due;
};

struct epoch_clock {
    _Alignas(PEER_APART) _Atomic uint64_t now;
};

extern struct epoch_clock epoch_clock;

void epochs_cleanup(wfe_thread_t *self);

/* The exchange is the fence, and pairs with the loads in epochs_cleanup(). */
static inline void peer_begin(wfe_thread_t *self)
{
    atomic_exchange(&self->peer.slots[0].word, atomic_load(&epoch_clock.now));
}

static inline void peer_end(wfe_thread_t *self, unsigned slots)
{
    (void)slots;
    peer_clear(self->peer.slots, 1);
}

static inline void *peer_protect(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot)
{
    (void)self;
    (void)slot;
    return peer_load(source);
}

static inline void peer_stamp(wfe_thread_t *self, void *header)
{
    (void)header;
    if (peer_advance_is_due(&self->peer)) {
        atomic_fetch_add(&epoch_clock.now, 1);
    }
}

static inline void peer_retire(wfe_thread_t *self, void *header)
{
    self->retired[self->count++] = (struct retired){header, atomic_load(&epoch_clock.now)};
    if (self->count == self->due) {
        epochs_cleanup(self);
    }
}

#endif
