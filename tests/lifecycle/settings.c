/* What is settled at the library's first use: the default arena's config, and WFE_STRESS. So each
 * trial has a process of its own. */
#include <wfe/watchdog.h>

#include "limits/rig.h"

enum {
    DEFAULT_THREADS = 1024,
    BLOCKS = 10
};

static bool failed_with(int result, int code, const char *words)
{
    return result == code && errno == code && strstr(wfe_last_error(), words) != NULL;
}

static bool default_arena_is(const char *name, size_t limit, unsigned max_threads)
{
    wfe_report_t report;
    return wfe_arena_report(NULL, &report) == 0 && strcmp(report.arena, name) == 0 &&
           report.limit_bytes == limit && wfe_arena_max_threads(NULL) == max_threads &&
           wfe_arena_list(NULL, 0) == 1;
}

static void be_refused(void *unused)
{
    (void)unused;
    REQUIRE(wfe_malloc(1) == NULL && errno == EAGAIN);
}

static void configure_all(void *unused)
{
    (void)unused;
    struct meter meter;
    const wfe_config_t config = {.name = "main",
                                 .limit_bytes = MIB,
                                 .max_threads = 1,
                                 .flags = WFE_RESERVE,
                                 .backend = meter_start(&meter)};
    REQUIRE(wfe_default_arena_configure(&config) == 0 && default_arena_is("main", MIB, 1));
    REQUIRE(wfe_malloc(100) != NULL && wfe_malloc(MIB) == NULL && errno == ENOMEM);
    REQUIRE(meter.calls == 1 && meter.held == MIB);
    run_on_new_thread(be_refused, NULL);
    REQUIRE(failed_with(wfe_default_arena_configure(NULL), EBUSY, "exists already"));
}

static void configure_nothing(void *config)
{
    REQUIRE(wfe_default_arena_configure(config) == 0);
    REQUIRE(default_arena_is("default", 0, DEFAULT_THREADS));
}

static void configure_too_late(void *unused)
{
    (void)unused;
    const wfe_config_t config = {.max_threads = 2};
    REQUIRE(wfe_malloc(1) != NULL);
    REQUIRE(failed_with(wfe_default_arena_configure(&config), EBUSY, "before its first use"));
    REQUIRE(default_arena_is("default", 0, DEFAULT_THREADS));
}

static void *refuse(void *context, size_t size, size_t alignment)
{
    (void)context;
    (void)size;
    (void)alignment;
    return NULL;
}

static void configure_again_after_failing(void *unused)
{
    (void)unused;
    const wfe_backend_t empty = {.acquire = refuse, .release = wfe_backend_mimalloc()->release};
    REQUIRE(failed_with(wfe_default_arena_configure(&(wfe_config_t){.limit_bytes = 1}), EINVAL,
                        "config.limit_bytes"));
    REQUIRE(failed_with(wfe_default_arena_configure(&(wfe_config_t){.backend = &empty}), ENOMEM,
                        "back end refused"));
    REQUIRE(wfe_default_arena_configure(&(wfe_config_t){.max_threads = 2000}) == 0);
    REQUIRE(default_arena_is("default", 0, 2000));
}

static struct meter inner;

static void *acquire_after_a_rival(void *context, size_t size, size_t alignment)
{
    run_on_new_thread(job_attach, NULL);
    return inner.backend.acquire(context, size, alignment);
}

static void configure_and_lose_the_race(void *unused)
{
    (void)unused;
    wfe_backend_t slow = *meter_start(&inner);
    slow.acquire = acquire_after_a_rival;
    REQUIRE(failed_with(wfe_default_arena_configure(&(wfe_config_t){.backend = &slow}), EBUSY,
                        "exists already"));
    REQUIRE(inner.peak > 0 && inner.held == 0 && default_arena_is("default", 0, DEFAULT_THREADS));
}

static void the_default_arena_takes_a_config(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(configure_all, NULL), 0);
    assert_int_equal(run_in_child(configure_nothing, NULL), 0);
    assert_int_equal(run_in_child(configure_nothing, &(wfe_config_t){0}), 0);
}

static void a_refused_config_changes_nothing(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(configure_too_late, NULL), 0);
    assert_int_equal(run_in_child(configure_again_after_failing, NULL), 0);
    assert_int_equal(run_in_child(configure_and_lose_the_race, NULL), 0);
}

/* Under stress every allocation advances the era. */
static bool is_stressed(wfe_arena_t *arena)
{
    const uint64_t before = test_stats(arena).era;
    for (int i = 0; i < BLOCKS; i++) {
        wfe_free(wfe_arena_malloc(arena, 8));
    }
    return test_stats(arena).era - before >= BLOCKS - 1;
}

struct setting {
    const char *value;
    bool stresses;
};

static void try_setting(void *argument)
{
    const struct setting *const setting = argument;
    REQUIRE(setting->value != NULL ? setenv("WFE_STRESS", setting->value, 1) == 0
                                   : unsetenv("WFE_STRESS") == 0);
    REQUIRE(is_stressed(NULL) == setting->stresses);
    REQUIRE(is_stressed(make_arena((wfe_config_t){0})) == setting->stresses);
    REQUIRE(is_stressed(make_arena((wfe_config_t){.flags = WFE_STRESS})));
}

static void the_environment_turns_stress_on_for_all_arenas(void **state)
{
    (void)state;
    struct setting settings[] = {{"1", true}, {"0", false}, {"", false}, {NULL, false}};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        assert_int_equal(run_in_child(try_setting, &settings[i]), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_default_arena_takes_a_config),
        cmocka_unit_test(a_refused_config_changes_nothing),
        cmocka_unit_test(the_environment_turns_stress_on_for_all_arenas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
