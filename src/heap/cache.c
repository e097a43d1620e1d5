/*
 * No other thread can empty a bin, since the inline paths use it without synchronising. They can
 * also swap all of its blocks for others unseen, and each block may keep a page from becoming
 * empty. So the only bound on what an idle thread keeps is the sum of its bins' capacities. That
 * sum is fixed, and the bins share it by need:
 *
 * - A bin doubles with each refill, and each overflow of blocks that lie close. If no capacity is
 *   left for that, the other bins give up some in turn, so an unused one soon has none.
 * - A bin shrinks each time that it overflows with blocks that lie far apart, for which it saves no
 *   work anyway. A thread that goes on like that without allocating is tearing something down, and
 *   may sleep next. It gives up each such bin altogether, and its page of that class.
 */
#include "heap/cache.h"

#include "heap/chain.h"
#include "heap/grow.h"
#include "heap/large.h"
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

static struct chain bin_chain(const struct cache *cache, unsigned size_class)
{
    return (struct chain){cache->bins[size_class].head, (unsigned)bin_count(cache, size_class)};
}

static void reset(struct cache *cache)
{
    const size_t allowed = cache->heap->supply.limit / LIMIT_PER_CACHE_BLOCK;
    cache->unassigned = (unsigned)smaller(larger(allowed, CACHE_MIN_BLOCKS), CACHE_MAX_BLOCKS);
    cache->scattered = 0;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        set_bin(cache, size_class, (struct chain){0}, 0);
        cache->sizes[size_class].most =
            (uint8_t)smaller(BIN_BYTES / wfe_class_strides[size_class], cache->bin_blocks);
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
    if (bin_blocks != 0 && heap->supply.limit == SIZE_MAX) {
        cache->stock = wfe_heap_metadata(heap, sizeof *cache->stock);
    }
    if (cache->stock != NULL) {
        cache->stock->next = heap->stocks;
        heap->stocks = cache->stock;
    }
    reset(cache);
}

static void count_taken(struct cache *cache, uint64_t blocks, uint64_t bytes_each)
{
    counter_add(&cache->out_blocks, blocks);
    counter_add(&cache->out_bytes, blocks * bytes_each);
    cache->credit = (unsigned)smaller(cache->credit + blocks, CREDIT_BLOCKS);
}

static void count_new(struct cache *cache, uint64_t blocks, uint64_t bytes_each)
{
    count_taken(cache, blocks, bytes_each);
    cache->recent_blocks += blocks;
    cache->recent_bytes += blocks * bytes_each;
}

