#include "heap/large.h"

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
static void *format(struct heap *heap, struct place first, size_t pages, size_t alignment,
                    bool pooled)
{
    char *const start = place_memory(first);
    const size_t offset = round_up((uintptr_t)start + FRONT_BYTES, alignment) - (uintptr_t)start;
    const size_t skipped = (offset - 1) / PAGE_BYTES;
    struct place place = first;
    if (pooled) {
        place.index += (unsigned)skipped;
    } else if (skipped != 0) {
        pthread_mutex_lock(&heap->supply.lock);
        place.chunk->base += skipped * PAGE_BYTES;
        pthread_mutex_unlock(&heap->supply.lock);
    }
    struct page *const page = wfe_page_init(heap, place, 1);
    page->head =
        (struct wfe_impl_page){.block_bytes = pages * PAGE_BYTES,
                               .usable_bytes = pages * PAGE_BYTES - offset - WFE_IMPL_HEADER_BYTES,
                               .size_class = CLASS_LARGE};
    page->reciprocal = 0;
    page->first_offset = (uint32_t)(offset - skipped * PAGE_BYTES);
    page->run_first = (uint8_t)first.index;
    page->run_pages = pooled ? (uint8_t)pages : 0;
    tools_allow(page->side, sizeof(union side));
    return start + offset;
}

void *wfe_large_alloc(struct heap *heap, size_t size, size_t alignment)
{
    const size_t pages = wfe_large_pages(size, alignment);
    struct place first = {0};
    bool pooled;
    if (heap->reserved || (pages <= POOLED_RUN_PAGES && !heap_quarantines())) {
        pooled = pages <= CHUNK_PAGES && wfe_heap_take_pages(heap, &first, (unsigned)pages);
    } else {
        struct chunk *const chunk = wfe_heap_acquire_block_chunk(heap, pages);
        if (chunk != NULL) {
            return format(heap, (struct place){chunk, 0}, pages, alignment, false);
        }
        pooled =
            pages <= CHUNK_PAGES && wfe_pool_take(&heap->pool, LIST_EMPTY, &first, (unsigned)pages);
    }
    return pooled ? format(heap, first, pages, alignment, true) : NULL;
}

void wfe_large_free(void *block)
{
    struct page *const page = page_of(block);
    if (large_is_unpooled(page)) {
        atomic_store_explicit(&page->chunk->formatted, 0, memory_order_relaxed);
        wfe_heap_release_block_chunk(page->heap, page->chunk);
    } else {
        wfe_page_discard(page, page->run_first, page->run_pages);
    }
}
