/*
 * The process's arenas, and the lock that orders making and destroying them against threads that
 * attach, detach, exit and fork. It is taken before any arena's supply lock. No user code runs
 * under it, and no wait-free path takes it.
 */
#ifndef WFE_ARENA_REGISTRY_H
#define WFE_ARENA_REGISTRY_H

#include "arena/arena.h"

void wfe_registry_lock(void);
bool wfe_registry_try_lock(void);
void wfe_registry_unlock(void);

/* Guards every arena's watcher, and is taken before the registry's lock. It is here so that one set
 * of fork handlers takes both. */
pthread_mutex_t *wfe_registry_watchers_lock(void);

/* Needs no lock. */
uint64_t wfe_registry_count(void);

/* These need the registry's lock. Arenas are linked through `next`, newest first. */
wfe_arena_t *wfe_registry_first(void);
void wfe_registry_add(wfe_arena_t *arena);
void wfe_registry_remove(wfe_arena_t *arena);

#endif
