#include "heap/shortcut.h"

enum {
    LEAST_SYSTEM_PAGE = 4096
};

_Atomic uint64_t wfe_shortcuts[SHORTCUTS];

void wfe_shortcut_add(uint64_t arena_id, const struct page *page, unsigned size_class)
{
    const uint64_t key = shortcut_key(arena_id);
    if (key != NO_SHORTCUT_KEY && size_class < CLASS_COUNT) {
        const uint64_t name = shortcut_name(key, page) & ~(uint64_t)SHORTCUT_OFFSET;
        atomic_store_explicit(shortcut_entry(page), name | class_offset(size_class),
                              memory_order_relaxed);
    }
}

void wfe_shortcuts_touch(void)
{
    for (size_t i = 0; i < SHORTCUTS; i += LEAST_SYSTEM_PAGE / sizeof *wfe_shortcuts) {
        atomic_fetch_add_explicit(&wfe_shortcuts[i], 0, memory_order_relaxed);
    }
    atomic_fetch_add_explicit(&wfe_shortcuts[SHORTCUTS - 1], 0, memory_order_relaxed);
}
