/* The shelf: what bursts leave on it is never a reason to grow, and can always be given back. */
#include "limits/rig.h"

enum {
    WORKERS = 3,
    MOST_BURST_BYTES = 24 * MIB,
    /* What the docs let each idle thread's bins grow by. */
    GROWTH_BYTES = 2 * MIB,
    /* For each thread, a page and a bin in each class that it has used; and the newest chunk. */
    OTHER_BYTES = 4 * MIB,
    /* Under a sanitizer, a block takes this much more than was asked for. */
    MOST_OVERHEAD = 48
};

/* From the smallest class to runs of pages. */
static struct pile random_burst(wfe_arena_t *arena, uint64_t *seed)
{
    const size_t size = 8 + test_random(seed) % ((size_t)16 << test_random(seed) % 13);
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
    const size_t stranded = WORKERS * GROWTH_BYTES * 3 / 2 + OTHER_BYTES;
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
        for (unsigned burst = 0; burst < 3; burst++) {
            struct pile pile = {.arena = arena, .size = size, .most = MOST_BURST_BYTES / size};
            actor_run(&idler, pile_fill, &pile);
            actor_run(&idler, pile_free, &pile);
        }
        const size_t peak = test_stats(arena).held_bytes;
        wfe_arena_trim(arena);
        assert_in_range(test_stats(arena).held_bytes, 0, peak / 4);
        actor_stop(&idler);
        finish_arena(arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(generated_bursts_share_their_memory),
        cmocka_unit_test(trimming_reaches_the_bursts_of_an_idle_thread),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
