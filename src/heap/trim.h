/* Giving a heap's empty memory back. These take the supply's lock, and visit every chunk. */
#ifndef WFE_HEAP_TRIM_H
#define WFE_HEAP_TRIM_H

#include "heap/heap.h"

enum {
    /* Long enough that a heap in steady use does not pay for faulting its pages in again. */
    DECAY_MS = 1000
};

/* Releases the chunks whose pages are all empty, and returns their bytes. */
size_t wfe_heap_release_empty(struct heap *heap);
/* The same, and has the back end discard the other empty pages, if it can. */
size_t wfe_heap_trim(struct heap *heap);
/* As wfe_heap_trim(), for the pages that have stayed empty for at least DECAY_MS. It does nothing
 * if the back end cannot discard, or if it last acted less than that time ago. */
void wfe_heap_decay(struct heap *heap, uint64_t now_ms);

#endif
