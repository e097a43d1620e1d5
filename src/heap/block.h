/*
 * What a block carries besides the user's bytes.
 *
 *     the user's bytes | red zone, size | destructor | header: alloc_era and flags
 *
 * The red zone and the size are there only under a memory checker, and the destructor only if the
 * header says so. They sit at the end of the block's usable bytes.
 */
#ifndef WFE_HEAP_BLOCK_H
#define WFE_HEAP_BLOCK_H

#include "heap/page.h"

enum {
    /* Keeps the block off the inline free. It has a destructor, unless BLOCK_PLAIN is set too. */
    BLOCK_DIVERTED = WFE_IMPL_HAS_DESTRUCTOR,
    BLOCK_RETIRED = 2, /* these two are set only in checked mode */
    BLOCK_FREED = 4,
    BLOCK_PLAIN = 8,
    RED_ZONE_BYTES = 16
};

typedef void destructor_fn(void *block);

struct trailer {
    size_t size;
    destructor_fn *destroy;
};

/* Relaxed: whoever passed the block on also ordered the write of its header. */
static inline uint64_t block_header(const void *block)
{
    return __atomic_load_n(header_of(block), __ATOMIC_RELAXED);
}

static inline uint64_t header_alloc_era(uint64_t header)
{
    return header >> WFE_IMPL_ERA_SHIFT;
}

static inline bool header_has_destructor(uint64_t header)
{
    return (header & (BLOCK_DIVERTED | BLOCK_PLAIN)) == BLOCK_DIVERTED;
}

/* Any number of threads may do this at once. Relaxed: see reclaim/hold.h. */
static inline void block_divert(const void *block)
{
    shortcut_remove(block);
    if ((block_header(block) & BLOCK_DIVERTED) == 0) {
        __atomic_fetch_or(header_of(block), BLOCK_DIVERTED | BLOCK_PLAIN, __ATOMIC_RELAXED);
    }
}

static inline struct trailer *block_trailer(const void *block)
{
    return (struct trailer *)((uintptr_t)block + page_of(block)->head.usable_bytes) - 1;
}

/* The bytes that a block needs after the user's. */
static inline size_t block_extra_bytes(bool has_destructor)
{
    if (wfe_tools.memory) {
        return RED_ZONE_BYTES + sizeof(struct trailer);
    }
    return has_destructor ? sizeof(destructor_fn *) : 0;
}

static inline destructor_fn *block_destructor(const void *block)
{
    return header_has_destructor(block_header(block)) ? block_trailer(block)->destroy : NULL;
}

static inline void block_drop_destructor(void *block)
{
    if ((block_header(block) & BLOCK_DIVERTED) != 0) {
        __atomic_store_n(header_of(block), block_header(block) | BLOCK_PLAIN, __ATOMIC_RELAXED);
    }
}

static inline size_t block_usable_size(const void *block)
{
    if (wfe_tools.memory) {
        return block_trailer(block)->size;
    }
    return page_of(block)->head.usable_bytes - block_extra_bytes(block_destructor(block) != NULL);
}

/* Writes the header and the destructor, without a look at the page. */
static inline void block_stamp(void *block, size_t usable, uint64_t era, destructor_fn *destroy)
{
    wfe_impl_header_t *const header = wfe_impl_header(block, usable);
    *header = era << WFE_IMPL_ERA_SHIFT | (destroy != NULL ? BLOCK_DIVERTED : 0);
    if (destroy != NULL) {
        ((destructor_fn **)header)[-1] = destroy;
        shortcut_remove(block);
    }
}

/* Makes a block that was just taken from the heap ready for its user. */
static inline void block_init(void *block, size_t size, uint64_t era, destructor_fn *destroy)
{
    if (wfe_tools.memory) {
        tools_allow(block, size);
        tools_allow(block_trailer(block), sizeof(struct trailer) + WFE_IMPL_HEADER_BYTES);
        block_trailer(block)->size = size;
    }
    tools_acquire_heap();
    block_stamp(block, page_of(block)->head.usable_bytes, era, destroy);
}

#endif
