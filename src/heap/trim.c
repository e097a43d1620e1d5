/*
 * Memory is released or discarded only while its pages are off the empty list, so no thread can be
 * using it. A thread that finds the list empty meanwhile waits for the lock and looks again.
 *
 * Pages that the system is known to have taken back go on LIST_DROPPED, and are not held any more.
 * Only the lock's holder uses that list, so it can charge them to the limit again. Of any other
 * discard the result is unknown, so its pages stay held and go back on the empty list.
 *
 * A page's bit in `emptied` is set before the page is listed. A listed page whose bit is clear has
 * therefore been empty since the bits were last cleared, or was being listed just then.
 */
#include "heap/trim.h"

#include "heap/spare.h"
#include "heap/stock.h"
#include "heap/tail.h"

static void put_runs(unsigned list, struct chunk *chunk, uint64_t pages)
{
    while (pages != 0) {
        const struct page_run run = lowest_run(chunk, pages);
        wfe_pool_put(list, run.first, run.count);
        pages &= ~run.bits;
    }
}

/* All or none. */
static bool claim_runs(unsigned list, struct chunk *chunk, uint64_t pages)
{
    for (uint64_t left = pages; left != 0;) {
        const struct page_run run = lowest_run(chunk, left);
        if (!wfe_pool_claim(list, run.first, run.count)) {
            put_runs(list, chunk, pages & ~left);
            return false;
        }
        left &= ~run.bits;
    }
    return true;
}

/* Releases the chunk if each of its pages is dropped, or is among these `empty` ones. */
static bool release_if_unused(struct heap *heap, struct chunk *chunk, uint64_t empty)
{
    const uint64_t dropped = chunk_listed(chunk, LIST_DROPPED);
    if (chunk->pages == 0 || (empty | dropped) != low_bits(chunk->pages) ||
        !claim_runs(LIST_EMPTY, chunk, empty)) {
        return false;
    }
    (void)claim_runs(LIST_DROPPED, chunk, dropped);
    wfe_pool_unflag(LIST_UNUSED, chunk);
    const size_t dropped_pages = (size_t)__builtin_popcountll(dropped);
    wfe_supply_release_rest(&heap->supply, chunk->base, (size_t)chunk->pages * PAGE_BYTES,
                            dropped_pages * PAGE_BYTES);
    heap->pooled_pages -= chunk->pages;
    heap->dropped_pages -= dropped_pages;
    heap->needed_pages = 0;
    chunk->pages = 0;
    chunk->next_unused = heap->unused_chunks;
    heap->unused_chunks = chunk;
    return true;
}

/* Looks at the first chunk that is flagged as unused. False if there is none. */
static bool release_flagged(struct heap *heap, uint64_t *from)
{
    struct place place;
    const enum pool_search search = wfe_pool_search(&heap->pool, LIST_UNUSED, 1, from, &place);
    if (search == SEARCH_FOUND) {
        wfe_pool_unflag(LIST_UNUSED, place.chunk);
        release_if_unused(heap, place.chunk, chunk_listed(place.chunk, LIST_EMPTY));
    }
    return search != SEARCH_NONE;
}

/* The whole run in one call, since a page of the system may be larger than one of ours. A run that
 * another thread takes from is left alone. False if the system would not take the pages. */
static bool discard_run(struct heap *heap, struct page_run run)
{
    if (!wfe_pool_claim(LIST_EMPTY, run.first, run.count)) {
        return true;
    }
    struct chunk *const chunk = run.first.chunk;
    const bool dropped =
        wfe_supply_discard(&heap->supply, place_memory(run.first), (size_t)run.count * PAGE_BYTES);
    heap->dropped_pages += dropped ? run.count : 0;
    heap->needed_pages = 0;
    chunk->discarded |= supply_drops(&heap->supply) ? 0 : run.bits;
    wfe_heap_put_discarded(run, dropped);
    return dropped;
}

