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
void *wfe_large_alloc(struct heap *heap, size_t size, size_t alignment);
void wfe_large_free(void *block);

/* Returns the bytes released. The caller holds the supply's lock. */
size_t wfe_large_release_quarantine(struct heap *heap);

/* The first of a large block's pages. */
static inline void *large_start(struct page *page)
{
    const size_t front = page->head.block_bytes - page->head.usable_bytes - WFE_IMPL_HEADER_BYTES;
    return (char *)page_block(page, 0) - front;
}

/* Whether freeing the block hands its memory to the back end. */
static inline bool large_is_unpooled(const struct page *page)
{
    return page->head.size_class == CLASS_LARGE && page->run_pages == 0;
}

#endif
