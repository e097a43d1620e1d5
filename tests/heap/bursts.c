/* What bursts leave in stock does not grow or scatter the heap, and can be given back. */
#include "limits/rig.h"

enum {
    WORKERS = 3,
    LATECOMERS = 64,
    PAGE_BYTES = 32 * KIB,
    MOST_BURST_BYTES = 24 * MIB,
    /* What the heap may grow by rather than empty the stocks: an eighth, and a chunk. */
    SLACK_BYTES = MOST_BURST_BYTES / 8 + 2 * MIB,
    /* For each thread, a page and a bin in each class that it has used; and the newest chunk. */
    OTHER_BYTES = 4 * MIB,
    /* Under a sanitizer, a block takes this much more than was asked for. */
    MOST_OVERHEAD = 48
};

static struct pile random_burst(wfe_arena_t *arena, uint64_t *seed)
{
    const size_t size = 8 + test_random(seed) % ((size_t)16 << test_random(seed) % 10);
    const size_t bytes = MOST_BURST_BYTES >> test_random(seed) % 3;
    return (struct pile){.arena = arena, .size = size, .most = bytes / (size + MOST_OVERHEAD)};
}

/* What an arena holds for this burst alone. */
static size_t held_alone(struct pile pile)
{
    pile.arena = make_arena((wfe_config_t){0});
    pile_fill(&pile);
    const size_t held = test_stats(pile.arena).held_bytes;
    pile_free(&pile);
    finish_arena(pile.arena);
    return held;
}

/* The seed picks each burst's size, how often it is repeated, and who allocates and frees it. */
static void generated_bursts_share_their_memory(void **state)
{
    (void)state;
    const size_t stranded = SLACK_BYTES + OTHER_BYTES;
    struct actor workers[WORKERS];
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    for (size_t i = 0; i < WORKERS; i++) {
        actor_start(&workers[i]);
    }
    uint64_t seed = 1;
    size_t needed = 0;
    for (size_t phase = test_scaled(40); phase > 0; phase--) {
        const struct pile burst = random_burst(arena, &seed);
        struct actor *const filler = &workers[test_random(&seed) % WORKERS];
        struct actor *const freer = &workers[test_random(&seed) % WORKERS];
        const size_t alone = held_alone(burst);
        needed = alone > needed ? alone : needed;
        for (uint64_t repeats = 1 + test_random(&seed) % 3; repeats > 0; repeats--) {
            struct pile pile = burst;
            actor_run(filler, pile_fill, &pile);
            assert_int_equal(test_stats(arena).live_blocks, burst.most);
            assert_in_range(test_stats(arena).held_bytes, 0, needed + stranded);
            actor_run(freer, pile_free, &pile);
            assert_int_equal(test_stats(arena).live_bytes, 0);
        }
    }
    for (size_t i = 0; i < WORKERS; i++) {
        actor_stop(&workers[i]);
    }
    wfe_arena_trim(arena);
    assert_in_range(test_stats(arena).held_bytes, 0, MIB);
    finish_arena(arena);
}

static void trimming_reaches_the_bursts_of_an_idle_thread(void **state)
{
    (void)state;
    for (size_t size = 64; size <= 16 * KIB; size *= 4) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        struct actor idler;
        actor_start(&idler);
        size_t peak = 0;
        for (unsigned burst = 0; burst < 3; burst++) {
            struct pile pile = {.arena = arena, .size = size, .most = MOST_BURST_BYTES / size};
            actor_run(&idler, pile_fill, &pile);
            peak = test_stats(arena).held_bytes;
            actor_run(&idler, pile_free, &pile);
        }
        wfe_arena_trim(arena);
        assert_in_range(test_stats(arena).held_bytes, 0, peak / 4);
        actor_stop(&idler);
        finish_arena(arena);
    }
}

/* So many lists take turns to get a run of blocks each, and are then freed one after the other. */
struct weave {
    wfe_arena_t *arena;
    size_t size, lists, run, bytes;
};

static void weave_and_free(void *argument)
{
    const struct weave *const weave = argument;
    void **const heads = calloc(weave->lists, sizeof *heads);
    for (size_t i = 0; i < weave->bytes / (weave->size + MOST_OVERHEAD); i++) {
        void **const head = &heads[i / weave->run % weave->lists];
        void **const node = wfe_arena_malloc(weave->arena, weave->size);
        REQUIRE(node != NULL);
        *node = *head;
        *head = node;
    }
    for (size_t list = 0; list < weave->lists; list++) {
        for (void **node = heads[list], **next; node != NULL; node = next) {
            next = *node;
            wfe_free(node);
        }
    }
    free(heads);
}

