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
 */
#include "heap/cache.h"

#include "heap/large.h"

/* Relaxed, here and down to clear_buffer(): the owner's own counts, or a statistic. */
static unsigned bin_capacity(const struct cache *cache, unsigned size_class)
{
    return atomic_load_explicit(&cache->sizes[size_class].capacity, memory_order_relaxed);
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
    atomic_store_explicit(&cache->sizes[size_class].capacity, capacity, memory_order_relaxed);
}

static bool has_buffer(const struct cache *cache, unsigned size_class)
{
    return size_class < BUFFERED_CLASSES && cache->is_roomy;
}

static uint64_t buffer_count(const struct cache *cache, unsigned size_class)
{
    const struct buffer *const buffer = &cache->buffers[size_class];
    return has_buffer(cache, size_class)
               ? atomic_load_explicit(&buffer->capacity, memory_order_relaxed) -
                     __atomic_load_n(&buffer->bin.room, __ATOMIC_RELAXED)
               : 0;
}

static void clear_buffer(struct buffer *buffer, unsigned capacity)
{
    buffer->bin.head = NULL;
    __atomic_store_n(&buffer->bin.room, capacity, __ATOMIC_RELAXED);
    atomic_store_explicit(&buffer->capacity, capacity, memory_order_relaxed);
}

static unsigned smaller(unsigned one, unsigned other)
{
    return one < other ? one : other;
}

static unsigned usual_capacity(const struct cache *cache, unsigned size_class)
{
    return smaller(BIN_BYTES / wfe_class_strides[size_class], cache->bin_blocks);
}

