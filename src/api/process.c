#include "api/process.h"

#include <errno.h>

#include "arena/registry.h"
#include "platform/error.h"
#include "reclaim/record.h"
#include "thread/thread.h"

static bool have_fork_handlers, started;

static void before_fork(void)
{
    pthread_mutex_lock(wfe_registry_watchers_lock());
    wfe_registry_lock();
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        pthread_mutex_lock(&arena->domain.heap.supply.lock);
    }
}

static void after_fork(void)
{
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        pthread_mutex_unlock(&arena->domain.heap.supply.lock);
    }
    wfe_registry_unlock();
    pthread_mutex_unlock(wfe_registry_watchers_lock());
}

static void after_fork_in_child(void)
{
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        wfe_domain_forget_operations(&arena->domain);
        pthread_mutex_init(&arena->service_lock, NULL); /* its holder, if any, is gone */
        if (arena->watcher != NULL) {
            arena->watcher->forget_other_threads(arena->watcher);
        }
    }
    wfe_thread_forget_others();
    after_fork();
}

static void add_fork_handlers_once(void)
{
    have_fork_handlers = pthread_atfork(before_fork, after_fork, after_fork_in_child) == 0;
}

/* At load, because a fork that is under way skips handlers that are added meanwhile. */
__attribute__((constructor)) static void add_fork_handlers(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, add_fork_handlers_once);
}

static void start_once(void)
{
    add_fork_handlers(); /* another constructor may call the library first */
    wfe_tools_detect();
    started = have_fork_handlers && wfe_thread_start();
}

bool wfe_process_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_once);
    if (!started) {
        wfe_fail(ENOMEM, "the process has no room for a pthread key or a fork handler");
    }
    return started;
}
