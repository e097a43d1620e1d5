/* Walks in checked mode and in stress mode. Each body runs in a child process. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

#include <wfe/testing.h>

#include "checked/child.h"
#include "support/test.h"

enum {
    WALKS = 2000,
    LONG_WALK = 5000,
    /* More eras than a walk's grace. */
    ALLOCATIONS = 100,
    /* More than it takes for stress mode to give a walker its longest grace. */
    STALLS = 20,
    LARGE_BYTES = 16000,
    /* Enough for many rounds of stress mode's sleeps. */
    BUSY_SECTIONS = 20000
};

static void *_Atomic root;

static void require(bool condition)
{
    if (!condition) {
        abort();
    }
}

static wfe_thread_t *enter_arena(unsigned flags)
{
    wfe_thread_t *const self = wfe_attach(wfe_arena_create(&(wfe_config_t){.flags = flags}));
    wfe_enter(self);
    return self;
}

static bool follows(wfe_walk_t *walk, const volatile void *source)
{
    void *value;
    return wfe_follow(walk, source, &value);
}

static void begin_outside_a_section(void)
{
    (void)wfe_walk_begin(wfe_attach(NULL));
}

static void follow_after_leaving(void)
{
    wfe_thread_t *const self = enter_arena(0);
    wfe_walk_t walk = wfe_walk_begin(self);
    wfe_leave(self);
    follows(&walk, &root);
}

static void follow_in_a_later_section(unsigned flags)
{
    wfe_thread_t *const self = enter_arena(flags);
    wfe_walk_t walk = wfe_walk_begin(self);
    wfe_leave(self);
    wfe_enter(self);
    follows(&walk, &root);
}

static void follow_later(void)
{
    follow_in_a_later_section(0);
}

static void follow_later_under_stress(void)
{
    follow_in_a_later_section(WFE_STRESS);
}

static void follow_around_nested_sections(void)
{
    wfe_thread_t *const self = enter_arena(0);
    for (unsigned i = 0; i < LONG_WALK; i++) {
        wfe_enter(self);
        wfe_walk_t walk = wfe_walk_begin(self);
        wfe_leave(self);
        require(follows(&walk, &root));
        wfe_enter_unbounded(self);
        wfe_leave(self);
        require(follows(&walk, &root));
        wfe_leave(self);
        wfe_enter(self);
    }
}

static void *follow_root(void *walk)
{
    follows(walk, &root);
    return NULL;
}

static void follow_on_another_thread(void)
{
    wfe_walk_t walk = wfe_walk_begin(enter_arena(0));
    pthread_t thread;
    require(pthread_create(&thread, NULL, follow_root, &walk) == 0);
    pthread_join(thread, NULL);
}

static void follow_into_another_arena(void)
{
    wfe_walk_t walk = wfe_walk_begin(enter_arena(0));
    root = wfe_malloc(1);
    follows(&walk, &root);
}

static void misuse_of_a_walk_is_reported(void **state)
{
    (void)state;
    assert_stops("1", begin_outside_a_section, "wfe_walk_begin", "outside any section");
    assert_stops("1", follow_after_leaving, "wfe_follow", "outside any section");
    assert_stops("1", follow_later, "wfe_follow", "a section that has ended");
    assert_stops("1", follow_later_under_stress, "wfe_follow", "a section that has ended");
    assert_passes("1", follow_around_nested_sections);
    assert_stops("1", follow_on_another_thread, "wfe_follow", "belongs to another thread");
    assert_warns(follow_into_another_arena, "wfe_follow", "from another arena");
}

static unsigned count_lapses(wfe_thread_t *self, unsigned walks, unsigned steps)
{
    unsigned lapses = 0;
    for (unsigned i = 0; i < walks; i++) {
        wfe_walk_t walk = wfe_walk_begin(self);
        unsigned step = 0;
        while (step < steps && follows(&walk, &root)) {
            step++;
        }
        lapses += step < steps;
        require(step == steps || !follows(&walk, &root));
    }
    return lapses;
}

