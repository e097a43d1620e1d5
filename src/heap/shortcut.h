/*
 * Shortcuts: what wfe_free() needs to know of a page, without a look at the page or the block.
 *
 * Page headers all fall in one cache set, and a block's header is often in a cache line that its
 * user has not touched. One table for the process spares both loads. It is direct-mapped, and an
 * entry names its page and its arena, so a page that has lost its place just takes the longer way.
 *
 * An entry says that the page has this size class, and that no block in it has a flag that would
 * keep it off the inline free. Only the formatting of a page writes an entry that names it, and the
 * entry is cleared before such a flag is set, the page is discarded or its arena is destroyed. Each
 * comes before the free of any block that it concerns, through whatever passed the block on. So
 * relaxed accesses are enough: the load reads that store or a later one, and a later one names
 * another page or none.
 */
#ifndef WFE_HEAP_SHORTCUT_H
#define WFE_HEAP_SHORTCUT_H

#include "heap/pool.h"

enum {
    /* Pages within 512 MiB of each other never take one another's place. */
    SHORTCUTS = 16384,
    /* An entry, from its lowest bit: the stride, the rest of a 48-bit address, the arena's id, and
     * the words from a thread's first bin to where it puts the block. The first and the last take
     * one instruction each, since later loads wait for them. A page that does not fit has none. */
    SHORTCUT_ADDRESS_SHIFT = 14,
    SHORTCUT_ID_SHIFT = 33,
    SHORTCUT_BIN_SHIFT = 54
};
_Static_assert(CLASS_MAX_STRIDE < 1 << SHORTCUT_ADDRESS_SHIFT, "an entry holds any stride");

extern __attribute__((visibility("hidden"))) _Atomic uint64_t wfe_shortcuts[SHORTCUTS];

/* Gives its entry to a page that has just been formatted. */
void wfe_shortcut_add(uint64_t arena_id, const struct page *page, size_t stride, size_t bin_offset);
/* Makes the table resident, so that a reserved arena takes no page fault in it. */
void wfe_shortcuts_touch(void);

/* These take a page, or a block of a size class. Any other block finds no entry that names it. */
static inline _Atomic uint64_t *shortcut_entry(const void *address)
{
    return &wfe_shortcuts[(uintptr_t)address / PAGE_BYTES % SHORTCUTS];
}

static inline uint64_t shortcut_load(const void *address)
{
    return atomic_load_explicit(shortcut_entry(address), memory_order_relaxed);
}

/* The load keeps the table's cache line shared. */
static inline void shortcut_remove(const void *address)
{
    if (shortcut_load(address) != 0) {
        atomic_store_explicit(shortcut_entry(address), 0, memory_order_relaxed);
    }
}

/* An empty entry names nothing, since ids start at 1. */
static inline bool shortcut_names(uint64_t entry, uint64_t arena_id, const void *address)
{
    return WFE_IMPL_LIKELY((entry & low_bits(SHORTCUT_BIN_SHIFT)) >> SHORTCUT_ID_SHIFT ==
                           arena_id) &&
           WFE_IMPL_LIKELY((entry & low_bits(SHORTCUT_ID_SHIFT)) >> SHORTCUT_ADDRESS_SHIFT ==
                           (uintptr_t)address / PAGE_BYTES / SHORTCUTS);
}

static inline size_t shortcut_stride(uint64_t entry)
{
    return entry & low_bits(SHORTCUT_ADDRESS_SHIFT);
}

static inline size_t shortcut_bin_offset(uint64_t entry)
{
    return (entry >> SHORTCUT_BIN_SHIFT) * sizeof(uint64_t);
}

#endif
