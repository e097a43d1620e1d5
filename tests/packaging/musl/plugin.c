/* Tries what the library needs from the C library: TLS, thread exit, robust mutexes and fork. */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <wfe/wfe.h>

void plugin_check(void);

static uint64_t threads_attached(void)
{
    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    return stats.threads;
}

static void *use(void *unused)
{
    void *const block = wfe_malloc(100);
    assert(block != NULL);
    wfe_retire(block);
    const void *const refused = wfe_malloc(SIZE_MAX);
    assert(refused == NULL && errno == ENOMEM && strstr(wfe_last_error(), "too large") != NULL);
    return unused;
}

static pthread_key_t key;
static int rounds_left;

static void use_in_the_last_round(void *value)
{
    if (--rounds_left > 0) {
        pthread_setspecific(key, value);
    } else {
        use(NULL);
    }
}

static void *set_key(void *unused)
{
    pthread_setspecific(key, &key);
    return unused;
}

static void run_thread(void *(*body)(void *))
{
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, body, NULL);
    assert(error == 0);
    pthread_join(thread, NULL);
}

static void check_fork(void)
{
    const pid_t child = fork();
    if (child == 0) {
        run_thread(use);
        wfe_arena_trim(NULL);
        assert(threads_attached() == 1);
        pthread_exit(NULL);
    }
    int status = -1;
    waitpid(child, &status, 0);
    assert(status == 0);
}

void plugin_check(void)
{
    use(NULL);
    run_thread(use);
    assert(threads_attached() == 1);

    rounds_left = PTHREAD_DESTRUCTOR_ITERATIONS;
    pthread_key_create(&key, use_in_the_last_round);
    run_thread(set_key);
    pthread_key_delete(key);
    assert(rounds_left == 0 && threads_attached() == 2);
    wfe_arena_trim(NULL);
    assert(threads_attached() == 1);

    check_fork();
}
