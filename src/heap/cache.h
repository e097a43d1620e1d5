/* One thread's part of a heap: for each size class, a bin of free blocks and the page it owns. */
#ifndef WFE_HEAP_CACHE_H
#define WFE_HEAP_CACHE_H

#include "heap/stock.h"

enum {
    /* The most that one bin holds. */
    BIN_BYTES = 16384,
    BIN_MAX_BLOCKS = 128,
    /* The most that all of a thread's bins hold. Each block may keep a page, so with the page that
     * it owns in each class a thread keeps at most 8 MiB. */
    CACHE_MAX_BLOCKS = (8 << 20) / PAGE_BYTES - (CLASS_COUNT + 1),
    /* Under a limit they hold a block for each MiB of it, but at least this many. */
    CACHE_MIN_BLOCKS = 32,
    LIMIT_PER_CACHE_BLOCK = 1 << 20,
    /* What a bin starts with, and shrinks to while it overflows with blocks that lie far apart. */
    BIN_LEAST_BLOCKS = 4,
    /* After so many such overflows with no refill, the thread is taken to be tearing down. */
    TEARDOWN_OVERFLOWS = 64,
    /* Once in so many times that a bin cannot grow, another is asked for capacity. More often, bins
     * that are all in use spend their time passing it back and forth. */
    SHARING_PERIOD = 32,
    /* A full bin gives back so many groups of blocks, each from one page. */
    OVERFLOW_GROUPS = 2,
    CREDIT_BLOCKS = STOCK_BYTES / STOCK_LEAST_BLOCK_BYTES,
    /* A listed page lacks free blocks only after a race, so a few tries are enough. */
    LISTED_PAGE_TRIES = 2
};

struct cache {
    struct heap *heap;
    struct wfe_impl_bin *bins; /* in the thread's handle, for the inline paths */
    struct stock *stock;       /* or NULL */
    unsigned bin_blocks;       /* the most in one bin; 0 turns the bins off */
    uint64_t cursor;           /* among the listed pages, so that each gets its turn */
    /* Taken from pages less given back to them. These wrap: blocks move between threads. */
    _Atomic uint64_t out_blocks, out_bytes;
    /* Taken from pages since the user of the cache last zeroed these. */
    uint64_t recent_blocks, recent_bytes;
    unsigned unassigned; /* capacity that no bin has */
    unsigned credit;     /* blocks taken lately, less those given back: only so many are stocked */
    unsigned shortages;  /* times that a bin could not grow; wraps */
    unsigned scattered;  /* overflows of blocks that lay far apart, since the last refill */
    struct bin_size {
        _Atomic uint32_t capacity; /* for now: the bin's blocks plus its room */
        uint8_t most;              /* its highest capacity; fixed */
        bool has_asked;            /* to grow, since it was last asked to share */
        bool ran_empty;            /* more recently than it overflowed */
        size_t usable_bytes;       /* fixed, and here so that the class's offset leads to it */
    } sizes[CLASS_COUNT];
    struct page *pages[CLASS_END];
};

_Static_assert(sizeof(struct bin_size) == sizeof(struct wfe_impl_bin), "one offset serves both");

struct tally {
    uint64_t blocks, bytes;
};

/* The supply's lock is held. */
void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks);
/* A block with no header yet, or NULL. */
void *wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment);
/* Fills an empty bin from the stock, and returns whether it did. */
bool wfe_cache_restock(struct cache *cache, unsigned size_class);
/* Memory for a table of counters, or NULL. It is in no tally. */
void *wfe_cache_take_table(struct cache *cache);
/* `cache` is NULL for a thread that has none. In a heap with a limit, it frees into or disowns at
 * most OVERFLOW_GROUPS pages. */
void wfe_cache_free(struct cache *cache, void *block);
/* The same, without the bins: it frees into one page. */
void wfe_cache_free_to_page(struct cache *cache, void *block);
/* Empties the bins and the stock, and disowns the pages. */
void wfe_cache_flush(struct cache *cache);
/* Forgets bins and pages whose thread vanished, perhaps in the middle of changing them. */
void wfe_cache_abandon(struct cache *cache);
/* This cache's share of the blocks that are allocated or retired. From any thread. */
struct tally wfe_cache_in_use(const struct cache *cache);
/* What threads without a cache have freed, which the shares still count. */
struct tally wfe_cache_freed_without(const struct heap *heap);

/* Does what wfe_free_block() would, for a block whose shortcut gives this offset. `self` and
 * `cache` are the caller's, in the block's arena. */
static inline void cache_free_at(wfe_thread_t *self, struct cache *cache, size_t offset,
                                 void *block)
{
    const size_t usable = ((const struct bin_size *)((char *)cache->sizes + offset))->usable_bytes;
    struct wfe_impl_bin *const bin = bin_at(self, offset);
    if (WFE_IMPL_LIKELY(bin->room != 0)) {
        wfe_impl_bin_push(bin, block, usable);
    } else {
        wfe_cache_free(cache, block);
    }
}

#endif
