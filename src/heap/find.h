/* What lies at an address. */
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

/* For checked mode: takes any address, and the supply's lock. A block in a bin counts as allocated;
 * that mode has no bins. */
struct found wfe_heap_find(struct heap *heap, const void *address);

/* The allocated block that `inside` is known to point into. Wait-free: a step for each page between
 * the two. It reads the user's bytes, which memory checkers would report. */
void *wfe_block_around(const void *inside);

#endif
