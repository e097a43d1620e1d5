/* The memory of blocks above 256 KiB is used again, within bounds, and goes back when asked. */
#include "arena/arena.h"
#include "heap/spare.h"
#include "heap/trim.h"
#include "limits/rig.h"

enum {
    LEAST = 300 * KIB,
    MOST = 4 * MIB,
    CELLS = 8,
    /* What the docs state. */
    SPARE_BYTES = 128 * MIB,
    SLACK_BYTES = 32 * MIB,
    METADATA_BYTES = 64 * KIB
};

struct cell {
    unsigned char *block;
    size_t size;
};

static void replace(wfe_arena_t *arena, struct cell *cell, uint64_t *seed)
{
    const size_t size = random_size(seed, LEAST, MOST);
    const size_t alignment = (size_t)1 << test_random(seed) % 18;
    const struct cell old = *cell;
    *cell = (struct cell){wfe_arena_aligned_alloc(arena, alignment, size), size};
    assert_non_null(cell->block);
    assert_int_equal((uintptr_t)cell->block % alignment, 0);
    cell->block[0] = cell->block[size - 1] = (unsigned char)size;
    if (old.block != NULL) {
        assert_true(old.block[0] == (unsigned char)old.size &&
                    old.block[old.size - 1] == old.block[0]);
        (test_random(seed) % 2 == 0 ? wfe_free : wfe_retire)(old.block);
    }
}

static void replacing_blocks_seldom_calls_the_back_end(void **state)
{
    (void)state;
    const size_t rounds = 1000;
    for (size_t limit = 0; limit <= 256 * MIB; limit += 256 * MIB) {
        struct meter meter;
        struct cell cells[CELLS] = {0};
        uint64_t seed = 1;
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = limit, .backend = meter_start(&meter)});
        const size_t before = meter.held;
        for (size_t round = heap_quarantines() ? rounds / 50 : rounds; round > 0; round--) {
            replace(arena, &cells[test_random(&seed) % CELLS], &seed);
        }
        assert_in_range(meter.calls, 1, rounds / 10);
        for (size_t i = 0; i < CELLS; i++) {
            wfe_free(cells[i].block);
        }
        job_cleanup(arena);
        const size_t held = meter.held;
        const size_t trimmed = wfe_arena_trim(arena);
        assert_int_equal(trimmed, held - meter.held);
        assert_in_range(meter.held, 0, before + METADATA_BYTES);
        finish_arena(arena);
        assert_int_equal(meter.held, 0);
    }
}

/* Each small block is offered the memory of a large one. */
static void spares_and_slack_stay_within_their_bounds(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    struct pile kept = {.arena = arena, .size = LEAST};
    while (++kept.most < 40) {
        wfe_free(wfe_arena_malloc(arena, MOST));
        pile_fill(&kept);
    }
    wfe_arena_trim(arena);
    const wfe_stats_t stats = test_stats(arena);
    assert_in_range(stats.held_bytes, 0, stats.live_bytes * 5 / 4 + SLACK_BYTES + METADATA_BYTES);
    pile_free(&kept);
    for (size_t size = LEAST; size < 2 * SPARE_BYTES && !heap_quarantines(); size += size / 3) {
        wfe_free(wfe_arena_malloc(arena, size));
        assert_in_range(test_stats(arena).held_bytes, 0, SPARE_BYTES + METADATA_BYTES);
    }
    finish_arena(arena);
}

static void spares_make_way_at_a_limit_and_in_a_full_back_end(void **state)
{
    (void)state;
    static char buffer[16 * MIB];
    const wfe_config_t configs[] = {{.limit_bytes = sizeof buffer},
                                    {.backend = wfe_backend_region(buffer, sizeof buffer)}};
    static const size_t sizes[] = {LEAST, 3 * MIB, 7000, MIB, 120 * KIB, 2 * MIB};
    for (size_t i = 0; i < COUNT_OF(configs); i++) {
        wfe_arena_t *const arena = make_arena(configs[i]);
        for (size_t j = 0; j < COUNT_OF(sizes); j++) {
            assert_in_range(room_for(arena, sizes[j]) * sizes[j], sizeof buffer / 3 * 2,
                            sizeof buffer);
        }
        finish_arena(arena);
    }
}

/* The meter cannot discard, so only the spares decay. */
static void decay_takes_the_spares_that_stayed_unused(void **state)
{
    (void)state;
    struct meter meter;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = meter_start(&meter)});
    struct heap *const heap = &arena->domain.heap;
    struct pile pile = {.arena = arena, .size = MOST, .most = 3};
    pile_fill(&pile);
    pile_free(&pile);
    wfe_heap_decay(heap, DECAY_MS);
    assert_int_equal(meter.held / MOST, 3);
    wfe_free(wfe_arena_malloc(arena, MOST));
    wfe_heap_decay(heap, 2 * DECAY_MS);
    assert_int_equal(meter.held / MOST, 1);
    wfe_heap_decay(heap, 3 * DECAY_MS);
    assert_int_equal(meter.held / MOST, 0);
    finish_arena(arena);
}

static void calloc_zeroes_memory_that_was_used(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t round = 2 + test_scaled(20); round > 0; round--) {
        const size_t size = random_size(&seed, 200 * KIB, 12 * MIB);
        for (unsigned use = 0; use < 2; use++) {
            unsigned char *const block = wfe_calloc(size - use, 1);
            assert_true(block[0] == 0 && memcmp(block, block + 1, size - use - 1) == 0);
            wfe_free(memset(block, 0xFF, wfe_usable_size(block)));
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replacing_blocks_seldom_calls_the_back_end),
        cmocka_unit_test(spares_and_slack_stay_within_their_bounds),
        cmocka_unit_test(spares_make_way_at_a_limit_and_in_a_full_back_end),
        cmocka_unit_test(decay_takes_the_spares_that_stayed_unused),
        cmocka_unit_test(calloc_zeroes_memory_that_was_used),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
