/* The text of wfe_last_error(): its format, its memory, and what making it may call. The linker
 * sends the library's calls of malloc, free and vsnprintf through this file. */
#include <limits.h>
#include <signal.h>
#include <stdio.h>

#include "limits/rig.h"
#include "platform/error.h"

enum {
    SPARES = 64,
    FORMATS = 20000
};

static atomic_bool malloc_fails;
static atomic_size_t mallocs, frees, printfs;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__real_malloc(size_t size);
void __real_free(void *memory);
int __real_vsnprintf(char *text, size_t size, const char *format, va_list arguments);

void *__wrap_malloc(size_t size)
{
    mallocs += !malloc_fails;
    return malloc_fails ? NULL : __real_malloc(size);
}

void __wrap_free(void *memory)
{
    frees += memory != NULL;
    __real_free(memory);
}

int __wrap_vsnprintf(char *text, size_t size, const char *format, va_list arguments)
{
    printfs++;
    return __real_vsnprintf(text, size, format, arguments);
}

/* What _FORTIFY_SOURCE makes of it. */
int __wrap___vsnprintf_chk(char *text, size_t size, int level, size_t room, const char *format,
                           va_list arguments)
{
    (void)level;
    (void)room;
    return __wrap_vsnprintf(text, size, format, arguments);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static bool says(const char *words)
{
    return strstr(wfe_last_error(), words) != NULL;
}

#define ASSERT_AS_PRINTF(...)                                                                      \
    do {                                                                                           \
        char expected[4 * ERROR_BYTES];                                                            \
        const size_t counted = printfs; /* a static snprintf may call the wrapper too */           \
        (void)snprintf(expected, sizeof expected, __VA_ARGS__);                                    \
        printfs = counted;                                                                         \
        expected[ERROR_BYTES - 1] = '\0';                                                          \
        wfe_fail(EINVAL, __VA_ARGS__);                                                             \
        assert_string_equal(wfe_last_error(), expected);                                           \
    } while (0)

static void it_is_formatted_as_by_printf(void **state)
{
    (void)state;
    char padding[ERROR_BYTES + 2] = {0};
    memset(padding, '%', sizeof padding - 1);
    uint64_t seed = 1;
    const size_t before = printfs;
    ASSERT_AS_PRINTF("%d %ld %lld %zu 100%%", INT_MIN, LONG_MIN, LLONG_MAX, SIZE_MAX);
    for (size_t round = test_scaled(FORMATS); round > 0; round--) {
        const uint64_t number = test_random(&seed) >> round % 64;
        const char *const name = &padding[test_random(&seed) % sizeof padding];
        ASSERT_AS_PRINTF("\"%s\": %zu %d%u %lu,%lld%%%llu", name, (size_t)number, (int)number,
                         (unsigned)number, (unsigned long)number, (long long)-number,
                         (unsigned long long)number);
    }
    assert_int_equal(printfs, before);
    ASSERT_AS_PRINTF("%s %#x %5d %g", "others", 255U, 1, 0.5);
    assert_int_equal(printfs, before + 1);
    wfe_fail(EINVAL, "first");
    wfe_fail(EINVAL, "after %s", wfe_last_error());
    assert_string_equal(wfe_last_error(), "after first");
}

static _Atomic(wfe_thread_t *) handle;
static atomic_bool handled;

static void fail_in_every_way(int signal_number)
{
    (void)signal_number;
    handled = wfe_alloc_block(handle, SIZE_MAX) == NULL && says("too large") &&
              wfe_alloc_block(handle, MIB + 1) == NULL && says("limit_bytes, 1048576") &&
              wfe_alloc_object(handle, MIB, NULL) == NULL && says("no room for 1048576") &&
              wfe_slots_take(handle, 0) == NULL && says("count is 0");
}

static void fail_first_in_a_handler(void *arena)
{
    handle = attached(arena);
    const size_t before = mallocs + printfs;
    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = fail_in_every_way}, NULL) == 0);
    REQUIRE(raise(SIGUSR1) == 0 && handled && mallocs + printfs == before);
}

static void a_failed_allocation_is_safe_in_a_signal_handler(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = MIB, .flags = WFE_RESERVE});
    run_on_new_thread(fail_first_in_a_handler, arena);
    finish_arena(arena);
}

static void set_own_text(void *actor)
{
    wfe_fail(EINVAL, "thread %zu", (size_t)actor);
    REQUIRE(errno == EINVAL);
}

static void require_own_text(void *actor)
{
    char expected[ERROR_BYTES];
    (void)snprintf(expected, sizeof expected, "thread %zu", (size_t)actor);
    REQUIRE(strcmp(wfe_last_error(), expected) == 0);
}

static void require_stand_in(void *unused)
{
    (void)unused;
    REQUIRE(says("malloc has no memory"));
}

static void fail_to_attach(void *arena)
{
    REQUIRE(wfe_attach(arena) == NULL && errno == ENOMEM && says("no memory for a thread"));
}

static void starve(wfe_arena_t *arena)
{
    struct actor actors[SPARES + 1];
    struct actor *const unlucky = &actors[SPARES];
    malloc_fails = true;
    run_on_new_thread(fail_to_attach, arena);
    for (struct actor *actor = actors; actor <= unlucky; actor++) {
        actor_start(actor);
        actor_run(actor, set_own_text, actor);
    }
    malloc_fails = false;
    actor_run(unlucky, job_attach, arena);
    actor_run(unlucky, require_stand_in, NULL);
    actor_run(unlucky, set_own_text, unlucky);
    for (struct actor *actor = actors; actor <= unlucky; actor++) {
        actor_run(actor, job_attach, arena);
        actor_run(actor, require_own_text, actor);
        actor_stop(actor);
    }
}

static void each_thread_keeps_its_text_when_malloc_fails(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    starve(arena);
    starve(arena); /* the spares came back */
    finish_arena(arena);
}

static pthread_key_t key;

static void fail_and_look_at_exit(void *argument)
{
    set_own_text(argument);
    REQUIRE(pthread_setspecific(key, argument) == 0);
}

static void it_lasts_into_tls_destructors_and_is_freed(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    assert_int_equal(pthread_key_create(&key, require_own_text), 0);
    const size_t made = mallocs, freed = frees;
    run_on_new_thread(fail_and_look_at_exit, &key);
    run_on_new_thread(job_attach, arena);
    assert_true(mallocs > made);
    assert_int_equal(mallocs - made, frees - freed);
    pthread_key_delete(key);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_is_formatted_as_by_printf),
        cmocka_unit_test(a_failed_allocation_is_safe_in_a_signal_handler),
        cmocka_unit_test(each_thread_keeps_its_text_when_malloc_fails),
        cmocka_unit_test(it_lasts_into_tls_destructors_and_is_freed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
