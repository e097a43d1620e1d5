/*
 * No other thread can empty a bin, since the inline paths use it without synchronising, and each
 * block in it keeps a page from becoming empty. So a thread that frees many blocks in no order and
 * then goes idle must not be left with a full bin. A bin shrinks each time that it overflows with
 * blocks that lie far apart, for which it saves no work anyway, and doubles with each refill.
 */
#include "heap/cache.h"

#include "heap/large.h"

/* Relaxed, here and in set_bin(): the owner's own counts, or a statistic. */
static unsigned bin_capacity(const struct cache *cache, unsigned size_class)
{
    return atomic_load_explicit(&cache->capacities[size_class], memory_order_relaxed);
}

static uint64_t bin_count(const struct cache *cache, unsigned size_class)
{
    return bin_capacity(cache, size_class) -
           __atomic_load_n(&cache->bins[size_class].room, __ATOMIC_RELAXED);
}

static void set_bin(struct cache *cache, unsigned size_class, void *head, unsigned count,
                    unsigned capacity)
{
    cache->bins[size_class].head = head;
    __atomic_store_n(&cache->bins[size_class].room, capacity - count, __ATOMIC_RELAXED);
    atomic_store_explicit(&cache->capacities[size_class], (uint8_t)capacity, memory_order_relaxed);
}

static unsigned smaller(unsigned one, unsigned other)
{
    return one < other ? one : other;
}

static void reset(struct cache *cache)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        set_bin(cache, size_class, NULL, 0, cache->full_capacities[size_class]);
    }
    for (unsigned size_class = 0; size_class < CLASS_END; size_class++) {
        cache->pages[size_class] = NULL;
    }
}

void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks)
{
    const unsigned bytes = heap->supply.limit == SIZE_MAX ? UNLIMITED_BIN_BYTES : BIN_BYTES;
    cache->heap = heap;
    cache->bins = bins;
    cache->bin_blocks = smaller(bin_blocks, BIN_MAX_BLOCKS);
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        cache->full_capacities[size_class] =
            (uint8_t)smaller(bytes / wfe_class_strides[size_class], cache->bin_blocks);
    }
    reset(cache);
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
    struct place place;
    if (may_be_listed && pool_has(&cache->heap->pool, size_class) &&
        wfe_pool_take(&cache->heap->pool, size_class, 1, cache->cursor, &place)) {
        cache->cursor = place_number(place) + 1;
        return wfe_page_own(place);
    }
    return wfe_heap_take_pages(cache->heap, &place, 1)
               ? wfe_page_format(cache->heap, place, size_class)
               : NULL;
}

/* Tries the owned page, then listed ones, then an empty one, which always has blocks. At most
 * LISTED_PAGE_TRIES + 2 rounds. */
static struct taken_blocks take_blocks(struct cache *cache, unsigned size_class, unsigned wanted)
{
    struct page **const page = &cache->pages[size_class];
    for (unsigned tries = 0;; tries++) {
        if (*page != NULL) {
            const struct taken_blocks taken = wfe_page_take_blocks(*page, wanted);
            if (taken.count > 0) {
                return taken;
            }
            wfe_page_disown(*page);
        }
        *page = next_page(cache, size_class, tries < LISTED_PAGE_TRIES);
        if (*page == NULL) {
            return (struct taken_blocks){0};
        }
    }
}

static void *refill(struct cache *cache, unsigned size_class)
{
    const unsigned capacity =
        smaller(2 * bin_capacity(cache, size_class), cache->full_capacities[size_class]);
    const struct taken_blocks taken =
        take_blocks(cache, size_class, smaller(capacity / 2 + 1, REFILL_BLOCKS));
    if (taken.count > 0) {
        count_taken(cache, taken.count, wfe_class_strides[size_class]);
        set_bin(cache, size_class, taken.others, taken.count - 1, capacity);
    }
    return taken.first;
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
    return take_blocks(cache, CLASS_TABLE, 1).first;
}

/* Frees the blocks at the start of a list that share a word of a free map, and moves `*head` past
 * them. Returns how many: at most WORD_BITS. */
static unsigned free_group(void **head)
{
    void *block = *head;
    struct page *const page = page_of(block);
    const size_t usable = page->head.usable_bytes;
    const unsigned word = page_block_index(page, block) / WORD_BITS;
    const uintptr_t first = (uintptr_t)page_block(page, word * WORD_BITS);
    const size_t span =
        smaller(page->capacity - word * WORD_BITS, WORD_BITS) * page->head.block_bytes;
    uint64_t mask = 0;
    unsigned count = 0;
    do {
        mask |= bit(page_blocks_in(page, (uintptr_t)block - first));
        count++;
        block = (void *)*wfe_impl_header(block, usable);
    } while ((uintptr_t)block - first < span);
    *head = block;
    wfe_page_free_blocks(page, word, mask, count);
    return count;
}

/* Leaves the full bin with room for at least one block. */
static void overflow(struct cache *cache, unsigned size_class)
{
    const unsigned capacity = bin_capacity(cache, size_class);
    void *head = cache->bins[size_class].head;
    unsigned freed = 0;
    for (unsigned groups = 0; groups < OVERFLOW_GROUPS && 2 * freed < capacity; groups++) {
        freed += free_group(&head);
    }
    const bool shrinks =
        freed < OVERFLOW_GROUPS * CLOSE_GROUP_BLOCKS && capacity > BIN_SHRUNK_BLOCKS;
    set_bin(cache, size_class, head, capacity - freed, shrinks ? capacity - 1 : capacity);
    count_returned(cache, freed, wfe_class_strides[size_class]);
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
            overflow(cache, size_class);
        }
        wfe_impl_bin_push(&cache->bins[size_class], block, page->head.usable_bytes);
        return;
    }
    if (size_class == CLASS_LARGE) {
        wfe_large_free(block);
    } else {
        const unsigned index = page_block_index(page, block);
        wfe_page_free_blocks(page, index / WORD_BITS, bit(index % WORD_BITS), 1);
    }
}

/* At most BIN_MAX_BLOCKS rounds. */
static void empty_bin(struct cache *cache, unsigned size_class)
{
    unsigned freed = 0;
    for (void *head = cache->bins[size_class].head; head != NULL;) {
        freed += free_group(&head);
    }
    if (freed > 0) {
        set_bin(cache, size_class, NULL, 0, bin_capacity(cache, size_class));
        count_returned(cache, freed, wfe_class_strides[size_class]);
    }
}

void wfe_cache_flush(struct cache *cache)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        empty_bin(cache, size_class);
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
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        count_returned(cache, bin_count(cache, size_class), wfe_class_strides[size_class]);
    }
    reset(cache);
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
