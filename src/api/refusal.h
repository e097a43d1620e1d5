/* Telling the caller why an arena had no memory for it. */
#ifndef WFE_API_REFUSAL_H
#define WFE_API_REFUSAL_H

#include "arena/arena.h"

struct refused {
    const char *what;          /* goes before the size in the text */
    size_t size;               /* as asked for */
    size_t bytes;              /* what the block would take */
    uint64_t backend_refusals; /* refusals_so_far() before the attempt */
};

static inline uint64_t refusals_so_far(const wfe_arena_t *arena)
{
    return counter_get(&arena->domain.heap.supply.refusals);
}

/* Fails with ENOMEM, and sets wfe_last_refusal(). Wait-free: it reads each record's counters. */
void wfe_refuse(const wfe_arena_t *arena, struct refused refused) __attribute__((cold));

#endif
