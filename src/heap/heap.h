/* The shared part of an arena's heap: its pool of pages, its supply and its metadata. */
#ifndef WFE_HEAP_HEAP_H
#define WFE_HEAP_HEAP_H

#include "heap/pool.h"
#include "heap/supply.h"

/* Metadata memory from the back end. Its first cache line is this header. */
struct slab {
    struct slab *next;
    size_t bytes;
};

struct spares;
struct stock;

struct heap {
    uint64_t arena_id;  /* never reused, unlike the arena's address */
    bool reserved;      /* all of its memory was taken at creation */
    uint32_t tail_mask; /* rounds down to whole system pages; 0 if no tail is ever clipped */
    struct supply supply;

    /* Under the supply's lock. */
    size_t pooled_pages, dropped_pages; /* in all chunks, and on LIST_DROPPED */
    struct chunk *unused_chunks;
    struct spares *spares; /* NULL until the first huge block */
    struct stock *stocks;
    size_t needed_pages; /* held when they last ran out with nothing in stock, since a trim */
    struct slab *slabs;
    char *metadata_next, *metadata_end;
    uint64_t aged_at_ms; /* see trim.c */

    _Alignas(CACHE_LINE) struct pool pool;
    /* What threads without a cache gave back. By class, so that a small block costs one addition.
     */
    _Alignas(CACHE_LINE) _Atomic uint64_t returned_blocks[CLASS_LARGE + 1];
    _Atomic uint64_t returned_large_bytes;
    _Atomic uint64_t marks; /* see marks.c */
    /* Held bytes that no block can have: metadata, and what a page has besides its blocks. */
    _Atomic uint64_t overhead;
};

static inline void link_slab(struct heap *heap, struct slab *slab, size_t bytes)
{
    *slab = (struct slab){heap->slabs, bytes};
    heap->slabs = slab;
}

/* Puts pages that hold nothing on the empty list. Wait-free. */
void wfe_heap_put_pages(const struct heap *heap, struct place first, unsigned count);
/* Lists pages that the back end was told to discard. The supply's lock is held. */
void wfe_heap_put_discarded(struct page_run run, bool dropped);

#endif
