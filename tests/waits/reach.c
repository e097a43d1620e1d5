/* What an idle thread has retired is in everyone's reach, and deferred destructors are not. */
#include "sections/fate.h"

enum {
    IDLERS = 6,
    /* Less than the smallest batch, so that all of them are in open ones. */
    EACH = 5,
    /* Enough for some rounds of visits to every thread. */
    CHURN_BLOCKS = 8 * (IDLERS + 3) * 128
};

static void by_cleanup(wfe_arena_t *arena)
{
    job_cleanup(arena);
}

static void by_barrier(wfe_arena_t *arena)
{
    assert_int_equal(wfe_barrier(arena, 0), 0);
}

static void by_poll(wfe_arena_t *arena)
{
    watch(arena, (wfe_watchdog_config_t){0});
    poll_report(arena);
}

static void by_background_watchdog(wfe_arena_t *arena)
{
    watch(arena, (wfe_watchdog_config_t){.interval_ms = 1});
    for (int waited = 0; test_stats(arena).retired_blocks > 0 && waited < LONG_MS; waited++) {
        sleep_ms(1);
    }
    assert_int_equal(wfe_watchdog_stop(arena), 0);
}

/* One block, so that it is not the allocations' number that does it. */
static void by_allocation_at_the_limit(wfe_arena_t *arena)
{
    assert_null(wfe_arena_malloc(arena, 64 * MIB - KIB));
}

static void by_allocation(wfe_arena_t *arena)
{
    struct pile pile = {.arena = arena, .size = 8, .most = 16 * CHURN_BLOCKS};
    pile_fill(&pile);
    pile_free(&pile);
}

/* Of another size than the idle threads' blocks, and made before those are retired. */
static struct pile churn;

static void by_retiring(wfe_arena_t *arena)
{
    (void)arena;
    pile_retire(&churn);
}

static void by_a_guest_s_retiring(wfe_arena_t *arena)
{
    (void)arena;
    run_on_new_thread(pile_retire, &churn);
}

static void expect_reach(void (*means)(wfe_arena_t *arena), bool idlers_exit)
{
    enum {
        BLOCK_BYTES = 16000
    };
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.limit_bytes = 64 * MIB, .max_threads = IDLERS + 1});
    struct actor idlers[IDLERS];
    struct pile piles[IDLERS];
    churn = (struct pile){.arena = arena, .size = 8, .most = CHURN_BLOCKS};
    pile_fill(&churn);
    for (size_t i = 0; i < IDLERS; i++) {
        piles[i] = (struct pile){.arena = arena, .size = BLOCK_BYTES, .most = EACH};
        reader_start(&idlers[i], pile_fill, &piles[i]);
    }
    for (size_t i = 0; i < IDLERS; i++) {
        actor_run(&idlers[i], pile_retire, &piles[i]);
    }
    for (size_t i = 0; i < IDLERS && idlers_exit; i++) {
        actor_stop(&idlers[i]);
    }
    assert_int_equal(test_stats(arena).retired_blocks, IDLERS * EACH);
    means(arena);
    assert_in_range(test_stats(arena).retired_bytes, 0, BLOCK_BYTES - 1);
    for (size_t i = 0; i < IDLERS && !idlers_exit; i++) {
        actor_stop(&idlers[i]);
    }
    pile_free(&churn);
    finish_arena(arena);
}

static void open_batches_are_reached(void **state)
{
    (void)state;
    void (*const means[])(wfe_arena_t *) = {by_cleanup,    by_barrier,
                                            by_poll,       by_background_watchdog,
                                            by_allocation, by_allocation_at_the_limit,
                                            by_retiring,   by_a_guest_s_retiring};
    for (size_t i = 0; i < 2 * COUNT_OF(means); i++) {
        expect_reach(means[i / 2], i % 2 != 0);
    }
}

static void an_allocation_gets_the_room_that_open_batches_take(void **state)
{
    (void)state;
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = MIB, .flags = BOTH_MODES[mode]});
        struct actor idler;
        struct pile pile = {.arena = arena, .size = 1000};
        reader_start(&idler, job_attach, arena);
        pile_fill(&pile);
        pile.most = pile.count; /* from here on a refusal fails the test */
        /* Less than a batch, or the idler would reclaim a block into its own cache. */
        for (int round = 0; round < EACH; round++) {
            actor_run(&idler, wfe_retire, pile.blocks[--pile.count]);
            pile_fill(&pile);
        }
        actor_stop(&idler);
        pile_free(&pile);
        finish_arena(arena);
    }
}

