/*
 * The shelf: where a long burst's blocks wait for the next burst, still linked.
 *
 * Freeing a chain into its pages and taking it out again can cost more than all the rest of a
 * burst. A larger bin would spare that too, but no other thread can empty a bin. Any thread can
 * take a chain from the shelf, or free it into its pages, and growing and trimming do that first.
 *
 * Each class has a stack of chains. A thread sets a flag while it pushes or pops one. Nobody waits
 * for that flag, or tries twice: a thread that finds it set uses the pages instead. So a thread
 * that stalls there costs memory, but holds up no call.
 */
#ifndef WFE_HEAP_SHELF_H
#define WFE_HEAP_SHELF_H

#include "heap/chain.h"

/* Shelves all but the first `kept` blocks of a longer chain, with a round for each of those. On
 * false it has changed nothing. */
bool wfe_shelf_put(struct heap *heap, unsigned size_class, struct chain *chain, unsigned kept);
/* The newest chain, or an empty one. */
struct chain wfe_shelf_take(struct heap *heap, unsigned size_class);
/* As wfe_heap_take_pages(), but it frees shelved chains into their pages rather than grow. */
bool wfe_shelf_take_pages(struct heap *heap, struct place *first, unsigned count);
/* Frees every chain into its pages. */
void wfe_shelf_clear(struct heap *heap);
/* In the child of a fork: clears the flags of threads that vanished. */
void wfe_shelf_forget_others(struct heap *heap);

#endif