/* Reusing such blocks in the order of their frees would put a few in every page. */
static void blocks_after_woven_bursts_are_packed_together(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t trial = test_scaled(12); trial > 0; trial--) {
        struct weave weave = {.arena = make_arena((wfe_config_t){0}),
                              .size = 24 + test_random(&seed) % 200,
                              .lists = (size_t)1 << test_random(&seed) % 9,
                              .run = (size_t)1 << test_random(&seed) % 11,
                              .bytes = MOST_BURST_BYTES};
        weave_and_free(&weave);
        weave_and_free(&weave);
        const size_t peak = test_stats(weave.arena).held_bytes;
        job_cleanup(weave.arena);
        struct pile kept = {.arena = weave.arena,
                            .size = weave.size,
                            .most = weave.bytes / 16 / (weave.size + MOST_OVERHEAD)};
        pile_fill(&kept);
        size_t pages = 0;
        for (size_t i = 0; i < kept.count; i++) {
            pages +=
                i == 0 || ((uintptr_t)kept.blocks[i] ^ (uintptr_t)kept.blocks[i - 1]) >= PAGE_BYTES;
        }
        assert_in_range(pages * PAGE_BYTES, 0, peak / 8);
        pile_free(&kept);
        finish_arena(weave.arena);
    }
}

/* Threads that compete for the pages must not make the heap grow. */
static void bursts_at_the_same_time_share_their_memory(void **state)
{
    (void)state;
    struct actor workers[WORKERS];
    struct weave weave = {make_arena((wfe_config_t){0}), 0, 1, 1, MOST_BURST_BYTES / WORKERS};
    for (size_t i = 0; i < WORKERS; i++) {
        actor_start(&workers[i]);
    }
    for (size_t phase = test_scaled(90); phase > 0; phase--) {
        weave.size = 100 + phase / 3 % 10 * 90;
        for (size_t i = 0; i < WORKERS; i++) {
            actor_begin(&workers[i], weave_and_free, &weave);
        }
        for (size_t i = 0; i < WORKERS; i++) {
            actor_wait(&workers[i]);
        }
        assert_in_range(test_stats(weave.arena).held_bytes, 0, 2 * MOST_BURST_BYTES);
    }
    for (size_t i = 0; i < WORKERS; i++) {
        actor_stop(&workers[i]);
    }
    finish_arena(weave.arena);
}

/* An arena whose memory is all free, with much of it in stock, and that can get no more. */
static wfe_arena_t *arena_after_bursts(wfe_failing_t *failing)
{
    wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = wfe_backend_failing(failing)});
    for (unsigned burst = 0; burst < 3; burst++) {
        struct pile pile = {.arena = arena, .size = 200, .most = burst == 0 ? 150000 : 0};
        pile_fill(&pile);
        pile_free(&pile);
        failing->fail_rate = 1;
    }
    return arena;
}

static void try_to_attach(void *arena)
{
    (void)wfe_attach(arena);
}

static void threads_attach_with_what_bursts_have_left(void **state)
{
    (void)state;
    wfe_failing_t failing = {0};
    struct actor latecomers[LATECOMERS];
    wfe_arena_t *const arena = arena_after_bursts(&failing);
    for (size_t i = 0; i < LATECOMERS; i++) {
        actor_start(&latecomers[i]);
        actor_run(&latecomers[i], try_to_attach, arena);
    }
    const wfe_stats_t stats = test_stats(arena);
    for (size_t i = 0; i < LATECOMERS; i++) {
        actor_stop(&latecomers[i]);
    }
    assert_int_equal(stats.threads, LATECOMERS + 1);
    finish_arena(arena);
}

static void huge_blocks_fit_in_what_bursts_have_left(void **state)
{
    (void)state;
    wfe_failing_t failing = {0};
    wfe_arena_t *const arena = arena_after_bursts(&failing);
    assert_true(room_for(arena, 300 * KIB) >= 40);
    finish_arena(arena);
}

/* Only their own class can use the gaps, and any class can use the burst's pages. */
static void gaps_are_filled_before_a_bursts_pages(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    struct pile table = {.arena = arena, .size = 200, .most = 160000};
    struct pile burst = {.arena = arena, .size = table.size, .most = table.most / 2};
    pile_fill(&table);
    const size_t held = test_stats(arena).held_bytes;
    pile_fill(&burst);
    pile_free(&burst);
    pile_fill(&burst);
    table.count = 0;
    for (size_t i = 0; i < table.most; i++) {
        if (i / 16 % 2 == 0) {
            table.blocks[table.count++] = table.blocks[i];
        } else {
            wfe_free(table.blocks[i]);
        }
    }
    pile_free(&burst);
    pile_fill(&table);
    wfe_arena_trim(arena);
    assert_in_range(test_stats(arena).held_bytes, 0, held + SLACK_BYTES + OTHER_BYTES);
    pile_free(&table);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(generated_bursts_share_their_memory),
        cmocka_unit_test(trimming_reaches_the_bursts_of_an_idle_thread),
        cmocka_unit_test(blocks_after_woven_bursts_are_packed_together),
        cmocka_unit_test(bursts_at_the_same_time_share_their_memory),
        cmocka_unit_test(threads_attach_with_what_bursts_have_left),
        cmocka_unit_test(huge_blocks_fit_in_what_bursts_have_left),
        cmocka_unit_test(gaps_are_filled_before_a_bursts_pages),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
