/*
 * A segment, and what its cells and its link can hold.
 *
 * A cell is one word, and has to hold any pointer as well as marks of its own. So a value is stored
 * XORed with a key, and the lowest words are codes. A value that would pass for a code goes through
 * a request, which wins the cell first. The cell then gets an escape with the word's low bits, and
 * the two bits that do not fit go into the segment's `escapes`.
 *
 *     empty -> value | dead | sealed | request -> value | escape
 *
 * Pops never write to a cell that has a value.
 */
#ifndef WFE_CONTAINERS_QUEUE_SEGMENT_H
#define WFE_CONTAINERS_QUEUE_SEGMENT_H

#include <assert.h>
#include <stdatomic.h>
#include <string.h>

#include "../container.h"

enum {
    QUEUE_LINE = 64,
    /* With these, a segment fills a block of 3,584 bytes, nine of which fill a page. */
    QUEUE_CELLS = 416,
    ESCAPE_BITS = 2,
    ESCAPES_PER_WORD = 64 / ESCAPE_BITS
};

/* No address, small number or common double is near it. */
#define CELL_KEY UINT64_C(0xFFF5A3C96E1C0000)

enum {
    CELL_EMPTY = 0,
    CELL_DEAD = 1,   /* its ticket was a miss */
    CELL_SEALED = 2, /* the frontier of a closed queue, for good */
    CELL_PAYLOAD_BITS = 16,
    CELL_PAYLOAD = (1 << CELL_PAYLOAD_BITS) - 1,
    CELL_REQUEST = 1 << CELL_PAYLOAD_BITS, /* plus the index of the thread that asked */
    CELL_ESCAPE = 2 << CELL_PAYLOAD_BITS,  /* plus the word's low bits */
    CELL_CODES = 1 << (CELL_PAYLOAD_BITS + ESCAPE_BITS)
};
static_assert(WFE_MAX_THREADS - 1 <= CELL_PAYLOAD, "a thread's index fits a code");

/* A link is a segment's address, or in the last segment the index at which the next will begin. */
enum {
    LINK_INDEX = 1,
    LINK_MARK = 2, /* the segment that has this link is finished, and the link is final */
    LINK_SHIFT = 2
};

struct segment {
    /* Its cells have the indices from `first` up to `end`. Misses can leave a gap before it. No
     * index from `values_end` up to `first` has a value. */
    uint64_t first, end, values_end;
    _Atomic uintptr_t next;
    _Atomic uint64_t escapes[QUEUE_CELLS / ESCAPES_PER_WORD];
    /* One for each ticket that is not yet used, and one until the front has passed. */
    _Atomic uint64_t shares;
    uint64_t padding[6];
    _Atomic uint64_t cells[];
};
static_assert(QUEUE_CELLS % ESCAPES_PER_WORD == 0, "every cell has its escape bits");
static_assert(sizeof(struct segment) == 3 * QUEUE_LINE, "no cell is in the line of `shares`");

static inline uint64_t cell_encode(const void *value)
{
    return (uintptr_t)value ^ CELL_KEY;
}

static inline void *cell_decode(uint64_t word)
{
    return (void *)(uintptr_t)(word ^ CELL_KEY);
}

/* In whichever form. */
static inline bool cell_has_value(uint64_t word)
{
    return word >= CELL_REQUEST;
}

static inline bool cell_is_request(uint64_t word)
{
    return word >= CELL_REQUEST && word < CELL_ESCAPE;
}

/* Tells whether the cell was empty, and so has got `word`. */
static inline bool cell_fill(_Atomic uint64_t *cell, uint64_t word)
{
    uint64_t empty = CELL_EMPTY;
    return atomic_compare_exchange_strong(cell, &empty, word);
}

static inline bool link_has_segment(uintptr_t link)
{
    return (link & LINK_INDEX) == 0;
}

static inline struct segment *link_segment(uintptr_t link)
{
    return (struct segment *)(link & ~(uintptr_t)LINK_MARK);
}

static inline uintptr_t link_to_index(uint64_t index)
{
    return index << LINK_SHIFT | LINK_INDEX;
}

static inline uint64_t link_index(uintptr_t link)
{
    return link >> LINK_SHIFT;
}

static inline bool segment_has(const struct segment *segment, uint64_t index)
{
    return index >= segment->first && index < segment->end;
}

static inline _Atomic uint64_t *segment_cell(struct segment *segment, uint64_t index)
{
    return &segment->cells[index - segment->first];
}

/* Gives what the cell at `index` is to hold for `word`. Every helper sets the same bits. Relaxed:
 * the store into the cell publishes them. */
static inline uint64_t segment_escape(struct segment *segment, uint64_t index, uint64_t word)
{
    if (word >= CELL_CODES) {
        return word;
    }
    const uint64_t offset = index - segment->first;
    atomic_fetch_or_explicit(&segment->escapes[offset / ESCAPES_PER_WORD],
                             word >> CELL_PAYLOAD_BITS << offset % ESCAPES_PER_WORD * ESCAPE_BITS,
                             memory_order_relaxed);
    return CELL_ESCAPE | (word & CELL_PAYLOAD);
}

/* The way back, from a value or an escape. Relaxed: the load of the cell has acquired the bits. */
static inline uint64_t segment_unescape(const struct segment *segment, uint64_t index,
                                        uint64_t word)
{
    if (word >= CELL_CODES) {
        return word;
    }
    const uint64_t offset = index - segment->first;
    const uint64_t bits =
        atomic_load_explicit(&segment->escapes[offset / ESCAPES_PER_WORD], memory_order_relaxed) >>
        offset % ESCAPES_PER_WORD * ESCAPE_BITS;
    return (bits << CELL_PAYLOAD_BITS | (word & CELL_PAYLOAD)) & (CELL_CODES - 1);
}

static inline size_t segment_bytes(unsigned cells)
{
    return sizeof(struct segment) + cells * sizeof(uint64_t);
}

/* NULL with ENOMEM. */
static inline struct segment *segment_allocate(wfe_thread_t *self, unsigned cells)
{
    return wfe_alloc_block(self, segment_bytes(cells));
}

/* For a segment that no other thread can reach. */
static inline void segment_prepare(struct segment *segment, uint64_t first, unsigned cells,
                                   uint64_t values_end)
{
    memset(segment, 0, segment_bytes(cells));
    segment->first = first;
    segment->end = first + cells;
    segment->values_end = values_end;
    atomic_init(&segment->next, link_to_index(segment->end));
    atomic_init(&segment->shares, cells + 1);
}

#endif
