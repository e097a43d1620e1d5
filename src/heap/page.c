/*
 * The life of a size-class page. Every step is a single atomic instruction that cannot fail and be
 * retried, or a wait-free call to the pool, so freeing into any page is wait-free.
 *
 *     empty ──format──► owned ──disown──► unlisted ──a free──► listed ──last free──► empty
 *                         ▲                                       │
 *                         └──────────────────own──────────────────┘
 *
 * Only an owned page is tied to a thread, so a thread that goes idle strands none that it filled.
 *
 * `references` counts the blocks that are out, plus OWNER_WEIGHT while there is an owner. A thread
 * may touch the page only while it holds a reference or has taken the page off a list: once it has
 * dropped its last one it goes by the chunk's descriptor.
 *
 * No page with a free block stays unlisted: a free sets its bit and then reads `unlisted`, while
 * disowning sets `unlisted` and then reads the bits, all sequentially consistent, so at least one
 * sees the other. Both list the page before they drop their reference, so the thread that drops the
 * last one finds it listed, unless somebody has taken it.
 */
#include "heap/page.h"

#include "heap/seal.h"
#include "heap/tail.h"
#include "platform/compare.h"

/* Above any number of blocks, so the owner can settle what it took once, when it lets go. Many
 * former owners may be about to do so at one time, hence the 64 bits. */
static const uint64_t OWNER_WEIGHT = UINT64_C(1) << 32;

static size_t first_offset(unsigned size_class, size_t capacity)
{
    return round_up(PAGE_HEADER_BYTES + capacity * sizeof(union side), class_alignment(size_class));
}

unsigned wfe_page_capacity(unsigned size_class)
{
    const size_t stride = wfe_class_strides[size_class];
    const size_t most = (PAGE_BYTES - PAGE_HEADER_BYTES) / (stride + sizeof(union side));
    const size_t capped = most < PAGE_MAP_WORDS * WORD_BITS ? most : PAGE_MAP_WORDS * WORD_BITS;
    /* Aligning the first block costs less than a stride. */
    const size_t end = first_offset(size_class, capped) + capped * stride;
    return (unsigned)(end <= PAGE_BYTES ? capped : capped - 1);
}

/* The stores are relaxed: other threads learn of the page through a block or a list. Kept: checked
 * mode finds the page through `formatted` alone, so that addition releases the header. */
struct page *wfe_page_init(struct heap *heap, struct place place, unsigned capacity)
{
    struct page *const page = place_memory(place);
    tools_allow(page, PAGE_HEADER_BYTES);
    page->arena_id = heap->arena_id;
    page->heap = heap;
    page->chunk = place.chunk;
    seal_set(&page->seal);
    page->index = (uint8_t)place.index;
    page->capacity = (uint16_t)capacity;
    page->tail_units = 0;
    atomic_store_explicit(&page->marks, 0, memory_order_relaxed);
    atomic_store_explicit(
        &page->counts, capacity <= HEADER_COUNTS ? &page->header_counts[FIRST_HEADER_COUNT] : NULL,
        memory_order_relaxed);
    for (unsigned word = 0; word * WORD_BITS < capacity; word++) {
        atomic_store_explicit(&page->free_map[word], 0, memory_order_relaxed);
        atomic_store_explicit(&page->mark_map[word], 0, memory_order_relaxed);
    }
    for (unsigned index = 0; capacity <= HEADER_COUNTS && index < capacity; index++) {
        atomic_store_explicit(&page->header_counts[FIRST_HEADER_COUNT + index], 0,
                              memory_order_relaxed);
    }
    /* Pairs with the loads by checked mode and by the child of a fork. */
    atomic_fetch_or(&place.chunk->formatted, bit(place.index));
    return page;
}

void wfe_page_set_tail(struct page *page, unsigned last_index, size_t bytes)
{
    if (bytes > 0) {
        page->tail_units = (uint8_t)(bytes / TAIL_UNIT);
        wfe_tail_list((struct place){page->chunk, last_index}, bytes);
    }
}

/* Kept: checked mode must see the bit cleared before the header is spoilt. */
void wfe_page_discard(struct page *page, unsigned first, unsigned count)
{
    const struct place run = {page->chunk, first};
    const struct heap *const heap = page->heap;
    const bool has_tail = page->tail_units != 0;
    atomic_fetch_and(&run.chunk->formatted, ~bit(page->index)); /* as in wfe_page_init() */
    shortcut_remove(page);
    seal_wipe(&page->seal);
    tools_forbid(place_memory(run), (size_t)count * PAGE_BYTES);
    if (has_tail) {
        wfe_tail_put_pages(heap, run, count);
    } else {
        wfe_heap_put_pages(heap, run, count);
    }
}

