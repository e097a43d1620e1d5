#include "api/life.h"

#include <errno.h>

#include "api/process.h"
#include "arena/make.h"
#include "arena/registry.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "reclaim/flush.h"
#include "reclaim/quiet.h"
#include "reclaim/record.h"
#include "thread/destructor.h"
#include "thread/thread.h"
#include "wait/wait.h"

/* Every thread of a program may call wfe_malloc(). */
enum {
    DEFAULT_ARENA_THREADS = 1024
};

static _Atomic(wfe_arena_t *) default_arena;

/* A back end may call a cancellation point. */
static wfe_arena_t *make(const wfe_config_t *config)
{
    wfe_cancel_hold();
    wfe_arena_t *const arena = wfe_process_start() ? wfe_arena_make(config) : NULL;
    wfe_cancel_allow();
    return arena;
}

static void unmake(wfe_arena_t *arena)
{
    wfe_cancel_hold();
    wfe_arena_unmake(arena);
    wfe_cancel_allow();
}

wfe_arena_t *wfe_arena_create(const wfe_config_t *config)
{
    wfe_arena_t *const arena = make(config);
    if (arena != NULL) {
        wfe_registry_lock();
        wfe_registry_add(arena);
        wfe_registry_unlock();
    }
    return arena;
}

/* Returns 0, EBUSY without setting the error, or another errno value with it set. The arena is made
 * outside the registry's lock, since its back end may be the program's own code. Kept: the store
 * publishes the arena to threads that take no lock. */
static int create_default(wfe_config_t config)
{
    config.name = config.name != NULL ? config.name : "default";
    config.max_threads = config.max_threads != 0 ? config.max_threads : DEFAULT_ARENA_THREADS;
    wfe_arena_t *const arena = make(&config);
    if (arena == NULL) {
        return errno;
    }
    wfe_registry_lock();
    const bool is_first = atomic_load(&default_arena) == NULL;
    if (is_first) {
        wfe_registry_add(arena);
        atomic_store(&default_arena, arena); /* pairs with every load of it */
    }
    wfe_registry_unlock();
    if (!is_first) {
        unmake(arena);
    }
    return is_first ? 0 : EBUSY;
}

/* Kept: the loads acquire an arena that another thread made. */
wfe_arena_t *wfe_default_arena(void)
{
    if (atomic_load(&default_arena) == NULL) {
        create_default((wfe_config_t){0});
    }
    return atomic_load(&default_arena);
}

/* Kept: a caller that is told EBUSY may go on to use that arena. */
int wfe_default_arena_configure(const wfe_config_t *config)
{
    const int error = atomic_load(&default_arena) != NULL
                          ? EBUSY
                          : create_default(config != NULL ? *config : (wfe_config_t){0});
    if (error == EBUSY) {
        wfe_fail(error,
                 "the default arena exists already: configure it once, before its first use");
    }
    return error;
}

/* Other threads may still be running the arena's destructors, in calls on other arenas. */
static void await_other_threads(wfe_arena_t *arena)
{
    struct wait wait = wfe_wait_start("wfe_arena_destroy", arena, -1);
    while (wfe_thread_cancel_claims(arena)) {
        wfe_wait_some(&wait);
    }
    tools_acquire_heap(); /* pairs with claim_end_use() */
}

/* Destructors may protect and retire, so each round starts by ending the caller's protections. They
 * may also keep its handle, so it stays attached to the last. Holds are overruled when no
 * destructor is left that could end them. */
static void reclaim_everything(wfe_arena_t *arena)
{
    struct domain *const domain = &arena->domain;
    struct record *self;
    do {
        await_other_threads(arena);
        wfe_thread_detach_others(arena);
        if ((self = wfe_thread_find(arena)) != NULL) {
            wfe_record_stop_reading(self);
        }
        wfe_flush_all(&(struct cleaner){domain, self, .gathers = true});
    } while (wfe_destructors_run_for(domain) || wfe_domain_overrule_holds(domain, self));
    if (self != NULL) {
        wfe_thread_detach(self);
    }
    wfe_destructors_forget(domain);
    wfe_thread_drop_claim(arena);
}

static bool stop_watcher(wfe_arena_t *arena)
{
    wfe_lock(wfe_registry_watchers_lock());
    const bool stopped = arena->watcher == NULL || arena->watcher->stop(arena->watcher);
    wfe_unlock(wfe_registry_watchers_lock());
    return stopped;
}

/* Kept: the load is like every other of the default arena, and costs nothing here. */
void wfe_arena_destroy(wfe_arena_t *arena)
{
    if (arena == NULL) {
        return;
    }
    if (arena == atomic_load(&default_arena)) {
        wfe_fail(EINVAL, "the default arena cannot be destroyed");
        return;
    }
    wfe_process_catch_up();
    wfe_cancel_hold();
    if (stop_watcher(arena)) {
        reclaim_everything(arena);
        wfe_registry_lock();
        wfe_registry_remove(arena);
        wfe_registry_unlock();
        wfe_arena_unmake(arena);
    }
    wfe_cancel_allow();
}
