/* Which destructors a call runs, and which it leaves in other threads' reach. */
#include <wfe/testing.h>

#include "sections/fate.h"

enum {
    /* What the guide says that a destructor which blocks can hold up. */
    HELD_UP = 7,
    MANY = 1000
};

static wfe_arena_t *arena;
static fate_t fate;
static sem_t blocked, released;

static int start(void **state)
{
    (void)state;
    fate = 0;
    return sem_init(&blocked, 0, 0) | sem_init(&released, 0, 0);
}

static void retire_many(void *count)
{
    for (size_t i = 0; i < *(const size_t *)count; i++) {
        wfe_retire(watched(arena, &fate));
    }
}

static atomic_size_t calls, blocking_call;

static void block_once(void *block)
{
    (void)block;
    if (calls++ == blocking_call) {
        sem_post(&blocked);
        sem_wait(&released);
    }
}

static void by_barrier(void *unused)
{
    (void)unused;
    REQUIRE(wfe_barrier(arena, LONG_MS) == 0);
}

static void by_cleanup(void *unused)
{
    (void)unused;
    job_cleanup(arena);
}

static void a_destructor_that_blocks_holds_up_few_others(void **state)
{
    (void)state;
    for (size_t round = 0; round < 40; round++) {
        arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
        calls = 0;
        blocking_call = round / 2 * 37;
        for (int i = 0; i < MANY; i++) {
            wfe_retire(wfe_alloc_object(attached(arena), 8, block_once));
        }
        struct actor runner;
        actor_start(&runner);
        actor_begin(&runner, round % 2 != 0 ? by_barrier : by_cleanup, NULL);
        sem_wait(&blocked);
        job_cleanup(arena);
        assert_in_range(calls, MANY - HELD_UP, MANY);
        sem_post(&released);
        actor_wait(&runner);
        assert_int_equal(calls, MANY);
        actor_stop(&runner);
        finish_arena(arena);
    }
}

static struct actor producer;
static size_t children;

static void call_for_another(void *block);

static void produce(void *unused)
{
    (void)unused;
    wfe_retire(wfe_alloc_object(attached(arena), 8, call_for_another));
}

/* Each time it runs, another thread retires a further one, and it does all it can to find that. */
static void call_for_another(void *block)
{
    (void)block;
    if (++calls < MANY) {
        actor_run(&producer, produce, NULL);
        retire_many(&children);
        job_cleanup(arena);
    }
}

static void by_poll(void *unused)
{
    (void)unused;
    poll_report(arena);
}

static void a_call_leaves_what_others_have_retired_since(void **state)
{
    (void)state;
    job_fn *const means[] = {by_cleanup, by_poll};
    for (size_t i = 0; i < 3 * COUNT_OF(means); i++) {
        arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
        watch(arena, (wfe_watchdog_config_t){0});
        children = i % 3 * 300;
        calls = fate = 0;
        actor_start(&producer);
        actor_run(&producer, produce, NULL);
        for (size_t call = 1; call <= 3; call++) {
            run_on_new_thread(means[i / 3], NULL);
            assert_int_equal(calls, call);
            assert_int_equal(fate, call * children);
        }
        calls = MANY;
        actor_stop(&producer);
        finish_arena(arena);
    }
}

static void one_retire_after_a_pause_runs_all_that_idle_threads_left(void **state)
{
    (void)state;
    static struct actor pool[200];
    const size_t threads = test_scaled(COUNT_OF(pool));
    size_t burst = 150;
    arena = make_arena((wfe_config_t){0});
    for (size_t i = 0; i < threads; i++) {
        reader_start(&pool[i], job_attach, arena);
    }
    for (size_t i = 0; i < threads; i++) {
        actor_begin(&pool[i], retire_many, &burst);
    }
    for (size_t i = 0; i < threads; i++) {
        actor_wait(&pool[i]);
    }
    sleep_ms(2);
    wfe_retire(watched(arena, &fate));
    assert_int_equal(fate, threads * burst + 1);
    for (size_t i = 0; i < threads; i++) {
        actor_stop(&pool[i]);
    }
    finish_arena(arena);
}

static size_t job_objects;

static void long_job(void *unused)
{
    (void)unused;
    retire_many(&job_objects);
    REQUIRE(fate == 0);
}

static void what_a_destructor_retires_is_a_term_of_the_bound(void **state)
{
    (void)state;
    job_objects = test_scaled(100000);
    wfe_workload_t workload = {
        .block_size = OBJECT_BYTES, .threads = 1, .flags = WFE_HAS_DESTRUCTORS};
    const size_t without = wfe_retired_bound(&workload);
    workload.destructor_bytes = job_objects * OBJECT_BYTES;
    arena = make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload)});
    wfe_peak_start(arena);
    for (int job = 0; job < 4; job++) {
        fate = 0;
        assert_int_equal(wfe_defer(attached(arena), long_job, NULL, 0), 0);
        job_cleanup(arena);
        assert_int_equal(fate, job_objects);
    }
    assert_in_range(wfe_peak_retired(arena), without, wfe_retired_bound(&workload));
    finish_arena(arena);
}

static void retire_then_block(void *block)
{
    retire_many(&job_objects);
    block_once(block);
}

static void other_threads_run_what_a_blocked_destructor_has_retired(void **state)
{
    (void)state;
    arena = make_arena((wfe_config_t){0});
    job_objects = MANY;
    calls = blocking_call = 0;
    struct actor runner;
    actor_start(&runner);
    actor_begin(&runner, wfe_free, wfe_alloc_object(attached(arena), 8, retire_then_block));
    sem_wait(&blocked);
    for (int i = 0; i < 4 * MANY; i++) {
        wfe_retire(wfe_arena_malloc(arena, 8));
    }
    assert_int_equal(fate, MANY);
    sem_post(&released);
    actor_wait(&runner);
    actor_stop(&runner);
    finish_arena(arena);
}

/* The first hold in a page needs memory, so at the limit it cleans up. */
static void a_hold_runs_no_destructor(void **state)
{
    (void)state;
    arena = make_arena((wfe_config_t){.limit_bytes = MIB, .flags = WFE_RESERVE});
    void *const object = watched(arena, &fate);
    struct pile pile = {.arena = arena, .size = 8};
    pile_fill(&pile);
    job_enter(arena);
    wfe_retire(object);
    job_leave(arena);
    assert_int_equal(wfe_hold(pile.blocks[0]), ENOMEM);
    assert_int_equal(fate, 0);
    pile_free(&pile);
    finish_arena(arena);
    assert_int_equal(fate, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_destructor_that_blocks_holds_up_few_others, start),
        cmocka_unit_test_setup(a_call_leaves_what_others_have_retired_since, start),
        cmocka_unit_test_setup(one_retire_after_a_pause_runs_all_that_idle_threads_left, start),
        cmocka_unit_test_setup(what_a_destructor_retires_is_a_term_of_the_bound, start),
        cmocka_unit_test_setup(other_threads_run_what_a_blocked_destructor_has_retired, start),
        cmocka_unit_test_setup(a_hold_runs_no_destructor, start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
