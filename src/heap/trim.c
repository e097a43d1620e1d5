/*
 * Memory is released or discarded only while its pages are off the empty list, so no thread can be
 * using it. A thread that finds the list empty meanwhile waits for the lock and looks again.
 *
 * A page's bit in `emptied` is set before the page is listed. A listed page whose bit is clear has
 * therefore been empty since the bits were last cleared, or was being listed just then.
 */
#include "heap/trim.h"

#include "heap/large.h"
#include "heap/shelf.h"

/* Returns the chunk's bytes if all of its pages are among `pages` and it was released. */
static size_t release_if_empty(struct heap *heap, struct chunk *chunk, uint64_t pages)
{
    const struct place first = {chunk, 0};
    if (chunk->pages == 0 || pages != low_bits(chunk->pages) ||
        !wfe_pool_claim(LIST_EMPTY, first, chunk->pages)) {
        return 0;
    }
    return wfe_heap_release_chunk(heap, chunk);
}

/* One call to the back end for each run that has a new page: the whole run, since a page of the
 * system may be larger than one of ours. A run that another thread takes from is left alone. */
static void discard_pages(struct heap *heap, struct chunk *chunk, uint64_t pages)
{
    while (pages != 0) {
        const struct place first = {chunk, lowest_bit(pages)};
        const uint64_t beyond = ~(pages >> first.index);
        const unsigned count = beyond != 0 ? lowest_bit(beyond) : CHUNK_PAGES;
        const uint64_t run = low_bits(count) << first.index;
        if ((run & ~chunk->discarded) != 0 && wfe_pool_claim(LIST_EMPTY, first, count)) {
            wfe_supply_discard(&heap->supply, place_memory(first), (size_t)count * PAGE_BYTES);
            chunk->discarded |= run;
            wfe_pool_put(LIST_EMPTY, first, count);
        }
        pages &= ~run;
    }
}

static size_t give_back(struct heap *heap, bool only_old)
{
    size_t released = 0;
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        const uint64_t empty = chunk_listed(chunk, LIST_EMPTY);
        /* Pairs with wfe_heap_put_pages(). */
        const uint64_t young = atomic_exchange(&chunk->emptied, 0);
        const uint64_t pages = only_old ? empty & ~young : empty;
        chunk->discarded &= ~young;
        const size_t bytes = release_if_empty(heap, chunk, pages);
        if (bytes == 0 && supply_discards(&heap->supply)) {
            discard_pages(heap, chunk, pages);
        }
        released += bytes;
    }
    return released;
}

size_t wfe_heap_release_empty(struct heap *heap)
{
    wfe_shelf_clear(heap);
    wfe_page_collect_empty(heap);
    if (heap->reserved) {
        return 0;
    }
    wfe_lock(&heap->supply.lock);
    size_t released = wfe_large_release_quarantine(heap);
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        released += release_if_empty(heap, chunk, chunk_listed(chunk, LIST_EMPTY));
    }
    wfe_unlock(&heap->supply.lock);
    return released;
}

size_t wfe_heap_trim(struct heap *heap)
{
    size_t released = wfe_heap_release_empty(heap);
    if (!heap->reserved && supply_discards(&heap->supply)) {
        wfe_lock(&heap->supply.lock);
        released += give_back(heap, false);
        wfe_unlock(&heap->supply.lock);
    }
    return released;
}

void wfe_heap_decay(struct heap *heap, uint64_t now_ms)
{
    if (heap->reserved || !supply_discards(&heap->supply)) {
        return;
    }
    wfe_lock(&heap->supply.lock);
    const bool is_due = now_ms >= heap->aged_at_ms + DECAY_MS;
    heap->aged_at_ms = is_due ? now_ms : heap->aged_at_ms;
    wfe_unlock(&heap->supply.lock);
    if (is_due) {
        wfe_shelf_clear(heap); /* outside the lock, which growth needs */
        wfe_lock(&heap->supply.lock);
        give_back(heap, true);
        wfe_unlock(&heap->supply.lock);
    }
}