/* What a page of a size class has besides users' blocks and its tail. */
static uint64_t overhead_of(const struct page *page)
{
    const bool has_tables = page->head.size_class == CLASS_TABLE;
    return PAGE_BYTES - (uint64_t)page->tail_units * TAIL_UNIT -
           (has_tables ? 0 : page->capacity * page->head.block_bytes);
}

static void discard_class_page(struct page *page)
{
    counter_add_shared(&page->heap->overhead, -overhead_of(page));
    wfe_page_discard(page, page->index, 1);
}

struct page *wfe_page_format(struct heap *heap, struct place place, unsigned size_class)
{
    const uint32_t stride = wfe_class_strides[size_class];
    const unsigned capacity = wfe_page_capacity(size_class);
    struct page *const page = wfe_page_init(heap, place, capacity);
    page->head = (struct wfe_impl_page){.block_bytes = stride,
                                        .usable_bytes = stride - WFE_IMPL_HEADER_BYTES,
                                        .size_class = size_class};
    page->reciprocal = UINT32_MAX / stride + 1;
    page->first_offset = (uint32_t)first_offset(size_class, capacity);
    wfe_page_set_tail(page, place.index,
                      tail_bytes(heap, page->first_offset + (size_t)capacity * stride));
    counter_add_shared(&heap->overhead, overhead_of(page));
    page->next_block = page->taken = 0;
    tools_allow(page->side, capacity * sizeof(union side));
    /* Relaxed, as in wfe_page_init(). */
    atomic_store_explicit(&page->unlisted, false, memory_order_relaxed);
    atomic_store_explicit(&page->references, OWNER_WEIGHT, memory_order_relaxed);
    for (unsigned first = 0; first < capacity; first += WORD_BITS) {
        atomic_store_explicit(&page->free_map[first / WORD_BITS], low_bits(capacity - first),
                              memory_order_relaxed);
    }
    return page;
}

/* Kept: all changes of `references` are seq_cst, so that the one that reaches 0 comes after the
 * others. */
struct page *wfe_page_own(struct place place)
{
    struct page *const page = place_memory(place);
    atomic_fetch_add(&page->references, OWNER_WEIGHT);
    page->next_block = page->taken = 0;
    return page;
}

/* Where a chain that is being made goes on. */
struct tail {
    wfe_impl_header_t *link;
    unsigned room;
};

/* Links the blocks of one word of the free map, while there is room. Returns the bits of the rest.
 * At most WORD_BITS rounds, which are shorter for adjacent blocks, as an empty page has them. */
static uint64_t link_blocks(struct page *page, unsigned word, uint64_t left, struct tail *tail)
{
    const size_t stride = page->head.block_bytes;
    const size_t usable = page->head.usable_bytes;
    const uintptr_t first = (uintptr_t)page_block(page, word * WORD_BITS);
    const unsigned low = lowest_bit(left);
    if (((left + bit(low)) & left) == 0) {
        const unsigned count = (unsigned)smaller(highest_bit(left) + 1 - low, tail->room);
        uintptr_t block = first + low * stride;
        *tail->link = block;
#pragma GCC unroll 4
        for (unsigned linked = 1; linked < count; linked++) {
            block += stride;
            ((wfe_impl_header_t *)block)[-1] = block;
        }
        *tail = (struct tail){wfe_impl_header((void *)block, usable), tail->room - count};
        return left & ~low_bits(low + count);
    }
    for (; left != 0 && tail->room > 0; left &= left - 1, tail->room--) {
        const uintptr_t block = first + lowest_bit(left) * stride;
        *tail->link = block;
        tail->link = wfe_impl_header((void *)block, usable);
    }
    return left;
}

struct chain wfe_page_take_blocks(struct page *page, unsigned wanted)
{
    wfe_impl_header_t head = 0;
    struct tail tail = {&head, wanted};
    unsigned next = page->next_block;
    while (tail.room > 0 && next < page->capacity) {
        const unsigned word = next / WORD_BITS;
        /* Acquire: pairs with the fetch-and-or in return_blocks(). */
        const uint64_t offered = atomic_load_explicit(&page->free_map[word], memory_order_acquire) &
                                 ~low_bits(next % WORD_BITS);
        uint64_t left = 0;
        if (offered != 0) {
            left = link_blocks(page, word, offered, &tail);
            /* Relaxed, and needs no result: only the owner clears bits. */
            atomic_fetch_and_explicit(&page->free_map[word], ~(offered ^ left),
                                      memory_order_relaxed);
        }
        next = word * WORD_BITS + (left == 0 ? WORD_BITS : lowest_bit(left));
    }
    const struct chain taken = {(void *)head, wanted - tail.room};
    if (taken.count > 1) {
        *tail.link = 0;
    }
    page->next_block = (uint16_t)next;
    page->taken = (uint16_t)(page->taken + taken.count);
    return taken;
}

