/*
 * A page, and the blocks in it.
 *
 *     | struct page | a side word per block | payload header | payload header | ...
 *
 * The side word is a retired block's bookkeeping, so that retiring needs no allocation and never
 * writes to the payload. Most blocks are reclaimed without it being touched. A large block has the
 * same layout, with one block that runs on over the following pages.
 */
#ifndef WFE_HEAP_PAGE_H
#define WFE_HEAP_PAGE_H

#include "heap/heap.h"
#include "heap/shortcut.h"

enum {
    /* Enough bits for the smallest class, which takes a stride and a side word per block. */
    PAGE_MAP_WORDS = PAGE_BYTES / (WFE_IMPL_CLASS_STEP + sizeof(uint64_t)) / WORD_BITS,
    /* A page of so few blocks has their counters in the part of its free map that it cannot use. */
    HEADER_COUNTS = (PAGE_MAP_WORDS - 1) * sizeof(uint64_t) / sizeof(uint32_t),
    FIRST_HEADER_COUNT = sizeof(uint64_t) / sizeof(uint32_t),
    RECIPROCAL_SHIFT = 32
};

union side {
    union side *next; /* while parked */
    uintptr_t word;   /* while marked, or waiting for its destructor */
};

struct page {
    /* Fixed while the page has blocks. */
    struct wfe_impl_page head;
    uint64_t arena_id;
    struct heap *heap;
    _Atomic uint64_t seal; /* see seal.h */
    uint32_t reciprocal;   /* of the stride, to find a block's index without dividing */
    uint32_t first_offset; /* of block 0 */
    uint16_t capacity;
    uint8_t index;                /* in the chunk */
    uint8_t run_first, run_pages; /* the pages of a large block from the pool */
    bool is_fresh;                /* a huge block that was no spare */
    uint16_t slack_pages;         /* of a huge block's memory, after its own */

    /* The owner's. */
    _Alignas(CACHE_LINE) uint16_t next_block; /* where its pass over the page has got to */
    uint16_t taken;

    /* Shared; see page.c. */
    atomic_bool unlisted;
    uint8_t tail_units;     /* fixed; see tail.h */
    _Atomic uint16_t marks; /* see marks.c */
    struct chunk *chunk;    /* fixed too, but only needed along with these */
    _Atomic uint64_t references;
    _Atomic(_Atomic uint32_t *) counts; /* see counts.h */
    union {
        _Atomic uint64_t free_map[PAGE_MAP_WORDS];
        _Atomic uint32_t header_counts[PAGE_MAP_WORDS * 2]; /* from FIRST_HEADER_COUNT on */
    };
    _Atomic uint64_t mark_map[PAGE_MAP_WORDS];
    union side side[];
};

enum {
    PAGE_HEADER_BYTES = offsetof(struct page, side)
};

_Static_assert(PAGE_MAP_WORDS * sizeof(uint32_t) * WORD_BITS <= COUNT_TABLE_BYTES,
               "a table has a counter for each block");

static inline struct page *page_of(const void *block)
{
    return (struct page *)wfe_impl_page_of(block);
}

static inline struct place page_place(const struct page *page)
{
    return (struct place){page->chunk, page->index};
}

/* Divides by the stride. */
static inline unsigned page_blocks_in(const struct page *page, uint64_t bytes)
{
    return (unsigned)(bytes * page->reciprocal >> RECIPROCAL_SHIFT);
}

static inline unsigned page_block_index(const struct page *page, const void *block)
{
    return page_blocks_in(page, (uintptr_t)block - (uintptr_t)page - page->first_offset);
}

static inline void *page_block(struct page *page, unsigned index)
{
    return (char *)page + page->first_offset + index * page->head.block_bytes;
}

static inline union side *block_side(const void *block)
{
    struct page *const page = page_of(block);
    return &page->side[page_block_index(page, block)];
}

/* Lists link side words rather than blocks, so that following one is a single load. */
static inline void *side_block(const union side *side)
{
    struct page *const page = page_of(side);
    return page_block(page, (unsigned)(side - page->side));
}

static inline wfe_impl_header_t *header_of(const void *block)
{
    return wfe_impl_header(block, page_of(block)->head.usable_bytes);
}

static inline uint64_t block_bytes(const void *block)
{
    return page_of(block)->head.block_bytes;
}

/* The first of a large block's pages. */
static inline void *large_start(struct page *page)
{
    const size_t front = page->head.block_bytes - page->head.usable_bytes - WFE_IMPL_HEADER_BYTES;
    return (char *)page_block(page, 0) - front;
}

/* What the back end gave for a huge block. */
static inline size_t huge_bytes(const struct page *page)
{
    return page->head.block_bytes + (size_t)page->slack_pages * PAGE_BYTES;
}

/* How many blocks of a class fit in a page. */
unsigned wfe_page_capacity(unsigned size_class);

/* Writes the header of a page with no blocks yet. */
struct page *wfe_page_init(struct heap *heap, struct place place, unsigned capacity);
/* Lists the tail of a new run, if it has one. */
void wfe_page_set_tail(struct page *page, unsigned last_index, size_t bytes);
/* Gives pages that have no blocks left, and no table, back to the pool. */
void wfe_page_discard(struct page *page, unsigned first, unsigned count);

/* Turns an empty page into free blocks. The caller owns it. */
struct page *wfe_page_format(struct heap *heap, struct place place, unsigned size_class);
/* Makes the caller the owner of a page that it took off its class's list. */
struct page *wfe_page_own(struct place place);
/* Free blocks of one class, linked through their headers and ended by NULL, as in a bin. */
struct chain {
    void *head;
    unsigned count;
};
/* The owner takes up to `wanted` free blocks, in address order. Fewer means that its pass over the
 * page is complete. A single block is left untouched, so it has no link: a memory checker may be
 * guarding it. Two steps for each word of the free map. */
struct chain wfe_page_take_blocks(struct page *page, unsigned wanted);
void wfe_page_disown(struct page *page);

/* Frees the `count` blocks in `mask`, of one word of the free map. Any thread; wait-free. */
void wfe_page_free_blocks(struct page *page, unsigned word, uint64_t mask, unsigned count);
/* The same for `count` adjacent blocks from index `first`. A step for each word of the map. */
void wfe_page_free_adjacent(struct page *page, unsigned first, unsigned count);

void wfe_page_free_table(void *table);

/* Visits every page that has a header. No other thread may use the heap meanwhile. */
void wfe_heap_each_page(struct heap *heap, void (*visit)(struct page *page, void *context),
                        void *context);

/* Moves to the pool any empty page that a race left on its class's list. */
void wfe_page_collect_empty(struct heap *heap);

#endif
