#include "heap/cache.h"

#include "heap/large.h"

enum {
    /* Blocks that a refill takes: a word of the free map, and half of a full bin. */
    REFILL_BLOCKS = 64,
    /* Blocks that a full bin gives back at once. Few, to keep that call short. */
    OVERFLOW_BLOCKS = 32,
    /* A listed page lacks free blocks only after a race, so a few tries are enough. */
    LISTED_PAGE_TRIES = 4
};

static unsigned bin_capacity(const struct cache *cache, unsigned size_class)
{
    const unsigned fitting = BIN_BYTES / wfe_class_strides[size_class];
    return fitting < cache->bin_blocks ? fitting : cache->bin_blocks;
}

static uint64_t bin_count(const struct cache *cache, unsigned size_class)
{
    /* Relaxed: the owner's own count, or a statistic. */
    return bin_capacity(cache, size_class) -
           __atomic_load_n(&cache->bins[size_class].room, __ATOMIC_RELAXED);
}

/* Relaxed, as in bin_count(). */
static void set_bin(struct wfe_impl_bin *bin, void *head, uint64_t room)
{
    bin->head = head;
    __atomic_store_n(&bin->room, room, __ATOMIC_RELAXED);
}

static void reset_class(struct cache *cache, unsigned size_class)
{
    cache->pages[size_class] = NULL;
    set_bin(&cache->bins[size_class], NULL, bin_capacity(cache, size_class));
}

void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks)
{
    cache->heap = heap;
    cache->bins = bins;
    cache->bin_blocks = bin_blocks;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        reset_class(cache, size_class);
    }
}

static void count_taken(struct cache *cache, uint64_t blocks, uint64_t bytes_each)
{
    counter_add(&cache->out_blocks, blocks);
    counter_add(&cache->out_bytes, blocks * bytes_each);
    cache->recent_blocks += blocks;
    cache->recent_bytes += blocks * bytes_each;
}

static void count_returned(struct cache *cache, uint64_t blocks, uint64_t bytes_each)
{
    counter_add(&cache->out_blocks, -blocks);
    counter_add(&cache->out_bytes, -(blocks * bytes_each));
}

static struct page *next_page(struct cache *cache, unsigned size_class, bool may_be_listed)
{
    if (may_be_listed && wfe_pool_take(&cache->heap->pool, size_class, &cache->cursor, 1)) {
        return wfe_page_own(cache->cursor);
    }
    struct place empty = {0};
    if (wfe_heap_take_pages(cache->heap, &empty, 1)) {
        return wfe_page_format(cache->heap, empty, size_class);
    }
    return NULL;
}

/* Tries the owned page, then listed ones, then an empty one, which always has blocks. At most
 * LISTED_PAGE_TRIES + 2 rounds. */
static unsigned take_blocks(struct cache *cache, unsigned size_class, void **blocks,
                            unsigned wanted)
{
    struct page **const page = &cache->pages[size_class];
    for (unsigned tries = 0;; tries++) {
        if (*page != NULL) {
            const unsigned count = wfe_page_take_blocks(*page, blocks, wanted);
            if (count > 0) {
                return count;
            }
            wfe_page_disown(*page);
        }
        *page = next_page(cache, size_class, tries < LISTED_PAGE_TRIES);
        if (*page == NULL) {
            return 0;
        }
    }
}

static void *refill(struct cache *cache, unsigned size_class)
{
    struct wfe_impl_bin *const bin = &cache->bins[size_class];
    const unsigned half = (unsigned)bin->room / 2 + 1;
    void *blocks[REFILL_BLOCKS];
    const unsigned count =
        take_blocks(cache, size_class, blocks, half < REFILL_BLOCKS ? half : REFILL_BLOCKS);
    if (count == 0) {
        return NULL;
    }
    count_taken(cache, count, wfe_class_strides[size_class]);
    const size_t usable = class_usable_bytes(size_class);
    void *head = NULL;
    for (unsigned i = count - 1; i > 0; i--) {
        *wfe_impl_header(blocks[i], usable) = (uintptr_t)head;
        head = blocks[i];
    }
    set_bin(bin, head, bin->room - (count - 1));
    return blocks[0];
}

