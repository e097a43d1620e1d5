#include "heap/tail.h"

#include <string.h>

/* The put hands the entry in `tails` to whoever takes the page off the list. */
void wfe_tail_list(struct place last, size_t bytes)
{
    last.chunk->tails[last.index] = (uint8_t)(bytes / TAIL_UNIT);
    wfe_pool_put(LIST_TAILS, last, 1);
}

void wfe_tail_put_pages(const struct heap *heap, struct place first, unsigned count)
{
    const struct place last = {first.chunk, first.index + count - 1};
    if (wfe_pool_claim(LIST_TAILS, last, 1)) {
        last.chunk->tails[last.index] = 0;
        wfe_heap_put_pages(heap, first, count);
    } else {
        wfe_pool_put(LIST_CLIPPED, first, count);
    }
}

static size_t bytes_in_tails(struct place first, unsigned count)
{
    size_t units = 0;
    for (unsigned index = first.index; index < first.index + count; index++) {
        units += first.chunk->tails[index];
    }
    return units * TAIL_UNIT;
}

/* False if the system refuses. */
static bool clip(struct heap *heap, struct place last)
{
    if (!wfe_pool_claim(LIST_TAILS, last, 1)) {
        return true;
    }
    const size_t bytes = bytes_in_tails(last, 1);
    if (wfe_supply_discard(&heap->supply, (char *)place_memory(last) + PAGE_BYTES - bytes, bytes)) {
        return true;
    }
    last.chunk->tails[last.index] = 0;
    return false;
}

/* Each round moves the cursor on. Unless it races with another thread, it gives back a tail. */
bool wfe_tails_clip(struct heap *heap, size_t bytes)
{
    for (uint64_t from = 0; supply_room(&heap->supply) < bytes;) {
        struct place last;
        const enum pool_search search = wfe_pool_search(&heap->pool, LIST_TAILS, 1, &from, &last);
        if (search == SEARCH_NONE || (search == SEARCH_FOUND && !clip(heap, last))) {
            return false;
        }
    }
    return true;
}

bool wfe_tails_take_clipped(struct heap *heap, struct place *first, unsigned count)
{
    if (!wfe_pool_take(&heap->pool, LIST_CLIPPED, count, 0, first)) {
        return false;
    }
    const size_t clipped = bytes_in_tails(*first, count);
    if (!wfe_tails_clip(heap, clipped)) {
        wfe_pool_put(LIST_CLIPPED, *first, count);
        return false;
    }
    supply_charge(&heap->supply, clipped);
    memset(&first->chunk->tails[first->index], 0, count);
    return true;
}

bool wfe_tails_drop_clipped(struct heap *heap, uint64_t *from)
{
    struct place first;
    const enum pool_search search = wfe_pool_search(&heap->pool, LIST_CLIPPED, 1, from, &first);
    if (search != SEARCH_FOUND) {
        return search == SEARCH_RACED;
    }
    struct chunk *const chunk = first.chunk;
    const struct page_run run =
        lowest_run(chunk, chunk_listed(chunk, LIST_CLIPPED) & ~low_bits(first.index));
    const size_t clipped = bytes_in_tails(first, run.count);
    const bool dropped = wfe_supply_discard_rest(&heap->supply, place_memory(first),
                                                 (size_t)run.count * PAGE_BYTES, clipped);
    if (!dropped && clipped > 0) {
        return false;
    }
    (void)wfe_pool_claim(LIST_CLIPPED, first, run.count);
    memset(&chunk->tails[first.index], 0, run.count);
    heap->dropped_pages += dropped ? run.count : 0;
    wfe_heap_put_discarded(run, dropped);
    return dropped;
}
