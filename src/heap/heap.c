#include "heap/heap.h"

#include <string.h>

#include "heap/seal.h"
#include "heap/shortcut.h"

/* Small enough not to matter under the lowest limit. */
enum {
    SLAB_BYTES = 8192
};

static bool add_slab(struct heap *heap, size_t size)
{
    const size_t bytes = size + CACHE_LINE > SLAB_BYTES ? size + CACHE_LINE : SLAB_BYTES;
    struct slab *const slab = wfe_supply_acquire(&heap->supply, bytes, CACHE_LINE);
    if (slab == NULL) {
        return false;
    }
    link_slab(heap, slab, bytes);
    heap->metadata_next = (char *)slab + CACHE_LINE;
    heap->metadata_end = (char *)slab + bytes;
    return true;
}

/* The last resort, because a page given to metadata keeps its chunk from being trimmed. */
static bool add_metadata_page(struct heap *heap)
{
    struct place place;
    if (!wfe_pool_take(&heap->pool, LIST_EMPTY, 1, 0, &place)) {
        return false;
    }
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
    return heap->metadata_next - size;
}

static void *zeroed_metadata(struct heap *heap, size_t size)
{
    void *const memory = wfe_heap_metadata(heap, size);
    return memory != NULL ? memset(memory, 0, size) : NULL;
}

/* Makes sure that there is an unused descriptor. The lock is held. */
static bool have_descriptor(struct heap *heap)
{
    while (heap->unused_chunks == NULL) {
        const enum pool_want want = wfe_pool_wants(&heap->pool);
        const size_t size = want == WANTS_BRANCH ? sizeof(struct branch) : sizeof(struct chunk);
        void *const node = want != WANTS_NOTHING ? zeroed_metadata(heap, size) : NULL;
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
        have_descriptor(heap) ? zeroed_metadata(heap, sizeof(struct page *[CHUNK_PAGES])) : NULL;
    if (huge == NULL) {
        return false;
    }
    struct chunk *const chunk = use_descriptor(heap, NULL, 0);
    chunk->huge = huge;
    wfe_pool_put(LIST_VACANT, (struct place){chunk, 0}, CHUNK_PAGES);
    return true;
}

/* The lock is held, and there is an unused descriptor. */
static struct chunk *acquire_chunk(struct heap *heap, size_t pages)
{
    char *const memory = wfe_supply_acquire(&heap->supply, pages * PAGE_BYTES, PAGE_BYTES);
    if (memory == NULL) {
        return NULL;
    }
    tools_forbid(memory, pages * PAGE_BYTES);
    heap->pooled_pages += pages;
    return use_descriptor(heap, memory, (unsigned)pages);
}

size_t wfe_heap_release_chunk(struct heap *heap, struct chunk *chunk)
{
    const size_t bytes = (size_t)chunk->pages * PAGE_BYTES;
    wfe_supply_release(&heap->supply, chunk->base, bytes);
    heap->pooled_pages -= chunk->pages;
    chunk->pages = 0;
    chunk->next_unused = heap->unused_chunks;
    heap->unused_chunks = chunk;
    return bytes;
}

void wfe_heap_init(struct heap *heap, char *memory, size_t size)
{
    wfe_seals_init();
    wfe_pool_init(&heap->pool);
    heap->metadata_next = memory;
    heap->metadata_end = memory + size;
    if (heap->supply.limit == SIZE_MAX && supply_discards(&heap->supply)) {
        heap->shelf = zeroed_metadata(heap, sizeof *heap->shelf);
    }
    if (!heap->reserved) {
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
    tools_forbid(memory + front, pages * PAGE_BYTES);
    for (size_t first = 0; first < pages && have_descriptor(heap); first += CHUNK_PAGES) {
        const unsigned count =
            pages - first < CHUNK_PAGES ? (unsigned)(pages - first) : CHUNK_PAGES;
        struct chunk *const chunk =
            use_descriptor(heap, memory + front + first * PAGE_BYTES, count);
        wfe_heap_put_pages((struct place){chunk, 0}, count);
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
    const size_t room = supply_room(&heap->supply) / PAGE_BYTES;
    /* A whole number of such requests, so that no remainder is stranded. */
    pages = (pages < room ? pages : room) / count * count;
    struct chunk *chunk = pages > count ? acquire_chunk(heap, pages) : NULL;
    if (chunk == NULL) {
        chunk = acquire_chunk(heap, count);
    }
    if (chunk == NULL) {
        return false;
    }
    if (chunk->pages > count) {
        wfe_heap_put_pages((struct place){chunk, count}, chunk->pages - count);
    }
    *first = (struct place){chunk, 0};
    return true;
}

/* First fit. Taken in turn, long-lived pages would end up in every chunk, which leaves no run for a
 * large block and no chunk to release. */
bool wfe_heap_take_pages(struct heap *heap, struct place *first, unsigned count)
{
    if (wfe_pool_take(&heap->pool, LIST_EMPTY, count, 0, first)) {
        return true;
    }
    if (heap->reserved) {
        return false;
    }
    wfe_lock(&heap->supply.lock);
    const bool taken =
        wfe_pool_take(&heap->pool, LIST_EMPTY, count, 0, first) || grow(heap, first, count);
    wfe_unlock(&heap->supply.lock);
    return taken;
}

void wfe_heap_put_pages(struct place first, unsigned count)
{
    /* Pairs with the exchange in give_back(). */
    atomic_fetch_or(&first.chunk->emptied, low_bits(count) << first.index);
    wfe_pool_put(LIST_EMPTY, first, count);
}
