#include "heap/heap.h"

/* Of two threads that put a chunk's last pages, at least one sees the other's. Only a claim that is
 * being undone just then can hide them, and leaves that chunk for a trim to find. Kept: a trim that
 * sees the pages listed must see them young too. */
void wfe_heap_put_pages(const struct heap *heap, struct place first, unsigned count)
{
    struct chunk *const chunk = first.chunk;
    const uint64_t all = low_bits(chunk->pages); /* after the put, the chunk may be released */
    /* Pairs with the exchange in give_back(). */
    atomic_fetch_or(&chunk->emptied, low_bits(count) << first.index);
    wfe_pool_put(LIST_EMPTY, first, count);
    if (!heap->reserved && chunk_unused(chunk) == all) {
        wfe_pool_flag(LIST_UNUSED, chunk);
    }
}

void wfe_heap_put_discarded(struct page_run run, bool dropped)
{
    struct chunk *const chunk = run.first.chunk;
    wfe_pool_put(dropped ? LIST_DROPPED : LIST_EMPTY, run.first, run.count);
    /* Whoever put the chunk's last page meanwhile missed these. */
    if (chunk_unused(chunk) == low_bits(chunk->pages)) {
        wfe_pool_flag(LIST_UNUSED, chunk);
    }
}
