/* What docs/migrating.md says of callbacks. */
#include "sections/fate.h"

static wfe_arena_t *arena;
static int waited;

static void wait_for_readers(void *unused)
{
    (void)unused;
    if (wfe_in_section(attached(arena))) {
        waited = wfe_synchronize(arena, -1);
    }
}

static void a_callback_may_run_inside_a_section_where_it_cannot_wait(void **state)
{
    (void)state;
    arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    struct actor other;
    reader_start(&other, job_enter, arena);
    assert_int_equal(wfe_defer(self, wait_for_readers, NULL, 0), 0);
    job_cleanup(arena);
    wfe_enter_unbounded(self);
    actor_run(&other, job_leave, arena);
    actor_stop(&other);
    for (int i = 0; i < 100000 && waited == 0; i++) {
        wfe_retire(wfe_alloc_block(self, OBJECT_BYTES));
    }
    wfe_leave(self);
    assert_int_equal(waited, EDEADLK);
    finish_arena(arena);
}

static void at_the_limit_in_a_section_only_a_ticket_works(void **state)
{
    (void)state;
    fate_t fate = 0;
    arena = make_arena((wfe_config_t){.limit_bytes = WFE_MIN_LIMIT});
    wfe_thread_t *const self = attached(arena);
    void *const ticket = watched(arena, &fate);
    wfe_enter_unbounded(self);
    fate_t deferred = 0;
    size_t calls = 0;
    for (; wfe_defer(self, count_call, &deferred, 0) == 0; calls++) {
    }
    assert_int_equal(errno, ENOMEM);
    assert_int_equal(wfe_synchronize(arena, -1), EDEADLK);
    wfe_retire(ticket);
    assert_int_equal(ended(arena, &fate), 0);
    wfe_leave(self);
    assert_int_equal(wfe_barrier(arena, LONG_MS), 0);
    assert_int_equal(fate, 1);
    assert_int_equal(deferred, calls);
    finish_arena(arena);
}

static void note_thread(void *thread)
{
    *(pthread_t *)thread = pthread_self();
}

static void a_barrier_runs_callbacks_beside_a_watchdog(void **state)
{
    (void)state;
    arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    watch(arena, (wfe_watchdog_config_t){0});
    pthread_t thread = 0;
    assert_int_equal(wfe_defer(attached(arena), note_thread, &thread, 0), 0);
    assert_int_equal(wfe_barrier(arena, LONG_MS), 0);
    assert_true(pthread_equal(thread, pthread_self()));
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_callback_may_run_inside_a_section_where_it_cannot_wait),
        cmocka_unit_test(at_the_limit_in_a_section_only_a_ticket_works),
        cmocka_unit_test(a_barrier_runs_callbacks_beside_a_watchdog),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
