#include "api/life.h"

#include <errno.h>

#include "api/process.h"
#include "arena/make.h"
#include "arena/registry.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "thread/destructor.h"
#include "thread/thread.h"

/* Every thread of a program may call wfe_malloc(). */
enum {
    DEFAULT_ARENA_THREADS = 1024
};

static _Atomic(wfe_arena_t *) default_arena;

wfe_arena_t *wfe_arena_create(const wfe_config_t *config)
{
    wfe_arena_t *const arena = wfe_process_start() ? wfe_arena_make(config) : NULL;
    if (arena != NULL) {
        wfe_registry_lock();
        wfe_registry_add(arena);
        wfe_registry_unlock();
    }
    return arena;
}

wfe_arena_t *wfe_default_arena(void)
{
    /* Pairs with the store below. */
    wfe_arena_t *arena = atomic_load(&default_arena);
    if (arena != NULL || !wfe_process_start()) {
        return arena;
    }
    wfe_registry_lock();
    arena = atomic_load(&default_arena);
    if (arena == NULL) {
        arena = wfe_arena_make(
            &(wfe_config_t){.name = "default", .max_threads = DEFAULT_ARENA_THREADS});
        if (arena != NULL) {
            wfe_registry_add(arena);
            atomic_store(&default_arena, arena);
        }
    }
    wfe_registry_unlock();
    return arena;
}

/* Destructors may attach this thread, protect and retire, so each round starts by detaching. */
static void reclaim_everything(wfe_arena_t *arena)
{
    do {
        wfe_thread_detach_all(arena);
        wfe_cleanup_all(wfe_service_begin(arena));
        wfe_service_end(arena);
    } while (wfe_destructors_run_for_destroy(arena));
}

static bool stop_watcher(wfe_arena_t *arena)
{
    pthread_mutex_lock(wfe_registry_watchers_lock());
    const bool stopped = arena->watcher == NULL || arena->watcher->stop(arena->watcher);
    pthread_mutex_unlock(wfe_registry_watchers_lock());
    return stopped;
}

void wfe_arena_destroy(wfe_arena_t *arena)
{
    if (arena == NULL) {
        return;
    }
    if (arena == atomic_load(&default_arena)) {
        wfe_fail(EINVAL, "the default arena cannot be destroyed");
        return;
    }
    if (!stop_watcher(arena)) {
        return;
    }
    reclaim_everything(arena);
    wfe_registry_lock();
    wfe_registry_remove(arena);
    wfe_registry_unlock();
    wfe_arena_unmake(arena);
}
