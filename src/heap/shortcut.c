#include "heap/shortcut.h"

enum {
    LEAST_SYSTEM_PAGE = 4096
};

_Atomic uint64_t wfe_shortcuts[SHORTCUTS];

void wfe_shortcut_add(uint64_t arena_id, const struct page *page, size_t stride, size_t bin_offset)
{
    const uint64_t entry =
        stride | (uintptr_t)page / PAGE_BYTES / SHORTCUTS << SHORTCUT_ADDRESS_SHIFT |
        arena_id << SHORTCUT_ID_SHIFT | bin_offset / sizeof(uint64_t) << SHORTCUT_BIN_SHIFT;
    const bool fits =
        shortcut_names(entry, arena_id, page) && shortcut_bin_offset(entry) == bin_offset;
    atomic_store_explicit(shortcut_entry(page), fits ? entry : 0, memory_order_relaxed);
}

void wfe_shortcuts_touch(void)
{
    for (size_t i = 0; i < SHORTCUTS; i += LEAST_SYSTEM_PAGE / sizeof *wfe_shortcuts) {
        atomic_fetch_add_explicit(&wfe_shortcuts[i], 0, memory_order_relaxed);
    }
    atomic_fetch_add_explicit(&wfe_shortcuts[SHORTCUTS - 1], 0, memory_order_relaxed);
}
