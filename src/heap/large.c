#include "heap/large.h"

#include "heap/seal.h"
#include "heap/shelf.h"

enum {
    FRONT_BYTES = PAGE_HEADER_BYTES + sizeof(union side)
};

size_t wfe_large_pages(size_t size, size_t alignment)
{
    return round_up(round_up(FRONT_BYTES, alignment) + size + WFE_IMPL_HEADER_BYTES, PAGE_BYTES) /
           PAGE_BYTES;
}

/* The page header goes in the page that holds the byte before the block. With an alignment above
 * the page size, that need not be the first. */
static char *block_in(char *start, size_t alignment)
{
    return start + (round_up((uintptr_t)start + FRONT_BYTES, alignment) - (uintptr_t)start);
}

static struct page *format(struct heap *heap, struct place place, const char *start, size_t pages,
                           const char *block)
{
    struct page *const page = wfe_page_init(heap, place, 1);
    const size_t bytes = pages * PAGE_BYTES;
    page->head = (struct wfe_impl_page){.block_bytes = bytes,
                                        .usable_bytes =
                                            bytes - (size_t)(block - start) - WFE_IMPL_HEADER_BYTES,
                                        .size_class = CLASS_LARGE};
    page->reciprocal = 0;
    page->first_offset = (uint32_t)(block - (const char *)page);
    tools_allow(page->side, sizeof(union side));
    return page;
}

static void *make_pooled(struct heap *heap, struct place first, size_t pages, size_t alignment)
{
    char *const start = place_memory(first);
    char *const block = block_in(start, alignment);
    const unsigned skipped = (unsigned)(((char *)page_of(block) - start) / PAGE_BYTES);
    struct page *const page =
        format(heap, (struct place){first.chunk, first.index + skipped}, start, pages, block);
    page->run_first = (uint8_t)first.index;
    page->run_pages = (uint8_t)pages;
    return block;
}

/* The lock is held, so nothing else takes from LIST_VACANT. */
static void *make_huge(struct heap *heap, size_t pages, size_t alignment)
{
    struct place place;
    if ((!pool_has(&heap->pool, LIST_VACANT) && !wfe_heap_add_vacancies(heap)) ||
        !wfe_pool_take(&heap->pool, LIST_VACANT, 1, 0, &place)) {
        return NULL;
    }
    char *const start = wfe_supply_acquire(&heap->supply, pages * PAGE_BYTES, PAGE_BYTES);
    if (start == NULL) {
        wfe_pool_put(LIST_VACANT, place, 1);
        return NULL;
    }
    tools_forbid(start, pages * PAGE_BYTES);
    char *const block = block_in(start, alignment);
    place.chunk->huge[place.index] = page_of(block);
    format(heap, place, start, pages, block)->run_pages = 0;
    return block;
}

void *wfe_large_alloc(struct heap *heap, size_t size, size_t alignment)
{
    const size_t pages = wfe_large_pages(size, alignment);
    struct place first;
    bool pooled;
    if (heap->reserved || (pages <= POOLED_RUN_PAGES && !heap_quarantines())) {
        pooled = pages <= CHUNK_PAGES && wfe_shelf_take_pages(heap, &first, (unsigned)pages);
    } else {
        wfe_lock(&heap->supply.lock);
        void *const block = make_huge(heap, pages, alignment);
        wfe_unlock(&heap->supply.lock);
        if (block != NULL) {
            return block;
        }
        wfe_shelf_clear(heap);
        pooled = pages <= CHUNK_PAGES &&
                 wfe_pool_take(&heap->pool, LIST_EMPTY, (unsigned)pages, 0, &first);
    }
    return pooled ? make_pooled(heap, first, pages, alignment) : NULL;
}

/* The lock is held. Returns the bytes; `page` may be NULL. */
static size_t release_huge(struct heap *heap, struct page *page)
{
    if (page == NULL) {
        return 0;
    }
    const struct place place = page_place(page);
    const size_t bytes = page->head.block_bytes;
    wfe_supply_release(&heap->supply, large_start(page), bytes);
    place.chunk->huge[place.index] = NULL;
    wfe_pool_put(LIST_VACANT, place, 1);
    return bytes;
}

static void free_huge(struct page *page)
{
    struct heap *const heap = page->heap;
    wfe_lock(&heap->supply.lock);
    atomic_fetch_and(&page->chunk->formatted, ~bit(page->index)); /* as in wfe_page_init() */
    seal_wipe(&page->seal);
    if (heap_quarantines()) {
        struct page **const kept = &heap->quarantine[heap->next_quarantined++ % QUARANTINED_BLOCKS];
        release_huge(heap, *kept);
        *kept = page;
    } else {
        release_huge(heap, page);
    }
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

size_t wfe_large_release_quarantine(struct heap *heap)
{
    size_t released = 0;
    for (unsigned i = 0; i < QUARANTINED_BLOCKS; i++) {
        released += release_huge(heap, heap->quarantine[i]);
        heap->quarantine[i] = NULL;
    }
    return released;
}
