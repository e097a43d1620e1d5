#include "api/process.h"

#include <errno.h>

#include "arena/registry.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "platform/thread_exit.h"
#include "reclaim/quiet.h"
#include "thread/destructor.h"
#include "thread/thread.h"

static bool have_fork_handlers, started;

static void take_locks(void)
{
    wfe_lock(wfe_registry_watchers_lock());
    wfe_registry_lock();
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        wfe_lock(&arena->domain.heap.supply.lock);
    }
}

static void release_locks(void)
{
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        wfe_unlock(&arena->domain.heap.supply.lock);
    }
    wfe_registry_unlock();
    wfe_unlock(wfe_registry_watchers_lock());
}

static void before_fork(void)
{
    static const struct fork_locks locks = {take_locks, release_locks};
    wfe_fork_begin(&locks);
}

static void after_fork(void)
{
    if (wfe_fork_end()) {
        release_locks();
    }
}

/* The supply locks go first, since detaching a thread may free blocks. */
static void after_fork_in_child(void)
{
    if (!wfe_fork_end()) {
        return; /* wfe_process_catch_up() has been here */
    }
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        wfe_unlock(&arena->domain.heap.supply.lock);
        struct tally taken[GENERATIONS] = {{0}};
        wfe_destructors_count(&arena->domain, taken);
        wfe_domain_forget_operations(&arena->domain, taken);
        if (arena->watcher != NULL) {
            arena->watcher->forget_other_threads(arena->watcher);
        }
    }
    wfe_thread_forget_others();
    wfe_registry_unlock();
    wfe_unlock(wfe_registry_watchers_lock());
}

void wfe_process_catch_up(void)
{
    if (wfe_fork_in_child()) {
        after_fork_in_child();
    }
}

static void add_fork_handlers_once(void)
{
    have_fork_handlers = pthread_atfork(before_fork, after_fork, after_fork_in_child) == 0;
}

static void add_fork_handlers(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, add_fork_handlers_once);
}

/* At load, because a fork that is under way skips handlers that are added meanwhile. And first, so
 * that the program's handlers take its locks before ours are taken, as its other threads do. */
FIRST_CONSTRUCTOR static void (*const load_entry)(void) = add_fork_handlers;

static void start_once(void)
{
    add_fork_handlers(); /* another constructor may call the library first */
    wfe_tools_detect();
    started = have_fork_handlers && wfe_thread_exit_start();
}

bool wfe_process_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_once);
    wfe_process_catch_up();
    if (!started) {
        wfe_fail(ENOMEM, "the process has no room for a pthread key or a fork handler");
    }
    return started;
}
