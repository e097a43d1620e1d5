/*
 * A 32-bit counter for each block, which costs nothing in a page that never needs one.
 *
 * A page of few blocks has its counters in its header. Any other gets a table on first use, which
 * lasts until the page is discarded. Tables come from the same heap, but from a size class of their
 * own whose pages need none, so freeing one cannot lead to another. They count as neither live
 * blocks nor live bytes. A block's counter must be zero when the block is freed.
 */
#ifndef WFE_HEAP_COUNTS_H
#define WFE_HEAP_COUNTS_H

#include "heap/cache.h"

/* The counter of an allocated block, or NULL if its page has no table. Pairs with the CAS in
 * wfe_count_make(). */
static inline _Atomic uint32_t *block_count(const void *block)
{
    const struct page *const page = page_of(block);
    _Atomic uint32_t *const counts = atomic_load(&page->counts);
    return counts != NULL ? &counts[page_block_index(page, block)] : NULL;
}

/* The same, but makes the table, of COUNT_TABLE_BYTES, unless `cache` is NULL. NULL if there is no
 * memory. Wait-free as allocation is. */
_Atomic uint32_t *wfe_count_make(struct cache *cache, const void *block);

#endif
