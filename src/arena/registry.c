#include "arena/registry.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t watchers_lock = PTHREAD_MUTEX_INITIALIZER;
static wfe_arena_t *arenas;

pthread_mutex_t *wfe_registry_watchers_lock(void)
{
    return &watchers_lock;
}

void wfe_registry_lock(void)
{
    pthread_mutex_lock(&lock);
}

bool wfe_registry_try_lock(void)
{
    return pthread_mutex_trylock(&lock) == 0;
}

void wfe_registry_unlock(void)
{
    pthread_mutex_unlock(&lock);
}

wfe_arena_t *wfe_registry_first(void)
{
    return arenas;
}

void wfe_registry_add(wfe_arena_t *arena)
{
    arena->next = arenas;
    arena->link = &arenas;
    if (arenas != NULL) {
        arenas->link = &arena->next;
    }
    arenas = arena;
}

void wfe_registry_remove(wfe_arena_t *arena)
{
    *arena->link = arena->next;
    if (arena->next != NULL) {
        arena->next->link = arena->link;
    }
}