/* None stays for a whole step of cleanup, so only the seals can empty the ring. */
static void short_lived_threads_leave_two_batches_at_most(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    struct pile pile = {.arena = arena, .size = 56, .most = 2000};
    pile_fill(&pile);
    while (pile.count > 0) {
        wfe_retire(pile.blocks[--pile.count]);
        assert_in_range(test_stats(arena).retired_blocks, 0, 2 * 128);
        if (pile.count % 7 == 0) {
            wfe_detach(attached(arena));
        }
    }
    pile_free(&pile);
    finish_arena(arena);
}

/* Every way in which a destructor would otherwise come to run. Gives the number of objects. */
static size_t tempt_destructors(wfe_arena_t *arena, fate_t *fate)
{
    enum {
        ROUNDS = 40,
        PER_ROUND = 30
    };
    struct actor reader;
    reader_start(&reader, job_attach, arena);
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < PER_ROUND; i++) {
            wfe_retire(watched(arena, fate));
        }
        assert_int_equal(wfe_defer(attached(arena), count_call, fate, 0), 0);
        run_on_new_thread(wfe_retire, watched(arena, fate));
        void *const held = watched(arena, fate);
        assert_int_equal(wfe_hold(held), 0);
        wfe_free(held);
        stall_in_slot(arena, round);
        if (round % 8 == 0) {
            assert_null(wfe_arena_malloc(arena, 2 * MIB - 200 * KIB));
        }
        wfe_unhold(held);
    }
    job_clear(arena);
    actor_stop(&reader);
    room_for(arena, 1000);
    assert_int_equal(wfe_synchronize(arena, 0), 0);
    wfe_arena_trim(arena);
    wfe_detach(attached(arena));
    return ROUNDS * (PER_ROUND + 3);
}

static void deferred_destructors_run_only_on_request(void **state)
{
    (void)state;
    void (*const means[])(wfe_arena_t *) = {by_cleanup, by_barrier, by_poll, wfe_arena_destroy};
    static const unsigned modes[] = {0, WFE_STRESS, WFE_RESERVE};
    for (size_t i = 0; i < COUNT_OF(means) * COUNT_OF(modes); i++) {
        void (*const request)(wfe_arena_t *) = means[i / COUNT_OF(modes)];
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = 2 * MIB,
                                      .max_threads = 2,
                                      .slots = 40,
                                      .flags = WFE_DEFER_DESTRUCTORS | modes[i % COUNT_OF(modes)]});
        fate_t fate = 0, freed = 0;
        void *const ballast = wfe_arena_malloc(arena, 300 * KIB);
        const size_t count = tempt_destructors(arena, &fate);
        wfe_free(ballast);
        wfe_free(watched(arena, &freed));
        assert_int_equal(freed, 1);
        assert_int_equal(fate, 0);
        assert_int_equal(test_stats(arena).retired_blocks, count);
        request(arena);
        assert_int_equal(fate, count);
        if (request != wfe_arena_destroy) {
            finish_arena(arena);
        }
    }
}

/* Objects that await their destructors come on top of the bound, but must not hide other blocks. */
static void plain_blocks_keep_the_bound_beside_deferred_destructors(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    const size_t bound = wfe_retired_bound(&(wfe_workload_t){.block_size = 56, .threads = 1});
    fate_t fate = 0;
    for (size_t objects = 1; objects <= 5000; objects++) {
        wfe_retire(watched(arena, &fate));
        for (int i = 0; i < 9; i++) {
            wfe_retire(wfe_arena_malloc(arena, 56));
        }
        assert_in_range(test_stats(arena).retired_blocks, objects, objects + bound / 64);
    }
    assert_int_equal(fate, 0);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(open_batches_are_reached),
        cmocka_unit_test(an_allocation_gets_the_room_that_open_batches_take),
        cmocka_unit_test(short_lived_threads_leave_two_batches_at_most),
        cmocka_unit_test(deferred_destructors_run_only_on_request),
        cmocka_unit_test(plain_blocks_keep_the_bound_beside_deferred_destructors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
