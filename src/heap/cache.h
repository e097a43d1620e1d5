/* One thread's part of a heap: for each size class, a bin of free blocks and the page it owns. */
#ifndef WFE_HEAP_CACHE_H
#define WFE_HEAP_CACHE_H

#include "heap/page.h"

/* The most that a bin holds, whatever its class. */
enum {
    BIN_BYTES = 16384,
    BIN_MAX_BLOCKS = 128
};

struct cache {
    struct heap *heap;
    struct wfe_impl_bin *bins; /* in the thread's handle, for the inline paths */
    unsigned bin_blocks;       /* the most in one bin; 0 turns the bins off */
    struct place cursor;       /* among the listed pages */
    /* Taken from pages less given back to them. These wrap: blocks move between threads. */
    _Atomic uint64_t out_blocks, out_bytes;
    /* Taken from pages since the user of the cache last zeroed these. */
    uint64_t recent_blocks, recent_bytes;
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
/* `cache` is NULL for a thread that has none. */
void wfe_cache_free(struct cache *cache, void *block);
/* Empties the bins and disowns the pages. */
void wfe_cache_flush(struct cache *cache);
/* Forgets bins and pages whose thread vanished, perhaps in the middle of changing them. */
void wfe_cache_abandon(struct cache *cache);
/* This cache's share of the blocks that are allocated or retired. From any thread. */
struct tally wfe_cache_in_use(const struct cache *cache);

#endif
