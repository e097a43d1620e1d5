/* A hold keeps one block, for as long as anyone has it. */
#include <signal.h>

#include <wfe/testing.h>

#include "sections/fate.h"

static const size_t SIZES[] = {8, 40, 1000, 8000, 16000, 40000, 3 * MIB};

static void hold(void *block)
{
    REQUIRE(wfe_hold(block) == 0);
}

static void unhold(void *block)
{
    wfe_unhold(block);
}

static void the_last_unhold_reclaims_on_any_thread(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    for (size_t i = 0; i < 2 * COUNT_OF(SIZES); i++) {
        fate_t kept = 0, neighbour = 0;
        void *const block = watched_of_size(arena, &kept, SIZES[i / 2]);
        const uint64_t bytes = test_stats(arena).live_bytes;
        run_on_new_thread(hold, block);
        hold(block);
        (i % 2 != 0 ? wfe_free : wfe_retire)(block);
        wfe_retire(watched_of_size(arena, &neighbour, SIZES[i / 2]));
        assert_int_equal(ended(arena, &neighbour), 1);
        hold(block);
        for (int holds = 3; holds > 0; holds--) {
            assert_int_equal(ended(arena, &kept), 0);
            const wfe_stats_t stats = test_stats(arena);
            assert_int_equal(stats.hold_blocks, 1);
            assert_int_equal(stats.hold_bytes, bytes);
            assert_int_equal(stats.retired_bytes, bytes);
            run_on_new_thread(unhold, block);
        }
        assert_int_equal(kept, 1);
        assert_int_equal(test_stats(arena).hold_bytes + test_stats(arena).retired_bytes, 0);
    }
    assert_int_equal(wfe_hold(NULL), 0);
    wfe_unhold(NULL);
    finish_arena(arena);
}

static void an_unhold_leaves_a_block_that_is_live_or_read(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    fate_t fate = 0;
    void *const block = watched(arena, &fate);
    hold(block);
    wfe_unhold(block);
    assert_int_equal(ended(arena, &fate), 0);
    struct actor reader;
    reader_start(&reader, job_enter, arena);
    hold(block);
    wfe_retire(block);
    job_cleanup(arena);
    wfe_unhold(block);
    assert_int_equal(ended(arena, &fate), 0);
    /* The reader takes a hold of its own, long after the retire, and then moves on. */
    actor_run(&reader, hold, block);
    actor_stop(&reader);
    assert_int_equal(ended(arena, &fate), 0);
    assert_int_equal(wfe_synchronize(arena, 0), 0);
    wfe_unhold(block);
    assert_int_equal(fate, 1);
    finish_arena(arena);
}

/* Plain blocks take the inline paths. Any reuse would write over them. */
struct plain {
    uint64_t *block;
    size_t words;
    unsigned holds;
    bool given_up;
};

static void act_on(struct plain *plain, wfe_thread_t *self, uint64_t choice)
{
    if (plain->block == NULL) {
        *plain = (struct plain){.words = 1 + choice % 5 * (choice % 7 == 0 ? 1500 : 3)};
        plain->block = wfe_alloc_block(self, plain->words * sizeof(uint64_t));
        REQUIRE(plain->block != NULL);
        plain->block[0] = plain->block[plain->words - 1] = (uintptr_t)plain;
        return;
    }
    assert_int_equal(plain->block[0], (uintptr_t)plain);
    assert_int_equal(plain->block[plain->words - 1], (uintptr_t)plain);
    if (choice % 5 < 2 && plain->holds < 3) {
        hold(plain->block);
        plain->holds++;
    } else if (choice % 5 == 2 && !plain->given_up) {
        (choice % 2 != 0 ? wfe_free_block : wfe_retire_block)(self, plain->block);
        plain->given_up = true;
    } else if (plain->holds > 0) {
        wfe_unhold(plain->block);
        plain->holds--;
    }
    if (plain->given_up && plain->holds == 0) {
        plain->block = NULL;
    }
}

