#include "api/trim.h"

#include "api/life.h"
#include "reclaim/help.h"
#include "thread/thread.h"

static bool helper_within(const struct heap *heap, const void *memory, size_t size)
{
    return wfe_helper_within(domain_of_heap(heap), memory, size);
}

size_t wfe_arena_release_empty(wfe_arena_t *arena)
{
    wfe_page_collect_empty(&arena->domain.heap);
    return arena->domain.heap.reserved ? 0 : wfe_heap_trim(&arena->domain.heap, helper_within);
}

size_t wfe_arena_trim(wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return 0;
    }
    struct record *const self = wfe_thread_find(arena);
    if (self != NULL) {
        wfe_cache_flush(&self->cache);
    }
    wfe_thread_reap();
    return wfe_arena_release_empty(arena);
}
