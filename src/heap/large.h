/* Large blocks: those that fit no size class, and get whole pages. A huge block is a large one
 * whose pages come straight from the back end; it has an entry in a chunk that has no memory. */
#ifndef WFE_HEAP_LARGE_H
#define WFE_HEAP_LARGE_H

#include "heap/page.h"

/* A growing heap takes longer blocks straight from the back end, since runs of many sizes would
 * fragment the pool. This many hold 256 KiB and a page header. */
enum {
    POOLED_RUN_PAGES = 9
};

/* Beyond any address space, and low enough that sums of sizes cannot overflow. */
static const size_t LARGEST_BLOCK = (size_t)1 << 46;

/* The pages that a block takes. Size and alignment are at most LARGEST_BLOCK. */
size_t wfe_large_pages(size_t size, size_t alignment);
/* The bytes that a block takes, with any tail, be it large or of a size class. */
size_t wfe_block_bytes_for(size_t size, size_t alignment);
void *wfe_large_alloc(struct heap *heap, size_t size, size_t alignment);
void wfe_large_free(void *block);

/* Zeroes the first `size` bytes of any block that was just allocated. Above 256 KiB it leaves
 * the pages untouched where it can. */
void wfe_block_zero(void *block, size_t size);

/* Whether it is the page of a huge block. */
static inline bool large_is_unpooled(const struct page *page)
{
    return page->head.size_class == CLASS_LARGE && page->run_pages == 0;
}

#endif