void *wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment)
{
    const unsigned size_class = wfe_class_for(size, alignment);
    if (size_class == CLASS_LARGE) {
        void *const block = wfe_large_alloc(cache->heap, size, alignment);
        if (block != NULL) {
            count_taken(cache, 1, block_bytes(block));
        }
        return block;
    }
    struct wfe_impl_bin *const bin = &cache->bins[size_class];
    return bin->head != NULL ? wfe_impl_bin_pop(bin, class_usable_bytes(size_class))
                             : refill(cache, size_class);
}

void *wfe_cache_take_table(struct cache *cache)
{
    void *table = NULL;
    return take_blocks(cache, CLASS_TABLE, &table, 1) != 0 ? table : NULL;
}

/* Gives up to `most` blocks back to their pages, those of one word of a free map together. */
static void drain_bin(struct cache *cache, unsigned size_class, unsigned most)
{
    struct wfe_impl_bin *const bin = &cache->bins[size_class];
    const size_t stride = wfe_class_strides[size_class];
    const size_t usable = class_usable_bytes(size_class);
    void *block = bin->head;
    unsigned count = 0;
    while (count < most && block != NULL) {
        struct page *const page = page_of(block);
        const unsigned word = page_block_index(page, block) / WORD_BITS;
        const unsigned left = page->capacity - word * WORD_BITS;
        const uintptr_t first = (uintptr_t)page_block(page, word * WORD_BITS);
        const size_t span = (left < WORD_BITS ? left : WORD_BITS) * stride;
        uint64_t mask = 0;
        do {
            mask |= bit(page_blocks_in(page, (uintptr_t)block - first));
            block = (void *)*wfe_impl_header(block, usable);
        } while (++count < most && (uintptr_t)block - first < span);
        wfe_page_free_blocks(page, word, mask);
    }
    if (count > 0) {
        set_bin(bin, block, bin->room + count);
        count_returned(cache, count, stride);
    }
}

void wfe_cache_free(struct cache *cache, void *block)
{
    struct page *const page = page_of(block);
    const unsigned size_class = (unsigned)page->head.size_class;
    if (cache == NULL) {
        counter_add_shared(&page->heap->returned_blocks, 1);
        counter_add_shared(&page->heap->returned_bytes, page->head.block_bytes);
    } else if (size_class == CLASS_LARGE || cache->bin_blocks == 0) {
        count_returned(cache, 1, page->head.block_bytes);
    } else {
        if (cache->bins[size_class].room == 0) {
            drain_bin(cache, size_class, OVERFLOW_BLOCKS);
        }
        wfe_impl_bin_push(&cache->bins[size_class], block, page->head.usable_bytes);
        return;
    }
    if (size_class == CLASS_LARGE) {
        wfe_large_free(block);
    } else {
        const unsigned index = page_block_index(page, block);
        wfe_page_free_blocks(page, index / WORD_BITS, bit(index % WORD_BITS));
    }
}

void wfe_cache_flush(struct cache *cache)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        drain_bin(cache, size_class, BIN_MAX_BLOCKS);
    }
    for (unsigned size_class = 0; size_class < CLASS_END; size_class++) {
        struct page *const page = cache->pages[size_class];
        if (page != NULL) {
            cache->pages[size_class] = NULL;
            wfe_page_disown(page);
        }
    }
}

void wfe_cache_abandon(struct cache *cache)
{
    cache->pages[CLASS_TABLE] = NULL;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        count_returned(cache, bin_count(cache, size_class), wfe_class_strides[size_class]);
        reset_class(cache, size_class);
    }
}

struct tally wfe_cache_in_use(const struct cache *cache)
{
    struct tally tally = {counter_get(&cache->out_blocks), counter_get(&cache->out_bytes)};
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const uint64_t count = bin_count(cache, size_class);
        tally.blocks -= count;
        tally.bytes -= count * wfe_class_strides[size_class];
    }
    return tally;
}
