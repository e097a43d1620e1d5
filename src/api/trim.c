/* The call that gives memory back. */
#include "heap/trim.h"
#include "api/life.h"
#include "thread/thread.h"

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
    return wfe_heap_trim(&arena->domain.heap);
}