static void generated_holds_agree_with_a_model(void **state)
{
    (void)state;
    static const unsigned modes[] = {0, WFE_STRESS, WFE_RESERVE};
    for (uint64_t seed = 0; seed < COUNT_OF(modes); seed++) {
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = 16 * MIB, .flags = modes[seed]});
        struct plain plains[300] = {0};
        uint64_t random = seed;
        for (size_t step = test_scaled(60000); step > 0; step--) {
            struct plain *const plain = &plains[test_random(&random) % COUNT_OF(plains)];
            act_on(plain, attached(arena), test_random(&random) >> 8);
            if (step % 1000 == 1) {
                size_t kept = 0;
                for (size_t i = 0; i < COUNT_OF(plains); i++) {
                    kept += plains[i].block != NULL && plains[i].given_up;
                }
                job_cleanup(arena);
                assert_int_equal(test_stats(arena).hold_blocks, kept);
                assert_int_equal(test_stats(arena).retired_blocks, kept);
            }
        }
        for (size_t i = 0; i < COUNT_OF(plains); i++) {
            while (plains[i].block != NULL) {
                act_on(&plains[i], attached(arena), 2);
            }
        }
        finish_arena(arena);
    }
}

/* The destructor goes with the contents; the holder keeps the old bytes. */
static void realloc_leaves_the_old_block_to_its_holder(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_STRESS});
    for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
        fate_t fate = 0;
        fate_t **const block = watched_of_size(arena, &fate, SIZES[i]);
        hold(block);
        fate_t **const moved = wfe_realloc(block, 2 * SIZES[i] + 100);
        assert_true(moved != NULL && moved != block);
        assert_int_equal(ended(arena, &fate), 0);
        assert_ptr_equal(*block, &fate);
        assert_int_equal(test_stats(arena).hold_blocks, 1);
        wfe_unhold(block);
        assert_int_equal(ended(arena, &fate), 0);
        wfe_free(moved);
        assert_int_equal(fate, 1);
    }
    finish_arena(arena);
}

static size_t links_ended;

static void unhold_next(void *block)
{
    links_ended++;
    wfe_unhold(*(void **)block);
}

/* Each object has the only hold on the one before. Gives the last, with a hold of the caller's. */
static void *chain_of(wfe_arena_t *arena, size_t length)
{
    void *last = NULL;
    links_ended = 0;
    for (size_t i = 0; i < length; i++) {
        void **const block = wfe_alloc_object(attached(arena), sizeof last, unhold_next);
        REQUIRE(block != NULL);
        *block = last;
        hold(last = block);
        wfe_retire(block);
    }
    job_cleanup(arena);
    REQUIRE(links_ended == 0);
    return last;
}

/* The thread's stack is too small for a recursion. */
static void a_long_chain_of_holds_unwinds(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    const size_t length = test_scaled(40000);
    run_on_new_thread(unhold, chain_of(arena, length));
    assert_int_equal(links_ended, length);
    finish_arena(arena);
}

static void destroying_the_arena_ends_each_held_object_once(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    fate_t retired = 0, live = 0;
    for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
        void *const block = watched_of_size(arena, &retired, SIZES[i]);
        hold(block);
        hold(watched_of_size(arena, &live, SIZES[i]));
        wfe_retire(block);
    }
    wfe_arena_destroy(arena);
    assert_int_equal(retired, COUNT_OF(SIZES));
    assert_int_equal(live, 0);
}

/* A destructor ends a hold on an object whose own destructor is due as well. */
static void destroying_the_arena_ends_a_chain_of_holds(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    chain_of(arena, 3000);
    wfe_arena_destroy(arena);
    assert_int_equal(links_ended, 3000);
}

static void a_hold_at_the_limit_fails_cleanly(void **state)
{
    (void)state;
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = 2 * MIB, .flags = BOTH_MODES[mode]});
        struct pile pile = {.arena = arena, .size = 56};
        pile_fill(&pile);
        assert_int_equal(wfe_hold(pile.blocks[0]), ENOMEM);
        assert_failure(ENOMEM, "no room");
        /* What is retired makes room. */
        const size_t half = pile.count / 2;
        wfe_enter(attached(arena));
        while (pile.count > half) {
            wfe_retire(pile.blocks[--pile.count]);
        }
        wfe_leave(attached(arena));
        hold(pile.blocks[0]);
        pile_fill(&pile);
        void *const block = pile.blocks[0];
        hold(block);
        pile_free(&pile);
        wfe_unhold(block);
        assert_ptr_equal(*(void **)block, block);
        wfe_unhold(block);
        finish_arena(arena);
    }
}

