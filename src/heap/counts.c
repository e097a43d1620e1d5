/*
 * The caller's block keeps its page from being discarded, and only a discard takes a table away. So
 * a page's table changes at most once under the caller, from none to one, and a CAS that fails has
 * found the table that stays.
 */
#include "heap/counts.h"

#include <string.h>

_Atomic uint32_t *wfe_count_make(struct cache *cache, const void *block)
{
    _Atomic uint32_t *const found = block_count(block);
    if (found != NULL || cache == NULL) {
        return found;
    }
    struct page *const page = page_of(block);
    void *const table = wfe_cache_take_table(cache);
    if (table != NULL) {
        const size_t bytes = page->capacity * sizeof(uint32_t);
        tools_allow(table, bytes);
        tools_acquire_heap();
        memset(table, 0, bytes);
        tools_release_heap();
        _Atomic uint32_t *none = NULL;
        /* Pairs with block_count(). */
        if (!atomic_compare_exchange_strong(&page->counts, &none, table)) {
            wfe_page_free_table(table);
        }
    }
    return block_count(block);
}
