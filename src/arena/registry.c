#include "arena/registry.h"

#include <stdlib.h>

#include "platform/lock.h"

/* Indexes are reused, so each is below the most arenas that there have been at one time, or below
 * 64. The first 64 go out first, and need no memory. */
struct indexes {
    uint64_t low_taken;
    size_t high_made;
    size_t *high_free, free_count, free_capacity;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t watchers_lock = PTHREAD_MUTEX_INITIALIZER;
static wfe_arena_t *arenas;
static _Atomic uint64_t arena_count;
static struct indexes indexes;

pthread_mutex_t *wfe_registry_watchers_lock(void)
{
    return &watchers_lock;
}

void wfe_registry_lock(void)
{
    wfe_lock(&lock);
}

bool wfe_registry_try_lock(void)
{
    return wfe_try_lock(&lock);
}

void wfe_registry_unlock(void)
{
    wfe_unlock(&lock);
}

uint64_t wfe_registry_count(void)
{
    return counter_get(&arena_count);
}

wfe_arena_t *wfe_registry_first(void)
{
    return arenas;
}

static size_t take_index(void)
{
    if (indexes.low_taken != UINT64_MAX) {
        const unsigned index = lowest_bit(~indexes.low_taken);
        indexes.low_taken |= bit(index);
        return index;
    }
    return indexes.free_count > 0 ? indexes.high_free[--indexes.free_count]
                                  : WORD_BITS + indexes.high_made++;
}

/* Without memory to note it, an index is just not used again. */
static void return_index(size_t index)
{
    if (index < WORD_BITS) {
        indexes.low_taken &= ~bit((unsigned)index);
        return;
    }
    if (indexes.free_count == indexes.free_capacity) {
        const size_t capacity = 2 * indexes.high_made;
        size_t *const grown = realloc(indexes.high_free, capacity * sizeof *grown);
        if (grown == NULL) {
            return;
        }
        indexes.high_free = grown;
        indexes.free_capacity = capacity;
    }
    indexes.high_free[indexes.free_count++] = index;
}

void wfe_registry_add(wfe_arena_t *arena)
{
    arena->index = take_index();
    arena->next = arenas;
    arena->link = &arenas;
    if (arenas != NULL) {
        arenas->link = &arena->next;
    }
    arenas = arena;
    counter_add(&arena_count, 1);
}

void wfe_registry_remove(wfe_arena_t *arena)
{
    return_index(arena->index);
    counter_set(&arena_count, counter_get(&arena_count) - 1);
    *arena->link = arena->next;
    if (arena->next != NULL) {
        arena->next->link = arena->link;
    }
}
