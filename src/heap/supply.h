/* An arena's dealings with its back end: the byte limit, and the count of what is held. */
#ifndef WFE_HEAP_SUPPLY_H
#define WFE_HEAP_SUPPLY_H

#include <pthread.h>

#include <wfe/backend.h>

#include "platform/atomic.h"
#include "platform/lock.h"

struct supply {
    /* Held across every call below. No wait-free path takes it. */
    pthread_mutex_t lock;
    wfe_backend_t backend;
    /* Unless NULL, does the back end's discard, and tells whether the system has the pages. */
    bool (*drop)(void *memory, size_t size);
    size_t limit;                     /* SIZE_MAX for none */
    _Atomic uint64_t held, peak_held; /* acquired, and neither released nor dropped */
    _Atomic uint64_t refusals;        /* by the back end */
};

/* The bytes that the limit still allows. */
static inline size_t supply_room(const struct supply *supply)
{
    return supply->limit - counter_get(&supply->held);
}

static inline bool supply_discards(const struct supply *supply)
{
    return supply->backend.discard != NULL;
}

static inline bool supply_drops(const struct supply *supply)
{
    return supply->drop != NULL;
}

/* For bytes that fit in supply_room(). */
static inline void supply_charge(struct supply *supply, size_t size)
{
    counter_add(&supply->held, size);
    counter_raise(&supply->peak_held, counter_get(&supply->held));
}

/* One that holds nothing, and whose lock is not set up yet. */
struct supply wfe_supply_make(const wfe_backend_t *backend, size_t limit);

/* These keep errno. The first gives NULL if the limit or the back end refuses. */
void *wfe_supply_acquire(struct supply *supply, size_t size, size_t alignment);
/* Releases memory of which `dropped` bytes are not held. */
void wfe_supply_release_rest(struct supply *supply, void *memory, size_t size, size_t dropped);
/* Only if supply_discards(). Returns whether the memory is dropped; if not, it is still held,
 * but for the `clipped` bytes of it that were not held before. */
bool wfe_supply_discard_rest(struct supply *supply, void *memory, size_t size, size_t clipped);

static inline bool wfe_supply_discard(struct supply *supply, void *memory, size_t size)
{
    return wfe_supply_discard_rest(supply, memory, size, 0);
}

static inline void wfe_supply_release(struct supply *supply, void *memory, size_t size)
{
    wfe_supply_release_rest(supply, memory, size, 0);
}

#endif
