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
 *
 * An entry is the page's number, xor its arena's key, with the class's offset written over six
 * bits. A key lies where the numbers of two pages that share an entry cannot differ: in the bits
 * that pick the entry, and above the number. So one comparison checks both the page and the arena.
 *
 *     bit      63  62      49 48               14 13    10 9        4 3      0
 *     number   |    zero     | the rest of it    |      the entry's index     |
 *     key      | 1 |   id    |       zero        |   id   | (offset) |   id   |
 */
#ifndef WFE_HEAP_SHORTCUT_H
#define WFE_HEAP_SHORTCUT_H

#include "heap/pool.h"

enum {
    /* Pages within 512 MiB of each other never take one another's place. */
    SHORTCUTS = 16384,
    SHORTCUT_OFFSET = 0x3F0,
    /* The blocks of a process's later arenas take the longer way. */
    SHORTCUT_IDS = 1 << 22
};
_Static_assert(CLASS_COUNT * sizeof(struct wfe_impl_bin) <= SHORTCUT_OFFSET, "any offset fits");

extern __attribute__((visibility("hidden"))) _Atomic uint64_t wfe_shortcuts[SHORTCUTS];

/* Gives its entry to a page that has just been formatted. */
void wfe_shortcut_add(uint64_t arena_id, const struct page *page, unsigned size_class);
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

/* The key of id 0, which no entry has. Its top bit keeps any key from matching an empty entry. */
#define NO_SHORTCUT_KEY (UINT64_C(1) << 63)

static inline uint64_t shortcut_key(uint64_t arena_id)
{
    const uint64_t id = arena_id < SHORTCUT_IDS ? arena_id : 0;
    return NO_SHORTCUT_KEY | id >> 8 << 49 | (id & 0xF0) << 6 | (id & 0xF);
}

static inline uint64_t shortcut_name(uint64_t key, const void *address)
{
    return (uintptr_t)address / PAGE_BYTES ^ key;
}

static inline bool shortcut_names(uint64_t entry, uint64_t key, const void *address)
{
    return ((entry ^ shortcut_name(key, address)) & ~(uint64_t)SHORTCUT_OFFSET) == 0;
}

static inline size_t shortcut_offset(uint64_t entry)
{
    return entry & SHORTCUT_OFFSET;
}

#endif
