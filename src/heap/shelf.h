/*
 * The shelf: pages that are empty but for one thing, that their blocks are still linked in a chain.
 *
 * Freeing a page's blocks and linking them again costs a quarter of a long burst's time. A larger
 * bin would spare that too, but no other thread can empty a bin. Any thread can take a chain from
 * the shelf, or turn it into an empty page, as trimming and the need for a new chunk do.
 *
 * Only whole pages are shelved. Other chains would put a few later blocks in every page, and might
 * make no room when they are freed. Whole pages may still put later blocks in every chunk, so a
 * heap has a shelf only if its back end can discard the rest of a chunk, and it has no limit.
 *
 * The shelf has places, and each holds a stack of pages of one class. A place belongs to whoever
 * set its bit in `used`, until that thread lists it under a class, and then to whoever clears that
 * bit. Each of these is one sequentially consistent instruction, which hands the pages over. A
 * thread that loses a place never tries it again for the same page, so all calls are wait-free, and
 * a thread that stalls holds up one place.
 */
#ifndef WFE_HEAP_SHELF_H
#define WFE_HEAP_SHELF_H

#include "heap/chain.h"

/* Takes the chain of all of a page's blocks, unless there is no room. It tries two places. */
bool wfe_shelf_put(struct heap *heap, void *head);
/* Such a chain, or an empty one. It tries at most SHELF_PLACES places. */
struct chain wfe_shelf_take(struct heap *heap, unsigned size_class);

/* As wfe_heap_take_pages(), but it empties shelved pages rather than grow. */
bool wfe_shelf_take_pages(struct heap *heap, struct place *first, unsigned count);
/* Empties every shelved page. A take for each class, and for at most as many pages as it holds. */
void wfe_shelf_clear(struct heap *heap);

#endif
