/* Giving a heap's unused memory back. Each call that gives bytes tells by how many `held` fell. */
#ifndef WFE_HEAP_TRIM_H
#define WFE_HEAP_TRIM_H

#include "heap/heap.h"

enum {
    /* Long enough that a heap in steady use does not pay for faulting its pages in again. */
    DECAY_MS = 1000
};

/* These two search the pool once for each piece that they give back, and once more. */

/* Gives back no more than it takes for the limit to allow `bytes`, and tells whether it does. The
 * caller holds the supply's lock; the other calls take it. */
bool wfe_heap_make_room(struct heap *heap, size_t bytes);
/* Releases the chunks that have no page in use. False if there were none. */
bool wfe_heap_release_unused(struct heap *heap);

/* The rest empty the stocks, and visit every chunk. */

/* Releases the spares, and the chunks that have no page in use. */
size_t wfe_heap_release_empty(struct heap *heap);
/* The same, and has the back end discard the other empty pages, if it can. */
size_t wfe_heap_trim(struct heap *heap);
/* As wfe_heap_trim(), for what has stayed unused for at least DECAY_MS; but if the back end cannot
 * discard, only for the spares. It does nothing if it last acted less than that time ago. */
void wfe_heap_decay(struct heap *heap, uint64_t now_ms);

#endif
