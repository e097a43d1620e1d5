#include "heap/large.h"

#include <string.h>

#include "heap/grow.h"
#include "heap/seal.h"
#include "heap/spare.h"
#include "heap/tail.h"
#include "heap/trim.h"
#include "platform/pages.h"

enum {
    FRONT_BYTES = PAGE_HEADER_BYTES + sizeof(union side),
    /* Up to this size, writing zeros to a spare is better than having its pages fault in again. */
    MOST_WIPED_BYTES = 8 << 20,
    /* The same for pages of a chunk, of which it is not known whether they are fresh. */
    MOST_WIPED_POOLED_BYTES = 256 << 10
};
_Static_assert(SPARE_PAGES <= UINT16_MAX, "slack_pages holds any slack");

static size_t used_bytes(size_t size, size_t alignment)
{
    return round_up(FRONT_BYTES, alignment) + size + WFE_IMPL_HEADER_BYTES;
}

size_t wfe_large_pages(size_t size, size_t alignment)
{
    return round_up(used_bytes(size, alignment), PAGE_BYTES) / PAGE_BYTES;
}

size_t wfe_block_bytes_for(size_t size, size_t alignment)
{
    const unsigned size_class = wfe_class_for(size, alignment);
    return size_class != CLASS_LARGE ? wfe_class_strides[size_class]
                                     : wfe_large_pages(size, alignment) * PAGE_BYTES;
}

/* The page header goes in the page that holds the byte before the block. With an alignment above
 * the page size, that need not be the first. */
static char *block_in(char *start, size_t alignment)
{
    return start + (round_up((uintptr_t)start + FRONT_BYTES, alignment) - (uintptr_t)start);
}

static struct page *format(struct heap *heap, struct place place, const char *start, size_t bytes,
                           const char *block)
{
    struct page *const page = wfe_page_init(heap, place, 1);
    page->head = (struct wfe_impl_page){.block_bytes = bytes,
                                        .usable_bytes =
                                            bytes - (size_t)(block - start) - WFE_IMPL_HEADER_BYTES,
                                        .size_class = CLASS_LARGE};
    page->reciprocal = 0;
    page->first_offset = (uint32_t)(block - (const char *)page);
    tools_allow(page->side, sizeof(union side));
    return page;
}

static void *make_pooled(struct heap *heap, struct place first, size_t size, size_t alignment)
{
    const size_t pages = wfe_large_pages(size, alignment);
    const size_t tail = tail_bytes(heap, used_bytes(size, alignment));
    char *const start = place_memory(first);
    char *const block = block_in(start, alignment);
    const unsigned skipped = (unsigned)(((char *)page_of(block) - start) / PAGE_BYTES);
    struct page *const page = format(heap, (struct place){first.chunk, first.index + skipped},
                                     start, pages * PAGE_BYTES - tail, block);
    page->run_first = (uint8_t)first.index;
    page->run_pages = (uint8_t)pages;
    wfe_page_set_tail(page, first.index + page->run_pages - 1, tail);
    return block;
}

/* Memory for a huge block, and its entry. */
struct span {
    struct place place;
    char *start;
    size_t pages;
    bool is_fresh;
};

/* The lock is held, so nothing else takes from LIST_VACANT. Freeing the block must need no memory,
 * so the list of spares is made now. */
static bool take_entry(struct heap *heap, struct place *place)
{
    if (heap->spares == NULL) {
        heap->spares = wfe_heap_metadata(heap, sizeof *heap->spares);
    }
    return heap->spares != NULL &&
           (pool_has(&heap->pool, LIST_VACANT) || wfe_heap_add_vacancies(heap)) &&
           wfe_pool_take(&heap->pool, LIST_VACANT, 1, 0, place);
}