static void walk_under_stress(void)
{
    wfe_thread_t *const self = enter_arena(WFE_STRESS);
    require(count_lapses(self, WALKS, 2) > 0);
    const unsigned lapses = count_lapses(self, WALKS / 8, LONG_WALK);
    require(lapses > 0 && lapses < WALKS / 8 / 2);
    wfe_enter_unbounded(self);
    require(count_lapses(self, WALKS, 2) == 0);
}

static void allocate_between_steps(void)
{
    wfe_thread_t *const self = enter_arena(WFE_STRESS);
    for (unsigned tries = 0;; tries++) {
        require(tries < WALKS);
        wfe_walk_t walk = wfe_walk_begin(self);
        for (int i = 0; i < ALLOCATIONS; i++) {
            wfe_free(wfe_alloc_block(self, 1));
        }
        if (follows(&walk, &root)) {
            return;
        }
    }
}

static void stress_makes_walks_lapse_but_lets_each_kind_finish(void **state)
{
    (void)state;
    assert_passes(NULL, walk_under_stress);
    assert_passes("1", allocate_between_steps);
}

/* The thread stalls in one walk after another, while it plays the writer too. */
static void stall_again_and_again(bool limited)
{
    const wfe_workload_t workload = {.live_bytes = 2 * (size_t)LARGE_BYTES,
                                     .block_size = LARGE_BYTES,
                                     .threads = 1,
                                     .stalled_readers = 1,
                                     .flags = WFE_HAS_WALKS};
    const size_t limit = wfe_limit_for(&workload);
    wfe_arena_t *const arena =
        wfe_arena_create(&(wfe_config_t){.limit_bytes = limited ? limit : 0, .flags = WFE_STRESS});
    wfe_thread_t *const self = wfe_attach(arena);
    if (!limited) {
        wfe_peak_start(arena);
    }
    for (unsigned stall = 0; stall < STALLS; stall++) {
        wfe_enter(self);
        wfe_walk_t walk = wfe_walk_begin(self);
        for (size_t bytes = 0; bytes < limit; bytes += LARGE_BYTES) {
            void *const fresh = wfe_alloc_block(self, LARGE_BYTES);
            require(fresh != NULL);
            wfe_retire(atomic_exchange(&root, fresh));
        }
        require(!follows(&walk, &root));
        wfe_leave(self);
    }
    require(limited || wfe_expect_retired(arena, wfe_retired_bound(&workload)));
}

static void stall_under_a_limit(void)
{
    stall_again_and_again(true);
}

static void stall_under_a_measured_peak(void)
{
    stall_again_and_again(false);
}

static void stress_keeps_the_bound_of_a_walker_that_often_lapses(void **state)
{
    (void)state;
    assert_passes(NULL, stall_under_a_limit);
    assert_passes(NULL, stall_under_a_measured_peak);
}

static void *stay_busy(void *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    for (unsigned i = 0; i < BUSY_SECTIONS; i++) {
        wfe_enter(self);
        (void)wfe_read(self, &root);
        wfe_leave(self);
        wfe_retire(atomic_exchange(&root, wfe_alloc_block(self, 1)));
    }
    return NULL;
}

/* A sleep needs a second thread in the arena, and this one stays attached. */
static void sleep_with_default_actions(void)
{
    static const int fatal[] = {SIGSEGV, SIGBUS, SIGABRT};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        require(signal(fatal[i], SIG_DFL) != SIG_ERR);
    }
    wfe_arena_t *const arena = wfe_arena_create(&(wfe_config_t){.flags = WFE_STRESS});
    pthread_t thread;
    require(wfe_attach(arena) != NULL);
    require(pthread_create(&thread, NULL, stay_busy, arena) == 0);
    pthread_join(thread, NULL);
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        require(signal(fatal[i], SIG_DFL) == SIG_DFL);
    }
}

static void stress_takes_no_signal(void **state)
{
    (void)state;
    assert_passes(NULL, sleep_with_default_actions);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(misuse_of_a_walk_is_reported),
        cmocka_unit_test(stress_makes_walks_lapse_but_lets_each_kind_finish),
        cmocka_unit_test(stress_keeps_the_bound_of_a_walker_that_often_lapses),
        cmocka_unit_test(stress_takes_no_signal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
