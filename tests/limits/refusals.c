/* wfe_last_refusal() names the cause of each ENOMEM, and the advice that goes with it works. */
#include "limits/rig.h"

enum {
    LIMIT = 16 * MIB,
    LARGEST = 600 * KIB
};

static void assert_refused(wfe_arena_t *arena, size_t size, wfe_refusal_t cause, const char *words)
{
    assert_null(wfe_arena_malloc(arena, size));
    assert_failure(ENOMEM, words);
    assert_int_equal(wfe_last_refusal(), cause);
}

static struct pile full_arena(size_t trial, size_t size)
{
    struct pile pile = {.size = size};
    pile.arena = make_arena((wfe_config_t){.limit_bytes = LIMIT, .flags = BOTH_MODES[trial % 2]});
    pile_fill(&pile);
    return pile;
}

/* A reserved arena leaves a gap in each chunk that is too short for the next run of pages. */
static size_t size_for(size_t trial, uint64_t *seed)
{
    return random_size(seed, 200, BOTH_MODES[trial % 2] == WFE_RESERVE ? 60 * KIB : LARGEST);
}

static void a_full_arena_is_pinned_once_evicted_under_a_stalled_reader(void **state)
{
    (void)state;
    uint64_t seed = 1;
    struct actor reader;
    actor_start(&reader);
    for (size_t trial = 1 + test_scaled(24); trial > 0; trial--) {
        struct pile pile = full_arena(trial, size_for(trial, &seed));
        assert_refused(pile.arena, pile.size, WFE_FULL, "evict");
        wfe_free(pile.blocks[--pile.count]);
        pile_fill(&pile);
        actor_run(&reader, job_stall, pile.arena);
        for (size_t left = 1 + test_random(&seed) % pile.count / trial; left > 0; left--) {
            wfe_retire(pile.blocks[--pile.count]);
        }
        assert_refused(pile.arena, pile.size, WFE_PINNED, "wait");
        actor_run(&reader, job_clear, pile.arena);
        assert_int_equal(wfe_barrier(pile.arena, -1), 0);
        assert_true(room_for(pile.arena, pile.size) > 0);
        pile_free(&pile);
        finish_arena(pile.arena);
    }
    actor_stop(&reader);
}

static void a_full_arena_of_mixed_sizes_is_not_called_fragmented(void **state)
{
    (void)state;
    for (uint64_t trial = 1 + test_scaled(8); trial > 0; trial--) {
        uint64_t seed = trial;
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = 64 * MIB, .flags = BOTH_MODES[trial % 2]});
        while (wfe_arena_malloc(arena, size_for(trial, &seed)) != NULL) {
        }
        assert_int_equal(wfe_last_refusal(), WFE_FULL);
        wfe_arena_destroy(arena);
    }
}

static void free_blocks_of_another_size_are_fragments(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t trial = 1 + test_scaled(12); trial > 0; trial--) {
        struct pile pile = full_arena(trial, random_size(&seed, 200, 2000));
        const size_t count = pile.count;
        const size_t spacing = 2 + test_random(&seed) % 5;
        pile.count = 0;
        for (size_t i = 0; i < count; i++) {
            if (i % spacing == 1) {
                wfe_free(pile.blocks[i]);
            } else {
                pile.blocks[pile.count++] = pile.blocks[i];
            }
        }
        assert_refused(pile.arena, random_size(&seed, 3000, LARGEST), WFE_FRAGMENTED, "fragmented");
        assert_true(room_for(pile.arena, pile.size) >= count / spacing);
        pile_free(&pile);
        finish_arena(pile.arena);
    }
}

static void the_back_end_is_blamed_only_when_it_refuses(void **state)
{
    (void)state;
    for (size_t limit = 0; limit <= LIMIT; limit += LIMIT) {
        wfe_failing_t failing = {0};
        struct pile pile = {.size = 1000, .most = 1000};
        pile.arena = make_arena(
            (wfe_config_t){.limit_bytes = limit, .backend = wfe_backend_failing(&failing)});
        pile_fill(&pile);
        failing.fail_rate = 1;
        assert_refused(pile.arena, LARGEST, WFE_BACKEND_REFUSED, "back end refused");
        assert_null(wfe_arena_create(&(wfe_config_t){.backend = &failing.backend}));
        assert_int_equal(wfe_last_refusal(), WFE_BACKEND_REFUSED);
        failing.fail_rate = 0;
        if (limit != 0) {
            assert_refused(pile.arena, LIMIT - MIB / 2 - 200 * KIB, WFE_FULL, "evict");
        }
        pile_free(&pile);
        finish_arena(pile.arena);
    }
}

/* A cache would evict everything for it, in vain. */
static void a_block_that_can_never_fit_is_no_reason_to_evict(void **state)
{
    (void)state;
    struct pile pile = full_arena(0, 1000);
    static const size_t sizes[] = {LIMIT, LIMIT + 1, SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        assert_refused(pile.arena, pile.size, WFE_FULL, "full");
        assert_refused(pile.arena, sizes[i], WFE_BACKEND_REFUSED, i < 2 ? "limit" : "too large");
    }
    pile_free(&pile);
    finish_arena(pile.arena);
}

static void require_no_refusal(void *arena)
{
    REQUIRE(wfe_arena_aligned_alloc(arena, 3, 1) == NULL && errno == EINVAL);
    REQUIRE(wfe_last_refusal() == WFE_NOT_REFUSED);
}

static void the_cause_is_the_threads_own_and_outlasts_other_calls(void **state)
{
    (void)state;
    struct pile pile = full_arena(0, 200);
    run_on_new_thread(require_no_refusal, pile.arena);
    assert_null(wfe_arena_aligned_alloc(pile.arena, 3, 1));
    wfe_free(wfe_malloc(1));
    assert_int_equal(wfe_last_refusal(), WFE_FULL);
    assert_null(wfe_malloc(SIZE_MAX));
    assert_int_equal(wfe_hold(pile.blocks[0]), ENOMEM);
    assert_int_equal(wfe_last_refusal(), WFE_FULL);
    pile_free(&pile);
    finish_arena(pile.arena);
}

static void the_advice_fits_beside_the_longest_name(void **state)
{
    (void)state;
    char name[WFE_MAX_NAME + 1] = {0};
    memset(name, '%', WFE_MAX_NAME);
    struct pile pile = {.size = LARGEST};
    pile.arena = make_arena((wfe_config_t){.name = name, .limit_bytes = LIMIT});
    pile_fill(&pile);
    job_stall(pile.arena);
    pile_retire(&pile);
    assert_refused(pile.arena, LARGEST, WFE_PINNED, "evicting frees nothing");
    assert_failure(ENOMEM, name);
    job_clear(pile.arena);
    finish_arena(pile.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_full_arena_is_pinned_once_evicted_under_a_stalled_reader),
        cmocka_unit_test(a_full_arena_of_mixed_sizes_is_not_called_fragmented),
        cmocka_unit_test(free_blocks_of_another_size_are_fragments),
        cmocka_unit_test(the_back_end_is_blamed_only_when_it_refuses),
        cmocka_unit_test(a_block_that_can_never_fit_is_no_reason_to_evict),
        cmocka_unit_test(the_cause_is_the_threads_own_and_outlasts_other_calls),
        cmocka_unit_test(the_advice_fits_beside_the_longest_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