/* The lock is held. */
static bool take_span(struct heap *heap, size_t pages, struct span *span)
{
    struct page *const spare = heap->spares != NULL ? wfe_spare_take(heap, pages) : NULL;
    if (spare != NULL) {
        *span = (struct span){page_place(spare), large_start(spare), huge_bytes(spare) / PAGE_BYTES,
                              false};
        tools_acquire_heap();
        return true;
    }
    struct place place;
    if (!wfe_heap_make_room(heap, pages * PAGE_BYTES) || !take_entry(heap, &place)) {
        return false;
    }
    *span = (struct span){place, NULL, wfe_spare_pages_for(heap, pages), true};
    if (span->pages > pages) {
        span->start = wfe_supply_acquire(&heap->supply, span->pages * PAGE_BYTES, PAGE_BYTES);
    }
    if (span->start == NULL) {
        span->pages = pages;
        span->start = wfe_heap_acquire(heap, pages * PAGE_BYTES, PAGE_BYTES);
    }
    if (span->start == NULL) {
        wfe_pool_put(LIST_VACANT, place, 1);
    }
    return span->start != NULL;
}

/* The lock is held. */
static void *make_huge(struct heap *heap, size_t pages, size_t alignment)
{
    struct span span;
    if (!take_span(heap, pages, &span)) {
        return NULL;
    }
    tools_forbid(span.start, span.pages * PAGE_BYTES);
    char *const block = block_in(span.start, alignment);
    span.place.chunk->huge[span.place.index] = page_of(block);
    struct page *const page = format(heap, span.place, span.start, pages * PAGE_BYTES, block);
    page->run_pages = 0;
    page->is_fresh = span.is_fresh;
    page->slack_pages = (uint16_t)(span.pages - pages);
    wfe_spare_add_slack(heap, page->slack_pages);
    return block;
}

void *wfe_large_alloc(struct heap *heap, size_t size, size_t alignment)
{
    const size_t pages = wfe_large_pages(size, alignment);
    struct place first;
    bool pooled;
    if (heap->reserved || (pages <= POOLED_RUN_PAGES && !heap_quarantines())) {
        pooled = pages <= CHUNK_PAGES && wfe_heap_take_pages(heap, &first, (unsigned)pages);
    } else {
        wfe_lock(&heap->supply.lock);
        void *const block = make_huge(heap, pages, alignment);
        wfe_unlock(&heap->supply.lock);
        if (block != NULL) {
            return block;
        }
        pooled = pages <= CHUNK_PAGES && wfe_heap_take_empty(heap, &first, (unsigned)pages);
    }
    return pooled ? make_pooled(heap, first, size, alignment) : NULL;
}

/* Kept: checks read the bit without the lock, and must see it cleared before the seal is wiped. */
static void free_huge(struct page *page)
{
    struct heap *const heap = page->heap;
    wfe_lock(&heap->supply.lock);
    atomic_fetch_and(&page->chunk->formatted, ~bit(page->index)); /* as in wfe_page_init() */
    seal_wipe(&page->seal);
    wfe_spare_put(heap, page);
    wfe_unlock(&heap->supply.lock);
}

void wfe_large_free(void *block)
{
    struct page *const page = page_of(block);
    if (large_is_unpooled(page)) {
        free_huge(page);
    } else {
        wfe_page_discard(page, page->run_first, page->run_pages);
    }
}

static size_t most_wiped_bytes(const struct page *page)
{
    if (!large_is_unpooled(page)) {
        return MOST_WIPED_POOLED_BYTES;
    }
    return page->is_fresh ? 0 : MOST_WIPED_BYTES;
}

/* A memory checker must see the writes, and a reserved heap must not call the kernel. */
void wfe_block_zero(void *block, size_t size)
{
    const struct page *const page = page_of(block);
    if (size >= PAGE_BYTES && size > most_wiped_bytes(page) && supply_drops(&page->heap->supply) &&
        !page->heap->reserved && !wfe_tools.memory) {
        wfe_pages_zero(block, size);
    } else {
        memset(block, 0, size);
    }
}