static void reset(struct cache *cache)
{
    cache->growth_left = cache->is_roomy ? BIN_GROWTH_BYTES : 0;
    for (unsigned size_class = 0; size_class < BUFFERED_CLASSES; size_class++) {
        clear_buffer(&cache->buffers[size_class], 0);
    }
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        set_bin(cache, size_class, NULL, 0, usual_capacity(cache, size_class));
        cache->sizes[size_class].given_back = 0;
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
    cache->bin_blocks = smaller(bin_blocks, BIN_MAX_BLOCKS);
    cache->is_roomy = heap->supply.limit == SIZE_MAX && bin_blocks > 0;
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
    if (!wfe_heap_take_pages(cache->heap, &place, 1)) {
        return NULL;
    }
    struct page *const page = wfe_page_format(cache->heap, place, size_class);
    if (size_class != CLASS_TABLE) {
        /* Every thread of an arena has its bins and buffers the same distance apart. */
        const struct wfe_impl_bin *const bin = has_buffer(cache, size_class)
                                                   ? &cache->buffers[size_class].bin
                                                   : &cache->bins[size_class];
        wfe_shortcut_add(cache->heap->arena_id, page, wfe_class_strides[size_class],
                         (uintptr_t)bin - (uintptr_t)cache->bins);
    }
    return page;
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

/* The capacity of a bin that has just taken so many blocks. */
static unsigned grown_capacity(struct cache *cache, unsigned size_class, unsigned taken)
{
    const unsigned capacity = bin_capacity(cache, size_class);
    const unsigned usual = usual_capacity(cache, size_class);
    const size_t stride = wfe_class_strides[size_class];
    const unsigned again = smaller(taken, cache->sizes[size_class].given_back);
    cache->sizes[size_class].given_back -= again;
    if (capacity < usual) {
        return smaller(2 * capacity, usual);
    }
    if (again == 0) {
        const unsigned shrink = smaller(smaller(taken, capacity - taken), capacity - usual);
        cache->growth_left += shrink * stride;
        return capacity - shrink;
    }
    if (again * stride > cache->growth_left) {
        return capacity;
    }
    cache->growth_left -= again * stride;
    return capacity + again;
}

static void *refill(struct cache *cache, unsigned size_class)
{
    const unsigned wanted = smaller(bin_capacity(cache, size_class) / 2 + 1, REFILL_BLOCKS);
    const struct taken_blocks taken = take_blocks(cache, size_class, wanted);
    if (taken.count > 0) {
        count_taken(cache, taken.count, wfe_class_strides[size_class]);
        set_bin(cache, size_class, taken.others, taken.count - 1,
                grown_capacity(cache, size_class, taken.count));
    }
    return taken.first;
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

/* A bin's blocks, which for a moment may be more than it holds. */
struct contents {
    void *head;
    unsigned count, capacity;
};

/* For a bin that is at least full. Lowers its count by more than it lowers its capacity. */
static void overflow(struct cache *cache, unsigned size_class, struct contents *bin)
{
    const unsigned usual = usual_capacity(cache, size_class);
    unsigned freed = 0;
    unsigned groups = 0;
    for (; groups < OVERFLOW_GROUPS && 2 * freed < bin->capacity; groups++) {
        freed += free_group(&bin->head);
    }
    bin->count -= freed;
    count_returned(cache, freed, wfe_class_strides[size_class]);
    uint32_t *const given_back = &cache->sizes[size_class].given_back;
    *given_back = smaller(*given_back + freed, BIN_GROWTH_BYTES);
    if (freed >= groups * CLOSE_GROUP_BLOCKS) {
        bin->capacity = bin->capacity < usual ? smaller(2 * bin->capacity, usual) : bin->capacity;
    } else if (bin->capacity > BIN_SHRUNK_BLOCKS) {
        cache->growth_left += bin->capacity > usual ? wfe_class_strides[size_class] : 0;
        bin->capacity--;
    }
}

/* At most one overflow for each block in the buffer. */
static void merge_buffer(struct cache *cache, unsigned size_class)
{
    const uint64_t buffered = buffer_count(cache, size_class);
    if (buffered == 0) {
        return;
    }
    struct buffer *const buffer = &cache->buffers[size_class];
    struct contents bin = {buffer->bin.head, (unsigned)(buffered + bin_count(cache, size_class)),
                           bin_capacity(cache, size_class)};
    *wfe_impl_header(buffer->last, class_usable_bytes(size_class)) =
        (uintptr_t)cache->bins[size_class].head;
    clear_buffer(buffer, 0);
    while (bin.count > bin.capacity) {
        overflow(cache, size_class, &bin);
    }
    set_bin(cache, size_class, bin.head, bin.count, bin.capacity);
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
    if (bin->head == NULL) {
        merge_buffer(cache, size_class);
    }
    return bin->head != NULL ? wfe_impl_bin_pop(bin, class_usable_bytes(size_class))
                             : refill(cache, size_class);
}

void *wfe_cache_take_table(struct cache *cache)
{
    return take_blocks(cache, CLASS_TABLE, 1).first;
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
            const unsigned full = bin_capacity(cache, size_class);
            struct contents bin = {cache->bins[size_class].head, full, full};
            overflow(cache, size_class, &bin);
            set_bin(cache, size_class, bin.head, bin.count, bin.capacity);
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

void wfe_cache_free_buffered(struct cache *cache, void *block)
{
    const unsigned size_class = (unsigned)page_of(block)->head.size_class;
    if (!has_buffer(cache, size_class)) {
        wfe_cache_free(cache, block);
        return;
    }
    merge_buffer(cache, size_class);
    struct buffer *const buffer = &cache->buffers[size_class];
    clear_buffer(buffer, smaller(bin_capacity(cache, size_class) / 2, BUFFER_BLOCKS));
    buffer->last = block;
    wfe_impl_bin_push(&buffer->bin, block, class_usable_bytes(size_class));
}

/* A round for each block: under a limit, at most BIN_MAX_BLOCKS. */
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
        merge_buffer(cache, size_class);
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
        count_returned(cache, bin_count(cache, size_class) + buffer_count(cache, size_class),
                       wfe_class_strides[size_class]);
    }
    reset(cache);
}

struct tally wfe_cache_in_use(const struct cache *cache)
{
    struct tally tally = {counter_get(&cache->out_blocks), counter_get(&cache->out_bytes)};
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const uint64_t count = bin_count(cache, size_class) + buffer_count(cache, size_class);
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