/* Drops the first run of empty pages. False if there is none, or if the system refuses. */
static bool drop_next_run(struct heap *heap, uint64_t *from)
{
    struct place place;
    const enum pool_search search = wfe_pool_search(&heap->pool, LIST_EMPTY, 1, from, &place);
    if (search != SEARCH_FOUND) {
        return search == SEARCH_RACED;
    }
    const uint64_t pages = chunk_listed(place.chunk, LIST_EMPTY) & ~low_bits(place.index);
    return pages == 0 || discard_run(heap, lowest_run(place.chunk, pages));
}

/* Each round moves a cursor on, or releases a spare. Unless it races with another thread, it gives
 * back at least a page, so there are no more rounds than `bytes` has pages. Tails come last, since
 * a clipped run takes the lock to be used again. */
bool wfe_heap_make_room(struct heap *heap, size_t bytes)
{
    uint64_t next_chunk = 0;
    uint64_t next_clipped = 0;
    uint64_t next_page = 0;
    if (bytes > heap->supply.limit - counter_get(&heap->overhead)) {
        return false;
    }
    while (supply_room(&heap->supply) < bytes) {
        if (!wfe_spare_release(heap) && !release_flagged(heap, &next_chunk) &&
            !wfe_tails_drop_clipped(heap, &next_clipped) &&
            !(supply_drops(&heap->supply) && drop_next_run(heap, &next_page))) {
            return wfe_tails_clip(heap, bytes);
        }
    }
    return true;
}

static void drop_all_clipped(struct heap *heap)
{
    for (uint64_t from = 0; wfe_tails_drop_clipped(heap, &from);) {
    }
}

bool wfe_heap_release_unused(struct heap *heap)
{
    wfe_lock(&heap->supply.lock);
    const size_t before = heap->pooled_pages;
    drop_all_clipped(heap);
    for (uint64_t next_chunk = 0; release_flagged(heap, &next_chunk);) {
    }
    const bool any = heap->pooled_pages < before;
    wfe_unlock(&heap->supply.lock);
    return any;
}

static void discard_pages(struct heap *heap, struct chunk *chunk, uint64_t pages)
{
    while (pages != 0) {
        const struct page_run run = lowest_run(chunk, pages);
        if ((run.bits & ~chunk->discarded) != 0) {
            (void)discard_run(heap, run);
        }
        pages &= ~run.bits;
    }
}

/* Kept: the exchange must come after the load of the list, or young pages would be taken for
 * old. */
static void give_back(struct heap *heap, bool only_old)
{
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        const uint64_t empty = chunk_listed(chunk, LIST_EMPTY);
        /* Pairs with wfe_heap_put_pages(). */
        const uint64_t young = atomic_exchange(&chunk->emptied, 0);
        const uint64_t pages = only_old ? empty & ~young : empty;
        chunk->discarded &= ~young;
        if (!release_if_unused(heap, chunk, pages)) {
            discard_pages(heap, chunk, pages);
        }
    }
}

static size_t trim(struct heap *heap, bool discards)
{
    wfe_page_collect_empty(heap);
    if (heap->reserved) {
        return 0;
    }
    wfe_lock(&heap->supply.lock);
    const uint64_t before = counter_get(&heap->supply.held);
    wfe_stocks_empty(heap);
    wfe_spare_release_all(heap);
    drop_all_clipped(heap);
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        release_if_unused(heap, chunk, chunk_listed(chunk, LIST_EMPTY));
    }
    if (discards) {
        give_back(heap, false);
    }
    const size_t fall = before - counter_get(&heap->supply.held);
    wfe_unlock(&heap->supply.lock);
    return fall;
}

size_t wfe_heap_release_empty(struct heap *heap)
{
    return trim(heap, false);
}

size_t wfe_heap_trim(struct heap *heap)
{
    return trim(heap, supply_discards(&heap->supply));
}

void wfe_heap_decay(struct heap *heap, uint64_t now_ms)
{
    if (heap->reserved) {
        return;
    }
    wfe_lock(&heap->supply.lock);
    if (now_ms >= heap->aged_at_ms + DECAY_MS) {
        heap->aged_at_ms = now_ms;
        wfe_spare_decay(heap);
        if (supply_discards(&heap->supply)) {
            wfe_stocks_empty(heap);
            drop_all_clipped(heap);
            give_back(heap, true);
        }
    }
    wfe_unlock(&heap->supply.lock);
}
