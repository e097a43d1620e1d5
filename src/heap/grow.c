#include "heap/grow.h"

#include <string.h>

#include "heap/seal.h"
#include "heap/shortcut.h"
#include "heap/spare.h"
#include "heap/stock.h"
#include "heap/tail.h"
#include "heap/trim.h"
#include "platform/pages.h"

/* Small enough not to matter under the lowest limit. */
enum {
    SLAB_BYTES = 8192
};

void *wfe_heap_acquire(struct heap *heap, size_t size, size_t alignment)
{
    if (!wfe_heap_make_room(heap, size)) {
        return NULL;
    }
    void *const memory = wfe_supply_acquire(&heap->supply, size, alignment);
    if (memory != NULL) {
        return memory;
    }
    wfe_stocks_empty(heap);
    return wfe_spare_release_all(heap) ? wfe_supply_acquire(&heap->supply, size, alignment) : NULL;
}

bool wfe_heap_take_empty(struct heap *heap, struct place *first, unsigned count)
{
    if (!wfe_pool_take(&heap->pool, LIST_EMPTY, count, 0, first)) {
        return false;
    }
    if (!heap->reserved) {
        wfe_pool_unflag(LIST_UNUSED, first->chunk);
    }
    return true;
}

/* The lock is held. Making room may release the very pages that it was for, or drop others. */
static bool take_dropped(struct heap *heap, struct place *first, unsigned count)
{
    const size_t bytes = (size_t)count * PAGE_BYTES;
    if (!wfe_heap_make_room(heap, bytes) ||
        !wfe_pool_take(&heap->pool, LIST_DROPPED, count, 0, first)) {
        return false;
    }
    wfe_pool_unflag(LIST_UNUSED, first->chunk);
    supply_charge(&heap->supply, bytes);
    heap->dropped_pages -= count;
    return true;
}

static bool add_slab(struct heap *heap, size_t size)
{
    const size_t bytes = size + CACHE_LINE > SLAB_BYTES ? size + CACHE_LINE : SLAB_BYTES;
    struct slab *const slab = wfe_heap_acquire(heap, bytes, CACHE_LINE);
    if (slab == NULL) {
        return false;
    }
    link_slab(heap, slab, bytes);
    counter_add_shared(&heap->overhead, bytes);
    heap->metadata_next = (char *)slab + CACHE_LINE;
    heap->metadata_end = (char *)slab + bytes;
    return true;
}

/* The last resort, because a page given to metadata keeps its chunk from being trimmed. */
static bool add_metadata_page(struct heap *heap)
{
    struct place place;
    if (!wfe_heap_take_empty(heap, &place, 1) &&
        (heap->reserved || !take_dropped(heap, &place, 1))) {
        return false;
    }
    counter_add_shared(&heap->overhead, PAGE_BYTES);
    char *const memory = place_memory(place);
    heap->metadata_next = memory + CACHE_LINE;
    heap->metadata_end = memory + PAGE_BYTES;
    tools_allow(memory, PAGE_BYTES);
    tools_acquire_heap();
    return true;
}

void *wfe_heap_metadata(struct heap *heap, size_t size)
{
    size = round_up(size, CACHE_LINE);
    if ((size_t)(heap->metadata_end - heap->metadata_next) < size &&
        (heap->reserved || !add_slab(heap, size)) && !add_metadata_page(heap)) {
        return NULL;
    }
    heap->metadata_next += size;
    return memset(heap->metadata_next - size, 0, size);
}

/* Makes sure that there is an unused descriptor. The lock is held. */
static bool have_descriptor(struct heap *heap)
{
    while (heap->unused_chunks == NULL) {
        const enum pool_want want = wfe_pool_wants(&heap->pool);
        const size_t size = want == WANTS_BRANCH ? sizeof(struct branch) : sizeof(struct chunk);
        void *const node = want != WANTS_NOTHING ? wfe_heap_metadata(heap, size) : NULL;
        if (node == NULL) {
            return false;
        }
        if (want == WANTS_BRANCH) {
            wfe_pool_add_branch(&heap->pool, node);
        } else {
            wfe_pool_add_chunk(&heap->pool, node);
            heap->unused_chunks = node;
        }
    }
    return true;
}

static struct chunk *use_descriptor(struct heap *heap, char *base, unsigned pages)
{
    struct chunk *const chunk = heap->unused_chunks;
    heap->unused_chunks = chunk->next_unused;
    chunk->base = base;
    chunk->pages = pages;
    chunk->discarded = 0;
    return chunk;
}

bool wfe_heap_add_vacancies(struct heap *heap)
{
    struct page **const huge =
        have_descriptor(heap) ? wfe_heap_metadata(heap, sizeof(struct page *[CHUNK_PAGES])) : NULL;
    if (huge == NULL) {
        return false;
    }
    struct chunk *const chunk = use_descriptor(heap, NULL, 0);
    chunk->huge = huge;
    wfe_pool_put(LIST_VACANT, (struct place){chunk, 0}, CHUNK_PAGES);
    return true;
}

