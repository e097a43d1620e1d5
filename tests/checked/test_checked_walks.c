/* Walks in checked mode and in stress mode. Each body runs in a child process. */
#include <pthread.h>
#include <stdatomic.h>

#include "checked/child.h"
#include "support/test.h"

enum {
    WALKS = 2000,
    LONG_WALK = 5000,
    /* More eras than a walk's grace. */
    ALLOCATIONS = 100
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(misuse_of_a_walk_is_reported),
        cmocka_unit_test(stress_makes_walks_lapse_but_lets_each_kind_finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
