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
    /* A memory checker cannot guard what the back end has got back, so under one the last few huge
     * blocks are kept for a while. */
    QUARANTINED_BLOCKS = 4,
    SHELF_PLACES = WORD_BITS
};

/* Metadata memory from the back end. Its first cache line is this header. */
struct slab {
    struct slab *next;
    size_t bytes;
};

/* See shelf.h. All zero when empty. The words have a bit for each place. */
struct shelf {
    _Alignas(CACHE_LINE) _Atomic uint64_t used;
    _Atomic uint64_t listed[CLASS_COUNT];
    void *tops[SHELF_PLACES]; /* the head of each place's newest chain */
};

struct heap {
    uint64_t arena_id;   /* never reused, unlike the arena's address */
    bool reserved;       /* all of its memory was taken at creation */
    struct shelf *shelf; /* or NULL */
    struct supply supply;

    /* Under the supply's lock. */
    size_t pooled_pages;
    struct chunk *unused_chunks;
    struct page *quarantine[QUARANTINED_BLOCKS];
    unsigned next_quarantined;
    struct slab *slabs;
    char *metadata_next, *metadata_end;
    uint64_t aged_at_ms; /* see trim.c */

    _Alignas(CACHE_LINE) struct pool pool;
    /* What threads without a cache gave back. By class, so that a small block costs one addition.
     */
    _Alignas(CACHE_LINE) _Atomic uint64_t returned_blocks[CLASS_LARGE + 1];
    _Atomic uint64_t returned_large_bytes;
    _Atomic uint64_t marks; /* see marks.c */
};

static inline void link_slab(struct heap *heap, struct slab *slab, size_t bytes)
{
    *slab = (struct slab){heap->slabs, bytes};
    heap->slabs = slab;
}

/* See QUARANTINED_BLOCKS. Checked mode needs it to tell a double free from a foreign pointer. */
static inline bool heap_quarantines(void)
{
    return wfe_tools.memory || wfe_tools.checked;
}

/* Gives the heap the rest of the arena's first allocation. A reserved heap makes its pages of it;
 * any other uses it for metadata. The heap must be zeroed, and its supply set up. */
void wfe_heap_init(struct heap *heap, char *memory, size_t size);

/* Takes `count` adjacent empty pages, and gives the `first`. Wait-free, unless the pool
 * has none and the heap grows. */
bool wfe_heap_take_pages(struct heap *heap, struct place *first, unsigned count);
/* Puts pages that hold nothing on the empty list. */
void wfe_heap_put_pages(struct place first, unsigned count);

/* For the rest, the caller holds the supply's lock. */

/* Cache-line aligned memory that lasts as long as the heap, or NULL. Less than a page. */
void *wfe_heap_metadata(struct heap *heap, size_t size);
/* Makes LIST_VACANT longer by a chunk. False if there is no memory. */
bool wfe_heap_add_vacancies(struct heap *heap);
/* The caller has taken all of the chunk's pages. Returns their bytes. */
size_t wfe_heap_release_chunk(struct heap *heap, struct chunk *chunk);

#endif
