#include "api/trim.h"

#include "api/life.h"
#include "heap/trim.h"
#include "reclaim/help.h"
#include "thread/thread.h"

static bool helper_within(const struct heap *heap, const void *memory, size_t size)
{
    return wfe_helper_within(domain_of_heap(heap), memory, size);
}

size_t wfe_arena_release_empty(wfe_arena_t *arena)
{
    return wfe_heap_release_empty(&arena->domain.heap, helper_within);
}

void wfe_arena_decay(wfe_arena_t *arena, uint64_t now_ms)
{
    wfe_heap_decay(&arena->domain.heap, helper_within, now_ms);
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
    return wfe_heap_trim(&arena->domain.heap, helper_within);
}
