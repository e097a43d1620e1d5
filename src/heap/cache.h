/* One thread's part of a heap: for each size class, a bin of free blocks and the page it owns. */
#ifndef WFE_HEAP_CACHE_H
#define WFE_HEAP_CACHE_H

#include "heap/page.h"

enum {
    /* The most that a bin holds in an arena with a limit, whatever its class. */
    BIN_BYTES = 16384,
    BIN_MAX_BLOCKS = 128,
    /* Without a limit, what an idle thread keeps from others matters less than speed. Its bins may
     * then grow, by this much in all. */
    BIN_GROWTH_BYTES = 2 << 20,
    /* A bin that has grown to two pages can hold a whole one beside a part of another. It uses the
     * shelf, and gives back up to so many pages at a time. */
    SHELVING_BIN_BYTES = 2 * PAGE_BYTES,
    OVERFLOW_PAGES = 4,
    /* A bin shrinks to this while it only overflows, with blocks that lie far apart. */
    BIN_SHRUNK_BLOCKS = 4,
    /* A full bin gives back so many groups of blocks, each from one word of a free map. */
    OVERFLOW_GROUPS = 2,
    /* Groups smaller than this count as far apart. */
    CLOSE_GROUP_BLOCKS = 4,
    /* A listed page lacks free blocks only after a race, so a few tries are enough. */
    LISTED_PAGE_TRIES = 2
};

_Static_assert(SHELVING_BIN_BYTES > BIN_BYTES, "the step bounds are for bins that do not grow");

struct cache {
    struct heap *heap;
    struct wfe_impl_bin *bins; /* in the thread's handle, for the inline paths */
    unsigned bin_blocks;       /* the most in one bin; 0 turns the bins off */
    uint64_t cursor;           /* among the listed pages, so that each gets its turn */
    /* Taken from pages less given back to them. These wrap: blocks move between threads. */
    _Atomic uint64_t out_blocks, out_bytes;
    /* Taken from pages since the user of the cache last zeroed these. */
    uint64_t recent_blocks, recent_bytes;
    size_t growth_left; /* bytes */
    struct bin_size {
        _Atomic uint32_t capacity; /* for now: the bin's blocks plus its room */
        uint32_t given_back;       /* by overflows, and not taken again since */
        size_t usable_bytes;       /* fixed, and here so that the class's offset leads to it */
    } sizes[CLASS_COUNT];
    struct page *pages[CLASS_END];
};

_Static_assert(sizeof(struct bin_size) == sizeof(struct wfe_impl_bin), "one offset serves both");

struct tally {
    uint64_t blocks, bytes;
};

void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks);
/* A block with no header yet, or NULL. */
void *wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment);
/* Memory for a table of counters, or NULL. It is in no tally. */
void *wfe_cache_take_table(struct cache *cache);
/* `cache` is NULL for a thread that has none. At most OVERFLOW_GROUPS frees into pages, or
 * OVERFLOW_PAGES for a bin that has grown. */
void wfe_cache_free(struct cache *cache, void *block);
/* Empties the bins and disowns the pages. */
void wfe_cache_flush(struct cache *cache);
/* Forgets bins and pages whose thread vanished, perhaps in the middle of changing them. */
void wfe_cache_abandon(struct cache *cache);
/* This cache's share of the blocks that are allocated or retired. From any thread. */
struct tally wfe_cache_in_use(const struct cache *cache);
/* What threads without a cache have freed, which the shares still count. */
struct tally wfe_cache_freed_without(const struct heap *heap);

/* The last frees were no burst of the thread's own, so the bin is not to grow for their sake. */
static inline void cache_note_no_burst(struct cache *cache, uint64_t size_class)
{
    if (size_class < CLASS_COUNT) {
        cache->sizes[size_class].given_back = 0;
    }
}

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