/* Kept: the exchange hands the page from the thread that unlisted it to the one that lists it. */
static void list_if_unlisted(struct page *page)
{
    if (atomic_load(&page->unlisted) && atomic_exchange(&page->unlisted, false)) {
        wfe_pool_put((unsigned)page->head.size_class, page_place(page), 1);
    }
}

/* Gives the page if it is empty; it is then the caller's.
 *
 * By now the page may have been owned and filled again, so the count is read afresh. If its last
 * block goes just while it is off the list, it stays listed though empty: its class will reuse it,
 * and wfe_page_collect_empty() finds it. Trying again here would have no bound. */
static struct page *claim_if_empty(unsigned size_class, struct place place)
{
    if (!wfe_pool_claim(size_class, place, 1)) {
        return NULL;
    }
    struct page *const page = place_memory(place);
    /* Pairs with every drop_references(), so all use of the page comes before its reuse. */
    if (atomic_load(&page->references) == 0) {
        return page;
    }
    wfe_pool_put(size_class, place, 1);
    return NULL;
}

/* These two give a page that the caller must discard, or NULL. */
static struct page *drop_references(struct page *page, uint64_t count)
{
    const unsigned size_class = (unsigned)page->head.size_class;
    const struct place place = page_place(page);
    return atomic_fetch_sub(&page->references, count) == count ? claim_if_empty(size_class, place)
                                                               : NULL;
}

static struct page *return_blocks(struct page *page, unsigned word, uint64_t mask, unsigned count)
{
    atomic_fetch_or(&page->free_map[word], mask);
    list_if_unlisted(page);
    return drop_references(page, count);
}

void wfe_page_free_table(void *table)
{
    struct page *const page = page_of(table);
    tools_forbid(table, COUNT_TABLE_BYTES);
    struct page *const empty = return_blocks(page, 0, bit(page_block_index(page, table)), 1);
    if (empty != NULL) {
        discard_class_page(empty);
    }
}

/* `page` may be NULL. Kept: the load acquires a table that another thread made. */
static void discard_with_table(struct page *page)
{
    if (page != NULL) {
        void *const table = page->capacity > HEADER_COUNTS ? atomic_load(&page->counts) : NULL;
        discard_class_page(page);
        if (table != NULL) {
            wfe_page_free_table(table);
        }
    }
}

void wfe_page_disown(struct page *page)
{
    const uint64_t unused_weight = OWNER_WEIGHT - page->taken;
    atomic_store(&page->unlisted, true);
    for (unsigned first = 0; first < page->capacity; first += WORD_BITS) {
        if (atomic_load(&page->free_map[first / WORD_BITS]) != 0) {
            list_if_unlisted(page);
            break;
        }
    }
    discard_with_table(drop_references(page, unused_weight));
}

void wfe_page_free_blocks(struct page *page, unsigned word, uint64_t mask, unsigned count)
{
    discard_with_table(return_blocks(page, word, mask, count));
}

/* An owner may take the first words' blocks meanwhile, but the caller's references keep the page.
 * Kept: for that same reason each word must release its own blocks. */
void wfe_page_free_adjacent(struct page *page, unsigned first, unsigned count)
{
    const unsigned last_word = (first + count - 1) / WORD_BITS;
    uint64_t mask = ~low_bits(first % WORD_BITS);
    for (unsigned word = first / WORD_BITS; word < last_word; word++) {
        atomic_fetch_or(&page->free_map[word], mask); /* as in return_blocks() */
        mask = UINT64_MAX;
    }
    wfe_page_free_blocks(page, last_word, mask & low_bits(first + count - last_word * WORD_BITS),
                         count);
}

/* Kept: the load acquires the headers, as in checked mode. */
void wfe_heap_each_page(struct heap *heap, void (*visit)(struct page *page, void *context),
                        void *context)
{
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        for (uint64_t left = atomic_load(&chunk->formatted); left != 0; left &= left - 1) {
            visit(place_memory((struct place){chunk, lowest_bit(left)}), context);
        }
    }
}

/* Tables come last, since discarding the other pages frees them. */
void wfe_page_collect_empty(struct heap *heap)
{
    for (unsigned size_class = 0; size_class < CLASS_END; size_class++) {
        struct place place;
        enum pool_search search;
        for (uint64_t from = 0; (search = wfe_pool_search(&heap->pool, size_class, 1, &from,
                                                          &place)) != SEARCH_NONE;) {
            if (search == SEARCH_FOUND) {
                discard_with_table(claim_if_empty(size_class, place));
            }
        }
    }
}
