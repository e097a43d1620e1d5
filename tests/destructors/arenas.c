/* Destructors that reach into another arena, and handles that destructors keep. */
#include <wfe/testing.h>

#include "sections/fate.h"

enum {
    PARTS = 300
};

static wfe_arena_t *owners, *parts;
static fate_t fate;
static sem_t blocked, released;
static void (*drop)(void *block);
static void *part_blocks[PARTS];

static int start(void **state)
{
    (void)state;
    fate = 0;
    owners = make_arena((wfe_config_t){0});
    return sem_init(&blocked, 0, 0) | sem_init(&released, 0, 0);
}

static int finish(void **state)
{
    (void)state;
    finish_arena(owners);
    return 0;
}

static void block_here(void)
{
    sem_post(&blocked);
    sem_wait(&released);
}

static void end_part(void *block)
{
    if (*(const bool *)block) {
        block_here();
    }
    fate++;
}

static void drop_parts(void *block)
{
    for (size_t i = 0; i < PARTS; i++) {
        drop(part_blocks[i]);
    }
    if (*(const bool *)block) {
        block_here();
    }
}

static void *flagged(wfe_arena_t *arena, void (*destroy)(void *block), bool blocks)
{
    bool *const block = wfe_alloc_object(attached(arena), sizeof *block, destroy);
    REQUIRE(block != NULL);
    *block = blocks;
    return block;
}

/* With one place, which this thread has, the owner's thread is a guest among the parts. */
static void make_parts(unsigned max_threads, bool first_blocks)
{
    fate = 0;
    parts = make_arena((wfe_config_t){.max_threads = max_threads, .backend = wfe_backend_guard()});
    for (size_t i = 0; i < PARTS; i++) {
        part_blocks[i] = flagged(parts, end_part, first_blocks && i == 0);
    }
}

static void destroy_parts(void *returned)
{
    wfe_arena_destroy(parts);
    REQUIRE(fate == PARTS);
    *(atomic_bool *)returned = true;
}

static void destroy_waits_for_destructors_that_are_under_way(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 4; round++) {
        struct actor owner, destroyer;
        atomic_bool returned = false;
        drop = round % 2 != 0 ? wfe_free : wfe_retire;
        make_parts(1 + round / 2, true);
        actor_start(&owner);
        actor_start(&destroyer);
        actor_begin(&owner, wfe_free, flagged(owners, drop_parts, false));
        sem_wait(&blocked);
        actor_begin(&destroyer, destroy_parts, &returned);
        sleep_ms(10);
        assert_false(returned);
        sem_post(&released);
        actor_wait(&destroyer);
        actor_wait(&owner);
        actor_stop(&owner);
        actor_stop(&destroyer);
    }
}

/* The next arena gets the index of the one that is gone. */
static void destroy_does_not_wait_for_a_destructor_that_only_retired_there(void **state)
{
    (void)state;
    for (unsigned max_threads = 1; max_threads <= 2; max_threads++) {
        struct actor owner;
        atomic_bool returned = false;
        drop = wfe_retire;
        make_parts(max_threads, false);
        actor_start(&owner);
        actor_begin(&owner, wfe_free, flagged(owners, drop_parts, true));
        sem_wait(&blocked);
        destroy_parts(&returned);
        wfe_arena_t *const next = make_arena((wfe_config_t){0});
        sem_post(&released);
        actor_wait(&owner);
        actor_stop(&owner);
        finish_arena(next);
    }
}

static void retire_content(void *block)
{
    wfe_retire(*(void **)block);
}

static void defer_a_call(void *block)
{
    (void)block;
    REQUIRE(wfe_defer(attached(parts), count_call, &fate, 0) == 0);
}

/* No call of the program's own ever retires in the second arena, or allocates enough to clean up.
 */
