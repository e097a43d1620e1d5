#include "heap/spare.h"

#include <string.h>

#include "platform/compare.h"

static void release(struct heap *heap, struct page *page)
{
    const struct place place = page_place(page);
    wfe_supply_release(&heap->supply, large_start(page), huge_bytes(page));
    place.chunk->huge[place.index] = NULL;
    wfe_pool_put(LIST_VACANT, place, 1);
}

static struct page *take_at(struct spares *spares, unsigned index)
{
    struct page *const page = spares->blocks[index];
    const size_t later = --spares->count - index;
    spares->aged -= index < spares->aged ? 1 : 0;
    spares->total_pages -= spares->pages[index];
    memmove(&spares->pages[index], &spares->pages[index + 1], later * sizeof(size_t));
    memmove(&spares->blocks[index], &spares->blocks[index + 1], later * sizeof(struct page *));
    return page;
}

void wfe_spare_add_slack(struct heap *heap, size_t pages)
{
    heap->spares->slack_pages += pages;
    counter_add_shared(&heap->overhead, pages * PAGE_BYTES);
}

bool wfe_spare_release(struct heap *heap)
{
    if (heap->spares == NULL || heap->spares->count == 0) {
        return false;
    }
    release(heap, take_at(heap->spares, 0));
    heap->spares->largest_pages = 0;
    return true;
}

bool wfe_spare_release_all(struct heap *heap)
{
    bool any = false;
    while (wfe_spare_release(heap)) {
        any = true;
    }
    return any;
}

void wfe_spare_put(struct heap *heap, struct page *page)
{
    struct spares *const spares = heap->spares;
    const size_t pages = huge_bytes(page) / PAGE_BYTES;
    const unsigned most_blocks = heap_quarantines() ? QUARANTINED_BLOCKS : SPARE_BLOCKS;
    const size_t most_pages = heap_quarantines() ? SIZE_MAX : SPARE_PAGES;
    wfe_spare_add_slack(heap, -(size_t)page->slack_pages);
    if (pages > most_pages) {
        release(heap, page);
        return;
    }
    while (spares->count == most_blocks || spares->total_pages + pages > most_pages) {
        wfe_spare_release(heap);
    }
    spares->pages[spares->count] = pages;
    spares->blocks[spares->count++] = page;
    spares->total_pages += pages;
    spares->largest_pages = larger(spares->largest_pages, pages);
}

static size_t slack_left(const struct heap *heap)
{
    const size_t allowed =
        smaller(SLACK_PAGES, heap->supply.limit / PAGE_BYTES / SLACK_LIMIT_DIVISOR);
    return allowed - smaller(allowed, heap->spares->slack_pages);
}

size_t wfe_spare_pages_for(const struct heap *heap, size_t pages)
{
    const struct spares *const spares = heap->spares;
    const size_t largest = spares->count > 0 && !heap_quarantines() ? spares->largest_pages : 0;
    return largest - pages <= slack_left(heap) && largest * PAGE_BYTES <= supply_room(&heap->supply)
               ? largest
               : pages;
}

/* The newest may still be in the CPU's cache, and taking it lets the others age. For a spare that
 * is too small, the difference wraps to a large number. */
struct page *wfe_spare_take(struct heap *heap, size_t pages)
{
    struct spares *const spares = heap->spares;
    const size_t slack = larger(pages / SLACK_DIVISOR, slack_left(heap));
    for (unsigned left = heap_quarantines() ? 0 : spares->count; left > 0; left--) {
        if (spares->pages[left - 1] - pages <= slack) {
            return take_at(spares, left - 1);
        }
    }
    return NULL;
}

void wfe_spare_decay(struct heap *heap)
{
    struct spares *const spares = heap->spares;
    if (spares != NULL) {
        while (spares->aged > 0) {
            wfe_spare_release(heap);
        }
        spares->aged = spares->count;
    }
}