static void count_returned(struct cache *cache, uint64_t blocks, uint64_t bytes_each)
{
    counter_add(&cache->out_blocks, -blocks);
    counter_add(&cache->out_bytes, -(blocks * bytes_each));
    cache->credit -= (unsigned)smaller(cache->credit, blocks);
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

/* Frees the first group of a bin's blocks into their page. */
static void give_back(struct cache *cache, unsigned size_class, struct chain *bin)
{
    count_returned(cache, wfe_chain_free_group(bin), wfe_class_strides[size_class]);
}

/* Sets a bin, with up to `less` taken off its capacity. */
static void shrink(struct cache *cache, unsigned size_class, struct chain bin, unsigned less)
{
    const unsigned capacity = bin_capacity(cache, size_class);
    const unsigned freed = (unsigned)smaller(less, capacity - bin.count);
    cache->unassigned += freed;
    set_bin(cache, size_class, bin, capacity - freed);
}

/* Whether a bin gives up only its room, or frees a group of blocks to have more. */
enum sharing {
    SHARE_ROOM,
    SHARE_BLOCKS
};

/* Another bin, each in its turn, gives up half of what it has more than the needy one; or half of
 * all that it has, if it has not asked to grow since its last turn. */
static void share_capacity(struct cache *cache, unsigned needy_class, enum sharing sharing)
{
    const unsigned size_class = cache->shortages / SHARING_PERIOD % CLASS_COUNT;
    const unsigned capacity = bin_capacity(cache, size_class);
    const unsigned needy = bin_capacity(cache, needy_class);
    const unsigned share = !cache->sizes[size_class].has_asked ? (capacity + 1) / 2
                           : capacity > needy                  ? (capacity - needy) / 2
                                                               : 0;
    cache->sizes[size_class].has_asked = false;
    if (share == 0) {
        return;
    }
    struct chain bin = bin_chain(cache, size_class);
    if (sharing == SHARE_BLOCKS && bin.count + share > capacity) {
        give_back(cache, size_class, &bin);
    }
    shrink(cache, size_class, bin, share);
}

/* Gives the bin's new capacity, which the caller must set. */
static inline unsigned grow(struct cache *cache, unsigned size_class, enum sharing sharing)
{
    struct bin_size *const size = &cache->sizes[size_class];
    const unsigned capacity = bin_capacity(cache, size_class);
    size->has_asked = true;
    if (capacity == size->most) {
        return capacity;
    }
    if (cache->unassigned == 0 && ++cache->shortages % SHARING_PERIOD == 0) {
        share_capacity(cache, size_class, sharing);
    }
    const uint64_t wanted = smaller(larger(capacity, BIN_LEAST_BLOCKS), size->most - capacity);
    const unsigned more = (unsigned)smaller(wanted, cache->unassigned);
    cache->unassigned -= more;
    return capacity + more;
}

/* Leaves a chain its first `kept` blocks, which must be fewer than all, and gives the rest. */
static struct chain split(struct chain *chain, unsigned size_class, unsigned kept)
{
    const size_t usable = class_usable_bytes(size_class);
    wfe_impl_header_t head = (uintptr_t)chain->head;
    wfe_impl_header_t *link = &head;
    for (unsigned passed = 0; passed < kept; passed++) {
        link = wfe_impl_header((void *)*link, usable);
    }
    const struct chain rest = {(void *)*link, chain->count - kept};
    *link = 0;
    *chain = (struct chain){(void *)head, kept};
    return rest;
}

bool wfe_cache_restock(struct cache *cache, unsigned size_class)
{
    struct stock *const stock = cache->stock;
    if (stock == NULL || counter_get(&stock->bytes) == 0 || cache->bins[size_class].head != NULL) {
        return false;
    }
    const unsigned capacity = grow(cache, size_class, SHARE_BLOCKS);
    struct chain taken = {0};
    if (capacity > 0 && stock_open(stock)) {
        taken = stock_pop(stock, size_class);
        if (taken.count > capacity) {
            stock_push(stock, size_class, split(&taken, size_class, capacity));
        }
        stock_close(stock);
    }
    set_bin(cache, size_class, taken, capacity);
    if (taken.count > 0) {
        count_taken(cache, taken.count, wfe_class_strides[size_class]);
        cache->sizes[size_class].ran_empty = true;
        cache->scattered = 0;
    }
    return taken.count > 0;
}

/* Takes blocks from one page: half a bin, or a whole one if no overflow has come since the last
 * refill. */
static void *refill(struct cache *cache, unsigned size_class)
{
    const unsigned capacity = grow(cache, size_class, SHARE_BLOCKS);
    const unsigned wanted = cache->sizes[size_class].ran_empty ? capacity : capacity / 2;
    const struct chain taken = take_blocks(cache, size_class, wanted + 1);
    struct chain others = {0};
    if (taken.count > 1) {
        others.head = (void *)*wfe_impl_header(taken.head, class_usable_bytes(size_class));
        others.count = taken.count - 1;
    }
    set_bin(cache, size_class, others, capacity);
    count_new(cache, taken.count, wfe_class_strides[size_class]);
    cache->sizes[size_class].ran_empty = true;
    cache->scattered = 0;
    return taken.head;
}

static void disown(struct cache *cache, unsigned size_class)
{
    struct page *const page = cache->pages[size_class];
    if (page != NULL) {
        cache->pages[size_class] = NULL;
        wfe_page_disown(page);
    }
}

/* A thread that frees what others allocate would never take the blocks again. */
static bool overflow_to_stock(struct cache *cache, unsigned size_class, struct chain bin,
                              unsigned kept)
{
    if (bin.count == 0 || cache->credit < bin.count || !stock_has_room(cache->stock, size_class) ||
        !stock_open(cache->stock)) {
        return false;
    }
    const struct chain rest = split(&bin, size_class, kept);
    stock_push(cache->stock, size_class, rest);
    stock_close(cache->stock);
    count_returned(cache, rest.count, wfe_class_strides[size_class]);
    set_bin(cache, size_class, bin, grow(cache, size_class, SHARE_BLOCKS));
    return true;
}

/* During a teardown it frees one group or disowns the page, and leaves the bin no room. */
static void overflow_to_pages(struct cache *cache, unsigned size_class, struct chain bin,
                              unsigned kept)
{
    const unsigned full = bin.count;
    const bool tears_down = cache->scattered == TEARDOWN_OVERFLOWS;
    unsigned groups = 0;
    for (; groups < (tears_down ? 1 : OVERFLOW_GROUPS) && bin.count > kept; groups++) {
        give_back(cache, size_class, &bin);
    }
    const bool lay_close = groups > 0 && full - bin.count >= groups * CLOSE_GROUP_BLOCKS;
    cache->scattered += lay_close || tears_down ? 0 : 1;
    if (lay_close || (full < BIN_LEAST_BLOCKS && !tears_down)) {
        set_bin(cache, size_class, bin, grow(cache, size_class, SHARE_ROOM));
    } else if (!tears_down) {
        shrink(cache, size_class, bin, full > BIN_LEAST_BLOCKS ? 1 : 0);
    } else if (full > 0) {
        shrink(cache, size_class, bin, full);
    } else {
        disown(cache, size_class);
    }
}

/* For a full bin. Returns whether it has room now. It gives back up to half, or up to all if no
 * refill has come since the last overflow. */
static bool overflow(struct cache *cache, unsigned size_class)
{
    const struct chain bin = {cache->bins[size_class].head, bin_capacity(cache, size_class)};
    const unsigned kept = cache->sizes[size_class].ran_empty ? bin.count / 2 : 0;
    cache->sizes[size_class].ran_empty = false;
    if (!overflow_to_stock(cache, size_class, bin, kept)) {
        overflow_to_pages(cache, size_class, bin, kept);
    }
    return cache->bins[size_class].room != 0;
}

void *wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment)
{
    const unsigned size_class = wfe_class_for(size, alignment);
    if (size_class == CLASS_LARGE) {
        void *const block = wfe_large_alloc(cache->heap, size, alignment);
        if (block != NULL) {
            count_new(cache, 1, block_bytes(block));
        }
        return block;
    }
    struct wfe_impl_bin *const bin = &cache->bins[size_class];
    return bin->head != NULL || wfe_cache_restock(cache, size_class)
               ? wfe_impl_bin_pop(bin, class_usable_bytes(size_class))
               : refill(cache, size_class);
}