static void an_arena_that_only_destructors_use_keeps_its_bound(void **state)
{
    (void)state;
    const wfe_workload_t workload = {.block_size = OBJECT_BYTES,
                                     .threads = 1,
                                     .flags = WFE_HAS_DESTRUCTORS,
                                     .destructor_bytes = (size_t)256 * OBJECT_BYTES};
    for (unsigned round = 0; round < 4; round++) {
        parts = make_arena((wfe_config_t){0});
        wfe_peak_start(parts);
        const size_t count = test_scaled(40000);
        void **const made = calloc(count, sizeof *made);
        for (size_t i = 0; i < count; i++) {
            void **const owner = made[i] = wfe_alloc_object(
                attached(owners), sizeof *owner, round < 2 ? retire_content : defer_a_call);
            *owner = round < 2 ? watched(parts, &fate) : NULL;
        }
        for (size_t i = 0; i < count; i++) {
            (round % 2 != 0 ? wfe_free : wfe_retire)(made[i]);
        }
        assert_true(wfe_expect_retired(parts, wfe_retired_bound(&workload)));
        free(made);
        job_cleanup(owners);
        finish_arena(parts);
    }
}

static void ask_for_cleanup(void *block)
{
    if (*(const bool *)block) {
        REQUIRE(wfe_watchdog_poll(parts, NULL) == 0);
    } else {
        job_cleanup(parts);
    }
    REQUIRE(fate == 0);
}

static void retire_parts(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < PARTS; i++) {
        wfe_retire(watched(parts, &fate));
    }
}

static void a_destructor_may_ask_for_deferred_destructors(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 4; round++) {
        fate = 0;
        parts = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
        watch(parts, (wfe_watchdog_config_t){0});
        run_on_new_thread(retire_parts, NULL);
        wfe_free(flagged(round < 2 ? owners : parts, ask_for_cleanup, round % 2 != 0));
        assert_int_equal(fate, PARTS);
        finish_arena(parts);
    }
}

static _Thread_local wfe_thread_t *kept;

static void keep_handle(void *generations)
{
    kept = kept != NULL ? kept : attached(parts);
    REQUIRE(test_stats(parts).threads >= 1);
    wfe_enter(kept);
    wfe_leave(kept);
    fate++;
    if ((uintptr_t)generations > 1) {
        REQUIRE(wfe_defer(kept, keep_handle, (void *)((uintptr_t)generations - 1), 0) == 0);
    }
}

static void by_barrier(void *unused)
{
    (void)unused;
    REQUIRE(wfe_barrier(parts, LONG_MS) == 0);
}

static void by_poll(void *unused)
{
    (void)unused;
    REQUIRE(wfe_watchdog_poll(parts, NULL) == 0);
}

static void by_leak_check(void *unused)
{
    (void)unused;
    REQUIRE(wfe_expect_no_leaks(parts));
}

static void a_handle_outlasts_the_call_in_which_it_was_given(void **state)
{
    (void)state;
    job_fn *const means[] = {by_barrier, by_poll, by_leak_check};
    for (size_t i = 0; i < COUNT_OF(means); i++) {
        struct actor caller;
        parts = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
        watch(parts, (wfe_watchdog_config_t){0});
        assert_int_equal(wfe_defer(attached(parts), keep_handle, (void *)1, 0), 0);
        reader_start(&caller, means[i], NULL);
        assert_int_equal(fate, i + 1);
        assert_int_equal(test_stats(parts).threads, 2);
        actor_stop(&caller);
        finish_arena(parts);
    }
}

static void a_handle_lasts_through_the_destroying_of_its_arena(void **state)
{
    (void)state;
    parts = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    assert_int_equal(wfe_defer(attached(parts), keep_handle, (void *)5, 0), 0);
    wfe_arena_destroy(parts);
    assert_int_equal(fate, 5);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(destroy_waits_for_destructors_that_are_under_way),
        TEST(destroy_does_not_wait_for_a_destructor_that_only_retired_there),
        TEST(an_arena_that_only_destructors_use_keeps_its_bound),
        TEST(a_destructor_may_ask_for_deferred_destructors),
        TEST(a_handle_outlasts_the_call_in_which_it_was_given),
        TEST(a_handle_lasts_through_the_destroying_of_its_arena),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