void wfe_heap_init(struct heap *heap, char *memory, size_t size)
{
    wfe_seals_init();
    wfe_pool_init(&heap->pool);
    heap->metadata_next = memory;
    heap->metadata_end = memory + size;
    counter_set(&heap->overhead, counter_get(&heap->supply.held));
    if (!heap->reserved) {
        const bool clips = heap->supply.limit != SIZE_MAX && supply_drops(&heap->supply);
        heap->tail_mask = clips ? (uint32_t)-wfe_pages_size() : 0;
        return;
    }
    wfe_shortcuts_touch();
    const size_t chunks = size / PAGE_BYTES / CHUNK_PAGES + 1;
    const size_t tree_bytes =
        chunks * round_up(sizeof(struct chunk), CACHE_LINE) +
        wfe_pool_branches(chunks) * round_up(sizeof(struct branch), CACHE_LINE);
    const size_t front = round_up((uintptr_t)memory + tree_bytes, PAGE_BYTES) - (uintptr_t)memory;
    const size_t pages = (size - front) / PAGE_BYTES;
    heap->metadata_end = memory + front;
    counter_add(&heap->overhead, -(pages * PAGE_BYTES));
    tools_forbid(memory + front, pages * PAGE_BYTES);
    for (size_t first = 0; first < pages && have_descriptor(heap); first += CHUNK_PAGES) {
        const unsigned count =
            pages - first < CHUNK_PAGES ? (unsigned)(pages - first) : CHUNK_PAGES;
        struct chunk *const chunk =
            use_descriptor(heap, memory + front + first * PAGE_BYTES, count);
        wfe_heap_put_pages(heap, (struct place){chunk, 0}, count);
    }
}

/* The lock is held. */
static bool grow(struct heap *heap, struct place *first, unsigned count)
{
    if (!have_descriptor(heap)) {
        return false;
    }
    size_t pages = heap->pooled_pages / CHUNK_GROWTH_DIVISOR;
    pages = pages < CHUNK_MIN_PAGES ? CHUNK_MIN_PAGES : pages > CHUNK_PAGES ? CHUNK_PAGES : pages;
    /* Clipping only what each request needs would leave a chunk, and a descriptor, for each. */
    (void)wfe_tails_clip(heap, pages * PAGE_BYTES);
    const size_t room = supply_room(&heap->supply) / PAGE_BYTES;
    /* A whole number of such requests, so that no remainder is stranded. */
    pages = (pages < room ? pages : room) / count * count;
    char *memory =
        pages > count ? wfe_supply_acquire(&heap->supply, pages * PAGE_BYTES, PAGE_BYTES) : NULL;
    if (memory == NULL) {
        pages = count;
        memory = wfe_heap_acquire(heap, pages * PAGE_BYTES, PAGE_BYTES);
    }
    if (memory == NULL) {
        return false;
    }
    tools_forbid(memory, pages * PAGE_BYTES);
    heap->pooled_pages += pages;
    struct chunk *const chunk = use_descriptor(heap, memory, (unsigned)pages);
    if (chunk->pages > count) {
        wfe_heap_put_pages(heap, (struct place){chunk, count}, chunk->pages - count);
    }
    *first = (struct place){chunk, 0};
    return true;
}

static size_t held_pages(const struct heap *heap)
{
    return heap->pooled_pages - heap->dropped_pages;
}

/* The lock is held. */
static bool take_stocked(struct heap *heap, struct place *first, unsigned count)
{
    if (!wfe_stocks_have_blocks(heap)) {
        heap->needed_pages = held_pages(heap);
        return false;
    }
    if (held_pages(heap) <
        heap->needed_pages + heap->needed_pages / STOCK_SLACK_DIVISOR + CHUNK_PAGES) {
        return false;
    }
    wfe_stocks_empty(heap);
    if (wfe_heap_take_empty(heap, first, count)) {
        return true;
    }
    heap->needed_pages = held_pages(heap);
    return false;
}

/* First fit. Taken in turn, long-lived pages would end up in every chunk, which leaves no run for a
 * large block and no chunk to release. */
bool wfe_heap_take_pages(struct heap *heap, struct place *first, unsigned count)
{
    if (wfe_heap_take_empty(heap, first, count)) {
        return true;
    }
    if (heap->reserved) {
        return false;
    }
    wfe_lock(&heap->supply.lock);
    const bool taken =
        wfe_heap_take_empty(heap, first, count) || take_stocked(heap, first, count) ||
        wfe_tails_take_clipped(heap, first, count) || take_dropped(heap, first, count) ||
        grow(heap, first, count) || wfe_heap_take_empty(heap, first, count);
    wfe_unlock(&heap->supply.lock);
    return taken;
}
