/*
 * No other thread can empty a bin, since the inline paths use it without synchronising, and each
 * block in it keeps a page from becoming empty. So a bin's capacity follows its use:
 *
 * - It shrinks each time that it overflows with blocks that lie far apart, for which it saves no
 *   work anyway. A thread that frees many blocks in no order and then goes idle keeps only a few.
 * - It doubles with each refill, and each overflow of blocks that lie close, up to its usual
 *   capacity.
 * - In an arena with no limit it grows beyond that by the blocks that it gave back and then needed
 *   again, so that a thread's repeated bursts stay in its bins. It shrinks back by the blocks
 *   that it takes for the first time, since those bursts are then over.
 *
 * The whole pages that such a bin cannot hold of a burst go on the heap's shelf.
 */
#include "heap/cache.h"

#include "heap/large.h"
#include "heap/shelf.h"
#include "platform/compare.h"

/* Relaxed, here and down to set_bin(): the owner's own counts, or a statistic. */
static unsigned bin_capacity(const struct cache *cache, unsigned size_class)
{
    return atomic_load_explicit(&cache->sizes[size_class].capacity, memory_order_relaxed);
}

static uint64_t bin_count(const struct cache *cache, unsigned size_class)
{
    return bin_capacity(cache, size_class) -
           __atomic_load_n(&cache->bins[size_class].room, __ATOMIC_RELAXED);
}

static void set_bin(struct cache *cache, unsigned size_class, struct chain blocks,
                    unsigned capacity)
{
    cache->bins[size_class].head = blocks.head;
    __atomic_store_n(&cache->bins[size_class].room, capacity - blocks.count, __ATOMIC_RELAXED);
    atomic_store_explicit(&cache->sizes[size_class].capacity, capacity, memory_order_relaxed);
}

static unsigned usual_capacity(const struct cache *cache, unsigned size_class)
{
    return (unsigned)smaller(BIN_BYTES / wfe_class_strides[size_class], cache->bin_blocks);
}

static unsigned doubled(unsigned capacity, unsigned most)
{
    return capacity < most - capacity ? 2 * capacity : most;
}

static void reset(struct cache *cache)
{
    cache->growth_left = cache->heap->supply.limit == SIZE_MAX ? BIN_GROWTH_BYTES : 0;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        set_bin(cache, size_class, (struct chain){0}, usual_capacity(cache, size_class));
        cache->sizes[size_class].given_back = 0;
        cache->sizes[size_class].usable_bytes = class_usable_bytes(size_class);
    }
    for (unsigned size_class = 0; size_class < CLASS_END; size_class++) {
        cache->pages[size_class] = NULL;
    }
}

void wfe_cache_init(struct cache *cache, struct heap *heap, struct wfe_impl_bin *bins,
                    unsigned bin_blocks)
{
    cache->heap = heap;
    cache->bins = bins;
    cache->bin_blocks = (unsigned)smaller(bin_blocks, BIN_MAX_BLOCKS);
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
    if (!wfe_shelf_take_pages(cache->heap, &place, 1)) {
        return NULL;
    }
    struct page *const page = wfe_page_format(cache->heap, place, size_class);
    wfe_shortcut_add(cache->heap->arena_id, page, size_class);
    return page;
}

/* Tries the owned page, then listed ones, then an empty one, which always has blocks. At most
 * LISTED_PAGE_TRIES + 2 rounds. */
static struct chain take_blocks(struct cache *cache, unsigned size_class, unsigned wanted)
{
    struct page **const page = &cache->pages[size_class];
    for (unsigned tries = 0;; tries++) {
        if (*page != NULL) {
            const struct chain taken = wfe_page_take_blocks(*page, wanted);
            if (taken.count > 0) {
                return taken;
            }
            wfe_page_disown(*page);
        }
        *page = next_page(cache, size_class, tries < LISTED_PAGE_TRIES);
        if (*page == NULL) {
            return (struct chain){0};
        }
    }
}

/* The capacity of a bin that has just taken so many blocks. */
static unsigned grown_capacity(struct cache *cache, unsigned size_class, unsigned taken)
{
    const unsigned capacity = bin_capacity(cache, size_class);
    const unsigned usual = usual_capacity(cache, size_class);
    const size_t stride = wfe_class_strides[size_class];
    const unsigned again = (unsigned)smaller(taken, cache->sizes[size_class].given_back);
    cache->sizes[size_class].given_back -= again;
    if (capacity < usual) {
        return doubled(capacity, usual);
    }
    if (again == 0) {
        const uint64_t shrink = smaller(smaller(taken, capacity - taken), capacity - usual);
        cache->growth_left += shrink * stride;
        return capacity - (unsigned)shrink;
    }
    if (again * stride > cache->growth_left) {
        return capacity;
    }
    cache->growth_left -= again * stride;
    return capacity + again;
}

static bool holds_pages(unsigned size_class, size_t capacity)
{
    return capacity * wfe_class_strides[size_class] >= SHELVING_BIN_BYTES;
}

/* Takes a shelved page, or else up to half a bin from one page. For the largest usual bin that is a
 * word of the free map. Listed pages come first, since no other class can use their free blocks. */
