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
    size_t limit; /* SIZE_MAX for none */
    _Atomic uint64_t held, peak_held;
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

/* These keep errno. The first gives NULL if the limit or the back end refuses. */
void *wfe_supply_acquire(struct supply *supply, size_t size, size_t alignment);
void wfe_supply_release(struct supply *supply, void *memory, size_t size);
/* Only if supply_discards(). The memory still counts as held. */
void wfe_supply_discard(const struct supply *supply, void *memory, size_t size);

#endif
