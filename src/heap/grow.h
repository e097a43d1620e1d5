/* How a heap gets its memory: chunks of pages, and metadata. */
#ifndef WFE_HEAP_GROW_H
#define WFE_HEAP_GROW_H

#include "heap/heap.h"

enum {
    /* A new chunk adds a sixteenth to the heap, so that little is held unused ... */
    CHUNK_GROWTH_DIVISOR = 16,
    /* ... but is large enough that aligning it wastes little of the back end's memory. */
    CHUNK_MIN_PAGES = 4,
    /* Rather than empty the stocks, a heap grows to an eighth and a chunk more than it needs
     * without them. Otherwise each small shift between size classes would empty them. */
    STOCK_SLACK_DIVISOR = 8
};

/* Gives the heap the rest of the arena's first allocation. A reserved heap makes its pages of it;
 * any other uses it for metadata. The heap must be zeroed, and its supply set up. */
void wfe_heap_init(struct heap *heap, char *memory, size_t size);

/* Takes `count` adjacent pages off the empty list, and gives the `first`. Wait-free. */
bool wfe_heap_take_empty(struct heap *heap, struct place *first, unsigned count);
/* The same, but if there are none, a heap that is not reserved takes its lock and grows. */
bool wfe_heap_take_pages(struct heap *heap, struct place *first, unsigned count);

/* For the rest, the caller holds the supply's lock. */

/* As wfe_supply_acquire(), but it makes room under the limit. If the back end refuses, it releases
 * the spares to try again, and empties the stocks, so the pool may have pages afterwards. */
void *wfe_heap_acquire(struct heap *heap, size_t size, size_t alignment);
/* Zeroed, cache-line aligned memory that lasts as long as the heap, or NULL. Less than a page. */
void *wfe_heap_metadata(struct heap *heap, size_t size);
/* Makes LIST_VACANT longer by a chunk. False if there is no memory. */
bool wfe_heap_add_vacancies(struct heap *heap);

#endif