static void *refill(struct cache *cache, unsigned size_class)
{
    const unsigned capacity = bin_capacity(cache, size_class);
    struct chain taken = {0};
    if (holds_pages(size_class, capacity) && !pool_has(&cache->heap->pool, size_class)) {
        taken = wfe_shelf_take(cache->heap, size_class);
    }
    if (taken.count == 0) {
        taken = take_blocks(cache, size_class, capacity / 2 + (capacity < BIN_MAX_BLOCKS ? 1 : 0));
    }
    if (taken.count > 0) {
        const uintptr_t others =
            taken.count > 1 ? *wfe_impl_header(taken.head, class_usable_bytes(size_class)) : 0;
        count_taken(cache, taken.count, wfe_class_strides[size_class]);
        set_bin(cache, size_class, (struct chain){(void *)others, taken.count - 1},
                grown_capacity(cache, size_class, taken.count));
    }
    return taken.head;
}

static bool is_close(const void *head, struct adjacent blocks)
{
    return blocks.count >= smaller(CLOSE_GROUP_BLOCKS, page_of(head)->capacity);
}

/* Gives back adjacent blocks, a whole page of them to the shelf, and returns whether it did. The
 * bin's first ones stay, since the rest of their page is likely to follow. If those lie close, it
 * goes on past strays, which would otherwise hide the pages below them for good. */
static bool give_back_adjacent(struct heap *heap, struct chain *bin)
{
    const unsigned full = bin->count;
    const struct adjacent newest = wfe_chain_adjacent(bin->head);
    wfe_impl_header_t *const link = newest.last_link;
    for (unsigned pages = 0; pages < OVERFLOW_PAGES && *link != 0; pages++) {
        void *const head = (void *)*link;
        struct page *const page = page_of(head);
        const struct adjacent blocks = wfe_chain_adjacent(head);
        if (!is_close(head, blocks) && !is_close(bin->head, newest)) {
            break;
        }
        bin->count -= blocks.count;
        *link = *blocks.last_link;
        *blocks.last_link = 0;
        if (blocks.count < page->capacity || !wfe_shelf_put(heap, head)) {
            wfe_page_free_adjacent(page, blocks.first, blocks.count);
        }
    }
    return bin->count < full;
}

/* Takes blocks out of a full bin, and returns whether they lay close together. */
static bool give_back(struct heap *heap, unsigned size_class, struct chain *bin)
{
    const unsigned full = bin->count;
    if (holds_pages(size_class, full) && give_back_adjacent(heap, bin)) {
        return true;
    }
    unsigned freed = 0;
    unsigned groups = 0;
    for (; groups < OVERFLOW_GROUPS && 2 * freed < full; groups++) {
        freed += wfe_chain_free_group(bin);
    }
    return freed >= groups * CLOSE_GROUP_BLOCKS;
}

/* Makes room in a full bin: it lowers the count by more than it lowers the capacity. */
static void overflow(struct cache *cache, unsigned size_class)
{
    const unsigned usual = usual_capacity(cache, size_class);
    const unsigned full = bin_capacity(cache, size_class);
    struct chain bin = {cache->bins[size_class].head, full};
    unsigned capacity = full;
    if (give_back(cache->heap, size_class, &bin)) {
        capacity = full < usual ? doubled(full, usual) : full;
    } else if (full > BIN_SHRUNK_BLOCKS) {
        cache->growth_left += full > usual ? wfe_class_strides[size_class] : 0;
        capacity--;
    }
    uint32_t *const given_back = &cache->sizes[size_class].given_back;
    *given_back = (uint32_t)smaller(*given_back + full - bin.count, BIN_GROWTH_BYTES);
    count_returned(cache, full - bin.count, wfe_class_strides[size_class]);
    set_bin(cache, size_class, bin, capacity);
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
    return take_blocks(cache, CLASS_TABLE, 1).head;
}

void wfe_cache_free(struct cache *cache, void *block)
{
    struct page *const page = page_of(block);
    const unsigned size_class = (unsigned)page->head.size_class;
    if (cache == NULL) {
        counter_add_shared(&page->heap->returned_blocks[size_class], 1);
        if (size_class == CLASS_LARGE) {
            counter_add_shared(&page->heap->returned_large_bytes, page->head.block_bytes);
        }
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

/* A round for each block: under a limit, at most BIN_MAX_BLOCKS. */
static void empty_bin(struct cache *cache, unsigned size_class)
{
    const uint64_t count = bin_count(cache, size_class);
    if (count > 0) {
        wfe_chain_free((struct chain){cache->bins[size_class].head, (unsigned)count});
        set_bin(cache, size_class, (struct chain){0}, bin_capacity(cache, size_class));
        count_returned(cache, count, wfe_class_strides[size_class]);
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

struct tally wfe_cache_freed_without(const struct heap *heap)
{
    struct tally tally = {counter_get(&heap->returned_blocks[CLASS_LARGE]),
                          counter_get(&heap->returned_large_bytes)};
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const uint64_t count = counter_get(&heap->returned_blocks[size_class]);
        tally.blocks += count;
        tally.bytes += count * wfe_class_strides[size_class];
    }
    return tally;
}
