/* The end of a heap. */
#ifndef WFE_HEAP_DESTROY_H
#define WFE_HEAP_DESTROY_H

#include "heap/heap.h"

/* Releases all that the heap itself took from the back end. */
void wfe_heap_destroy(struct heap *heap);

#endif
