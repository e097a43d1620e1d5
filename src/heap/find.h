/* What lies at an address, for checked mode. Neither wait-free nor fast. */
#ifndef WFE_HEAP_FIND_H
#define WFE_HEAP_FIND_H

#include "heap/heap.h"

enum finding {
    NOT_HERE,    /* not this heap's memory */
    A_BLOCK,     /* the start of a block that the heap has not got back */
    NOT_A_START, /* inside a block, or in a page's own bookkeeping */
    UNALLOCATED  /* the start of a free block, or in an empty page */
};

struct found {
    enum finding finding;
    void *block; /* the allocated block that contains the address, header included; or NULL */
};

/* Takes the supply's lock. A block in a bin counts as allocated; checked mode has no bins. */
struct found wfe_heap_find(struct heap *heap, const void *address);

#endif
