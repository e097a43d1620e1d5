/* One thread's part of a heap: for each size class, a bin of free blocks and the page it owns. */
#ifndef WFE_HEAP_CACHE_H
#define WFE_HEAP_CACHE_H

#include "heap/page.h"

enum {
    /* The most that a bin holds, whatever its class. Without a limit, what an idle thread keeps
     * from others matters less than speed. */
    BIN_BYTES = 16384,
    UNLIMITED_BIN_BYTES = 8 * BIN_BYTES,
    BIN_MAX_BLOCKS = 128,
    /* A bin shrinks to this while it only overflows, with blocks that lie far apart. */
    BIN_SHRUNK_BLOCKS = 4,
    /* The most blocks that a refill takes, all from one page: half of a full bin. */
    REFILL_BLOCKS = 64,
    /* A full bin gives back so many groups of blocks, each from one word of a free map. */
    OVERFLOW_GROUPS = 2,
    /* Groups smaller than this count as far apart. */
    CLOSE_GROUP_BLOCKS = 4,
    /* A listed page lacks free blocks only after a race, so a few tries are enough. */
    LISTED_PAGE_TRIES = 2
};

struct cache {
    struct heap *heap;
    struct wfe_impl_bin *bins; /* in the thread's handle, for the inline paths */
    unsigned bin_blocks;       /* the most in one bin; 0 turns the bins off */
    uint64_t cursor;           /* among the listed pages, so that each gets its turn */
    /* Taken from pages less given back to them. These wrap: blocks move between threads. */
    _Atomic uint64_t out_blocks, out_bytes;
    /* Taken from pages since the user of the cache last zeroed these. */
    uint64_t recent_blocks, recent_bytes;
    _Atomic uint8_t capacities[CLASS_COUNT]; /* of each bin, for now: its blocks plus its room */
    uint8_t full_capacities[CLASS_COUNT];
    struct page *pages[CLASS_END];
};

struct tally {
    uint64_t blocks, bytes;
};

void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks);
/* A block with no header yet, or NULL. */
void *wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment);
/* Memory for a table of counters, or NULL. It is in no tally. */
void *wfe_cache_take_table(struct cache *cache);
/* `cache` is NULL for a thread that has none. At most OVERFLOW_GROUPS frees into pages. */
void wfe_cache_free(struct cache *cache, void *block);
/* Empties the bins and disowns the pages. */
void wfe_cache_flush(struct cache *cache);
/* Forgets bins and pages whose thread vanished, perhaps in the middle of changing them. */
void wfe_cache_abandon(struct cache *cache);
/* This cache's share of the blocks that are allocated or retired. From any thread. */
struct tally wfe_cache_in_use(const struct cache *cache);

#endif