static void tables_of_holds_go_with_their_pages(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = MIB, .flags = WFE_RESERVE});
    const size_t room = room_for(arena, 100000);
    for (size_t size = 8; size < 9000; size += size / 3 + 8) {
        struct pile pile = {.arena = arena, .size = size, .most = 200 * KIB / (size + 64)};
        pile_fill(&pile);
        for (size_t i = 0; i < pile.count; i++) {
            hold(pile.blocks[i]);
            wfe_unhold(pile.blocks[i]);
        }
        pile_retire(&pile);
    }
    assert_in_range(room_for(arena, 100000), room - 1, room);
    finish_arena(arena);
}

struct forked {
    wfe_arena_t *arena;
    fate_t fate;
    void *block;
};

static void unhold_in_child(void *argument)
{
    struct forked *const forked = argument;
    REQUIRE(ended(forked->arena, &forked->fate) == 0);
    REQUIRE(test_stats(forked->arena).hold_blocks == 1);
    REQUIRE(wfe_barrier(forked->arena, 0) == ETIMEDOUT);
    wfe_unhold(forked->block);
    REQUIRE(forked->fate == 1 && wfe_barrier(forked->arena, 0) == 0);
    finish_arena(forked->arena);
}

static void a_hold_lasts_in_both_halves_of_a_fork(void **state)
{
    (void)state;
    struct forked forked = {.arena = make_arena((wfe_config_t){0})};
    forked.block = watched(forked.arena, &forked.fate);
    struct actor holder;
    reader_start(&holder, hold, forked.block);
    wfe_retire(forked.block);
    for (int settled = 0; settled < 2; settled++) {
        assert_int_equal(run_in_child(unhold_in_child, &forked), 0);
        assert_int_equal(wfe_barrier(forked.arena, 0), ETIMEDOUT);
    }
    actor_stop(&holder);
    unhold_in_child(&forked);
}

static void reports_count_holds_and_blame_no_reader(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    char json[WFE_REPORT_BYTES];
    void *const block = wfe_arena_malloc(arena, 56);
    watch(arena, (wfe_watchdog_config_t){.stall_ms = 1});
    hold(block);
    wfe_retire(block);
    poll_report(arena);
    sleep_ms(2);
    const wfe_report_t report = poll_report(arena);
    assert_int_equal(report.alarms + report.reader_count, 0);
    wfe_report_json(&report, json, sizeof json);
    assert_non_null(strstr(json, "\"hold_blocks\":1"));
    assert_non_null(strstr(json, "\"hold_bytes\":"));
    assert_int_equal(report.stats.hold_bytes, report.stats.retired_bytes);
    assert_false(wfe_expect_no_leaks(arena));
    assert_failure(ERANGE, "hold");
    wfe_unhold(block);
    assert_true(wfe_expect_no_leaks(arena));
    finish_arena(arena);
}

static void an_unmatched_unhold_stops_the_program(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    void *const block = wfe_arena_malloc(arena, 56);
    assert_int_equal(run_in_child(unhold, block), SIGABRT);
    hold(block);
    wfe_unhold(block);
    assert_int_equal(run_in_child(unhold, block), SIGABRT);
    wfe_free(block);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_last_unhold_reclaims_on_any_thread),
        cmocka_unit_test(an_unhold_leaves_a_block_that_is_live_or_read),
        cmocka_unit_test(generated_holds_agree_with_a_model),
        cmocka_unit_test(realloc_leaves_the_old_block_to_its_holder),
        cmocka_unit_test(a_long_chain_of_holds_unwinds),
        cmocka_unit_test(destroying_the_arena_ends_each_held_object_once),
        cmocka_unit_test(a_hold_at_the_limit_fails_cleanly),
        cmocka_unit_test(tables_of_holds_go_with_their_pages),
        cmocka_unit_test(a_hold_lasts_in_both_halves_of_a_fork),
        cmocka_unit_test(reports_count_holds_and_blame_no_reader),
        cmocka_unit_test(an_unmatched_unhold_stops_the_program),
        cmocka_unit_test(destroying_the_arena_ends_a_chain_of_holds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