void *wfe_cache_take_table(struct cache *cache)
{
    return take_blocks(cache, CLASS_TABLE, 1).head;
}

void wfe_cache_free_to_page(struct cache *cache, void *block)
{
    struct page *const page = page_of(block);
    const unsigned size_class = (unsigned)page->head.size_class;
    if (cache != NULL) {
        count_returned(cache, 1, page->head.block_bytes);
    } else {
        counter_add_shared(&page->heap->returned_blocks[size_class], 1);
        if (size_class == CLASS_LARGE) {
            counter_add_shared(&page->heap->returned_large_bytes, page->head.block_bytes);
        }
    }
    if (size_class == CLASS_LARGE) {
        wfe_large_free(block);
    } else {
        const unsigned index = page_block_index(page, block);
        wfe_page_free_blocks(page, index / WORD_BITS, bit(index % WORD_BITS), 1);
    }
}

void wfe_cache_free(struct cache *cache, void *block)
{
    const struct page *const page = page_of(block);
    const unsigned size_class = (unsigned)page->head.size_class;
    if (cache != NULL && size_class != CLASS_LARGE && cache->bin_blocks != 0 &&
        (cache->bins[size_class].room != 0 || overflow(cache, size_class))) {
        wfe_impl_bin_push(&cache->bins[size_class], block, page->head.usable_bytes);
    } else {
        wfe_cache_free_to_page(cache, block);
    }
}

/* A round for each class, and at most one for each block in the bins or the stock. */
void wfe_cache_flush(struct cache *cache)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        if (cache->bins[size_class].head != NULL) {
            struct chain bin = bin_chain(cache, size_class);
            while (bin.count > 0) {
                give_back(cache, size_class, &bin);
            }
            shrink(cache, size_class, bin, 0);
        }
    }
    for (unsigned size_class = 0; size_class < CLASS_END; size_class++) {
        disown(cache, size_class);
    }
    if (cache->stock != NULL) {
        wfe_stock_empty(cache->stock);
    }
}

void wfe_cache_abandon(struct cache *cache)
{
    if (cache->stock != NULL) {
        wfe_stock_abandon(cache->stock);
    }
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
