/*
 * Spares: huge blocks that were freed, and whose memory the heap keeps for the next one. That saves
 * it two calls to the back end and a fault for each page. A spare keeps its entry in its chunk.
 *
 * The caller holds the supply's lock. No call takes more than a step for each spare.
 */
#ifndef WFE_HEAP_SPARE_H
#define WFE_HEAP_SPARE_H

#include "heap/page.h"

enum {
    /* Enough that a mix of sizes up to a few MiB nearly always finds one that fits. */
    SPARE_BLOCKS = 64,
    SPARE_PAGES = (128 << 20) / PAGE_BYTES,
    /* A spare may be a quarter larger than the block that gets it. It may be larger still while
     * the slack of all blocks stays within these, so that a few spares serve all sizes. */
    SLACK_DIVISOR = 4,
    SLACK_PAGES = (32 << 20) / PAGE_BYTES,
    SLACK_LIMIT_DIVISOR = 16,
    /* A memory checker cannot guard what the back end has got back. So under one, this many are
     * kept whatever their size, and none is used again. */
    QUARANTINED_BLOCKS = 4
};

/* The oldest comes first. */
struct spares {
    unsigned count;
    unsigned aged; /* so many were there at the last decay */
    size_t total_pages;
    size_t largest_pages; /* of any that was put since one was last released */
    size_t slack_pages;   /* of all huge blocks in use */
    size_t pages[SPARE_BLOCKS];
    struct page *blocks[SPARE_BLOCKS];
};

/* See QUARANTINED_BLOCKS. Checked mode needs it to tell a double free from a foreign pointer. */
static inline bool heap_quarantines(void)
{
    return wfe_tools.memory || wfe_tools.checked;
}

/* Keeps a huge block that was freed, in place of older ones if need be, or else releases it. */
void wfe_spare_put(struct heap *heap, struct page *page);
/* Takes the newest that is right for a block of so many pages, or gives NULL. */
struct page *wfe_spare_take(struct heap *heap, size_t pages);
/* The pages to acquire for a block that found no spare. If there are spares of other sizes, that is
 * as many as the largest had, if slack and limit allow, so that the new memory will serve them all.
 */
size_t wfe_spare_pages_for(const struct heap *heap, size_t pages);
/* Counts the pages that a new block has beyond its own. */
void wfe_spare_add_slack(struct heap *heap, size_t pages);
/* These release the oldest, and all. False if there is none. */
bool wfe_spare_release(struct heap *heap);
bool wfe_spare_release_all(struct heap *heap);
/* Releases those that have been there since the last such call. */
void wfe_spare_decay(struct heap *heap);

#endif
