/* Memory stays bounded when threads do only half of the work. No arena here has a limit. */
#include "lifecycle/tracked.h"

enum {
    CONSUMERS = 2,
    BATCH_BLOCKS = 128, /* in an arena with no limit */
    /* Each test passes many times as much through its arena. */
    MOST_HELD = 4 * MIB,
    PASSED_BYTES = 16 * MOST_HELD,
    PILE_BYTES = 64 * KIB,
    HUGE_BYTES = 16 * MIB
};

/* This thread only allocates, and the consumers only run `consume`. */
static void check_pipeline(unsigned max_threads, job_fn *consume, size_t size)
{
    wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = max_threads});
    struct actor consumers[CONSUMERS];
    struct pile piles[CONSUMERS];
    const size_t count = (PILE_BYTES + size - 1) / size;
    for (size_t i = 0; i < CONSUMERS; i++) {
        piles[i] = (struct pile){.arena = arena, .size = size, .most = count};
        actor_start(&consumers[i]);
    }
    const size_t passed = size < KIB ? test_scaled(PASSED_BYTES / 4) : PASSED_BYTES;
    for (size_t round = passed / (CONSUMERS * count * size); round > 0; round--) {
        for (size_t i = 0; i < CONSUMERS; i++) {
            pile_fill(&piles[i]);
            actor_begin(&consumers[i], consume, &piles[i]);
        }
        for (size_t i = 0; i < CONSUMERS; i++) {
            actor_wait(&consumers[i]);
        }
    }
    if (test_stats(arena).peak_held_bytes > MOST_HELD) {
        fail_msg("size %zu: %zu bytes held", size, (size_t)test_stats(arena).peak_held_bytes);
    }
    for (size_t i = 0; i < CONSUMERS; i++) {
        actor_stop(&consumers[i]);
    }
    finish_arena(arena);
}

static void check_pipelines(unsigned max_threads, job_fn *consume)
{
    static const size_t sizes[] = {24, 200, 5000, 40000, 300000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        check_pipeline(max_threads, consume, sizes[i]);
    }
}

static void some_threads_only_free(void **state)
{
    (void)state;
    check_pipelines(0, pile_free);
}

static void some_threads_only_retire(void **state)
{
    (void)state;
    check_pipelines(0, pile_retire);
}

static void the_threads_that_retire_find_the_table_full(void **state)
{
    (void)state;
    check_pipelines(1, pile_retire);
}

static void huge_blocks_do_not_wait_for_a_batch(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    _Atomic(void *) root = NULL;
    for (size_t round = test_scaled(100); round > 0; round--) {
        void *const block = wfe_arena_malloc(arena, HUGE_BYTES);
        assert_non_null(block);
        wfe_protect(attached(arena), &root, 0, NULL);
        wfe_retire(atomic_exchange(&root, block));
        job_clear(arena);
        wfe_arena_trim(arena); /* under a memory checker, reclaimed blocks stay held until then */
    }
    /* The new one, the one that it replaces, and the one before that, which was pinned. */
    assert_in_range(test_stats(arena).peak_held_bytes, 2 * HUGE_BYTES, 3 * HUGE_BYTES + MIB);
    wfe_free(root);
    finish_arena(arena);
}

/* Some counts leave the idle thread with a batch that is open, or sealed but not yet scanned. */
static void plain_retires_reclaim_all_that_an_idle_thread_left(void **state)
{
    (void)state;
    for (size_t count = BATCH_BLOCKS; count <= 3 * BATCH_BLOCKS; count += BATCH_BLOCKS / 4) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        struct pile pile = {.arena = arena, .size = 24, .most = 100 * BATCH_BLOCKS};
        struct actor idler;
        pile_fill(&pile);
        actor_start(&idler);
        for (size_t i = 0; i < count; i++) {
            actor_run(&idler, wfe_retire, tracked_make(arena, NULL, NULL));
        }
        pile_retire(&pile);
        assert_int_equal(tracked_alive(), 0);
        actor_stop(&idler);
        finish_arena(arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(some_threads_only_free),
        cmocka_unit_test(some_threads_only_retire),
        cmocka_unit_test(the_threads_that_retire_find_the_table_full),
        cmocka_unit_test(huge_blocks_do_not_wait_for_a_batch),
        cmocka_unit_test(plain_retires_reclaim_all_that_an_idle_thread_left),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
