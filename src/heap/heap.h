/* The shared part of an arena's heap: its chunks, how they come and go, and its metadata. */
#ifndef WFE_HEAP_HEAP_H
#define WFE_HEAP_HEAP_H

#include "heap/pool.h"
#include "heap/supply.h"

enum {
    /* A new chunk adds a sixteenth to the heap, so that little is held unused ... */
    CHUNK_GROWTH_DIVISOR = 16,
    /* ... but is large enough that aligning it wastes little of the back end's memory. */
    CHUNK_MIN_PAGES = 4,
    /* A memory checker cannot guard what the back end has got back, so under one the chunks of the
     * last few large blocks are kept for a while. */
    QUARANTINED_CHUNKS = 4
};

struct slab;

struct heap {
    uint64_t arena_id; /* never reused, unlike the arena's address */
    bool reserved;     /* all of its memory was taken at creation */
    struct supply supply;

    /* Under the supply's lock. */
    size_t pooled_pages;
    struct chunk *unused_chunks;
    struct chunk *quarantine[QUARANTINED_CHUNKS];
    unsigned next_quarantined;
    struct slab *slabs;
    char *metadata_next, *metadata_end;

    _Alignas(CACHE_LINE) struct pool pool;
    /* What threads without a cache gave back. */
    _Atomic uint64_t returned_blocks, returned_bytes;
    _Atomic uint64_t marks; /* see marks.c */
};

/* See QUARANTINED_CHUNKS. Checked mode needs it to tell a double free from a foreign pointer. */
static inline bool heap_quarantines(void)
{
    return wfe_tools.memory || wfe_tools.checked;
}

/* Tells whether memory that holds no block must stay mapped all the same. */
typedef bool heap_in_use_fn(const struct heap *heap, const void *memory, size_t size);

/* Gives the heap the rest of the arena's first allocation. A reserved heap makes its pages of it;
 * any other uses it for metadata. The supply must be set up. */
void wfe_heap_init(struct heap *heap, char *memory, size_t size);
/* Releases all that the heap itself took from the back end. */
void wfe_heap_destroy(struct heap *heap);

/* Takes `count` adjacent empty pages, and gives the `first`. Wait-free, unless the pool
 * has none and the heap grows. */
bool wfe_heap_take_pages(struct heap *heap, struct place *first, unsigned count);

/* A chunk of `pages` pages for one block, from the back end; NULL if there is none to be had. */
struct chunk *wfe_heap_acquire_block_chunk(struct heap *heap, size_t pages);
void wfe_heap_release_block_chunk(struct heap *heap, struct chunk *chunk);

/* Releases the chunks whose pages are all empty, and returns their bytes. */
size_t wfe_heap_trim(struct heap *heap, heap_in_use_fn *in_use);

/* Cache-line aligned memory that lasts as long as the heap, or NULL. Less than a page. The caller
 * holds the supply's lock. */
void *wfe_heap_metadata(struct heap *heap, size_t size);

#endif
