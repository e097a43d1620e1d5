/* The library works at every moment of a program's start and exit, however it is linked. */
#include "lifecycle/order.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <wfe/wfe.h>

enum {
    MOMENTS = 12,
    LARGE_BYTES = 1 << 20,
    NEVER_FINISHED = 2
};

static unsigned moments;

static void require(int holds, const char *moment, const char *what)
{
    if (!holds) {
        (void)fprintf(stderr, "in %s: %s. Last error: %s\n", moment, what, wfe_last_error());
        _exit(EXIT_FAILURE);
    }
}

static void *use(void *moment)
{
    wfe_arena_t *const arena = wfe_arena_create(&(wfe_config_t){.max_threads = 1});
    void *const small = wfe_malloc(8);
    void *const large = wfe_arena_malloc(arena, LARGE_BYTES);
    require(arena != NULL && small != NULL && large != NULL, moment, "an allocation failed");
    require(wfe_malloc(SIZE_MAX) == NULL && wfe_last_error()[0] != '\0', moment, "no error text");
    wfe_retire(small);
    wfe_retire(large);
    wfe_arena_destroy(arena);
    return NULL;
}

static uint64_t threads_attached(void)
{
    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    return stats.threads;
}

static void use_on_new_thread(const char *moment)
{
    pthread_t thread;
    require(pthread_create(&thread, NULL, use, (void *)moment) == 0, moment, "no thread");
    pthread_join(thread, NULL);
    moments++;
}

void use_at(const char *moment)
{
    use_on_new_thread(moment);
    require(threads_attached() == 0, moment, "a thread that exited is still attached");
}

static void at_exit(void)
{
    use_at("an atexit function");
}

static void before_the_library(void)
{
    use_at("a constructor that runs before the library's");
}

__attribute__((constructor(101))) static void first_constructor(void)
{
    use_at("a constructor of priority 101");
}

__attribute__((constructor)) static void plain_constructor(void)
{
    use_at("a constructor");
}

__attribute__((destructor)) static void plain_destructor(void)
{
    use_at("a destructor");
}

__attribute__((destructor(101))) static void last_destructor(void)
{
    use_at("a destructor of priority 101");
}

/* With libwfe.a the pthread key is gone by now. Its number goes to the key made here, which the
 * library must leave alone. */
static void after_the_library(void)
{
    const char *const moment = "a destructor that runs after the library's";
    pthread_key_t key;
    require(pthread_key_create(&key, NULL) == 0, moment, "no key");
    use_on_new_thread(moment);
    use((void *)moment);
    require(pthread_getspecific(key) == NULL, moment, "the library set a key that is not its own");
    wfe_arena_trim(NULL);
    require(threads_attached() == 1, moment, "a trim did not find the thread that exited");
    require(moments == MOMENTS, moment, "a moment was missed");
    _exit(EXIT_SUCCESS);
}

__attribute__((used,
               section(".init_array.00050"))) static void (*const first)(void) = before_the_library;
__attribute__((used,
               section(".fini_array.00050"))) static void (*const last)(void) = after_the_library;

int main(void)
{
    require(atexit(at_exit) == 0, "main", "atexit failed");
    use_at("main");
    return NEVER_FINISHED;
}
