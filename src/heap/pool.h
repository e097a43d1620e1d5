/*
 * The page pool: wait-free sets of pages.
 *
 * A chunk is up to 64 adjacent pages, and has one word per list with a bit per page. Setting the
 * bit puts the page on the list; whoever clears it has taken the page. Both are single atomic
 * instructions, so nothing retries. A chunk's descriptor outlives its memory, and is only freed
 * with the arena, so a thread may try a bit however stale its reason for doing so is.
 */
#ifndef WFE_HEAP_POOL_H
#define WFE_HEAP_POOL_H

#include "heap/size_class.h"
#include "platform/atomic.h"

enum {
    PAGE_BYTES = WFE_IMPL_PAGE_BYTES,
    CHUNK_PAGES = WORD_BITS
};

/* List n below CLASS_END holds the pages of class n that have free blocks and no owner. */
enum {
    LIST_EMPTY = CLASS_END, /* pages of no class */
    LIST_MARKED,            /* pages with marked blocks, whichever other list they are on */
    LIST_COUNT
};

struct chunk {
    struct chunk *next; /* fixed once the descriptor is in the pool */
    uint64_t number;    /* likewise */
    /* Written under the supply's lock, while the chunk is on no list. */
    struct chunk *next_unused;
    void *memory; /* as the back end gave it; NULL if the chunk has none of its own */
    size_t memory_bytes;
    char *base; /* page 0 */
    unsigned pages;
    bool is_block; /* one large block, straight from the back end */

    _Atomic uint64_t formatted; /* the pages that start with a page header */
    _Atomic uint64_t lists[LIST_COUNT];
};

struct pool {
    _Atomic(struct chunk *) chunks;
    /* Never below the number of pages on each list, so zero spares a search. */
    _Atomic uint64_t listed[LIST_COUNT];
};

/* A page, and where a search stopped: the next one starts there, so each page gets its turn. */
struct place {
    struct chunk *chunk;
    unsigned index;
};

static inline void *place_memory(struct place place)
{
    return place.chunk->base + (size_t)place.index * PAGE_BYTES;
}

/* Acquire: pairs with the store in wfe_pool_add(). */
static inline struct chunk *pool_chunks(const struct pool *pool)
{
    return atomic_load_explicit(&pool->chunks, memory_order_acquire);
}

static inline bool pool_has(const struct pool *pool, unsigned list)
{
    return counter_get(&pool->listed[list]) != 0;
}

/* The caller holds the supply's lock. */
void wfe_pool_add(struct pool *pool, struct chunk *chunk);
/* Puts `count` adjacent pages on a list. */
void wfe_pool_put(struct pool *pool, unsigned list, struct place first, unsigned count);
/* Takes `count` given adjacent pages off a list, all or none. At most `count` steps. */
bool wfe_pool_claim(struct pool *pool, unsigned list, struct place first, unsigned count);
/* Takes any `count` adjacent pages off a list, and moves `cursor` to the first of them. The search
 * goes on from the cursor, except that for empty pages it always starts at the newest chunk. Looks
 * at each chunk once, the first one twice, and claims at most 64 times in each. */
bool wfe_pool_take(struct pool *pool, unsigned list, struct place *cursor, unsigned count);

#endif
