/* Bins that grow and shrink, and shortcuts: no block is lost, shared or miscounted. */
#include "limits/rig.h"

enum {
    CELLS = 20000
};

struct cell {
    uint64_t *block;
    bool is_object;
};

static struct cell cells[CELLS];
static size_t destructions;

static void count_destruction(void *block)
{
    (void)block;
    destructions++;
}

static void fill(wfe_arena_t *arena, struct cell *cell, size_t size, bool is_object)
{
    cell->is_object = is_object;
    cell->block = is_object ? wfe_alloc_object(attached(arena), size, count_destruction)
                            : wfe_arena_malloc(arena, size);
    assert_true(wfe_usable_size(cell->block) >= size);
    *cell->block = (uintptr_t)cell;
}

static void empty(wfe_arena_t *arena, struct cell *cell, bool by_handle)
{
    const size_t before = destructions;
    assert_int_equal(*cell->block, (uintptr_t)cell);
    by_handle ? wfe_free_block(attached(arena), cell->block) : wfe_free(cell->block);
    assert_int_equal(destructions - before, cell->is_object);
    cell->block = NULL;
}

/* Each phase fills, empties or flips some cells, in order or not, with sizes of its own. So pages
 * change class, and only some ever hold a destructor. */
static void run_phase(wfe_arena_t *arena, uint64_t *seed, size_t *live)
{
    const uint64_t aim = test_random(seed) % 3;
    const size_t count = 1 + test_random(seed) % ((size_t)CELLS >> test_random(seed) % 8);
    const size_t least = 8 + test_random(seed) % ((size_t)32 << test_random(seed) % 6);
    const size_t choices = (size_t)1 << test_random(seed) % 9;
    const bool in_order = test_random(seed) % 2 == 0;
    const bool has_objects = test_random(seed) % 4 == 0;
    for (size_t i = 0; i < count; i++) {
        struct cell *const cell = &cells[in_order ? i : test_random(seed) % count];
        if (cell->block != NULL && aim != 0) {
            empty(arena, cell, test_random(seed) % 8 == 0);
            --*live;
        } else if (cell->block == NULL && aim != 1) {
            const size_t size = test_random(seed) % 500 == 0 ? 40 * KIB : least;
            fill(arena, cell, size + test_random(seed) % choices,
                 has_objects && test_random(seed) % 64 == 0);
            ++*live;
        }
    }
}

static void generated_phases_keep_every_block_and_count(void **state)
{
    (void)state;
    for (uint64_t trial = 1; trial <= 4; trial++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = trial % 2 * 256 * MIB});
        const size_t held = test_stats(arena).held_bytes;
        uint64_t seed = trial;
        size_t live = 0;
        for (size_t phase = test_scaled(300); phase > 0; phase--) {
            run_phase(arena, &seed, &live);
            assert_int_equal(test_stats(arena).live_blocks, live);
            if (phase % 64 == 0) {
                wfe_arena_trim(arena);
            }
        }
        for (struct cell *cell = cells; cell < cells + CELLS; cell++) {
            if (cell->block != NULL) {
                empty(arena, cell, false);
            }
        }
        wfe_arena_trim(arena);
        assert_in_range(test_stats(arena).held_bytes - held, 0, 128 * KIB);
        finish_arena(arena);
    }
}

/* The second arena gets the first one's addresses, and the thread last used a third. */
static void a_free_goes_to_the_blocks_own_arena_and_class(void **state)
{
    (void)state;
    static char buffer[MIB];
    const wfe_backend_t *const region = wfe_backend_region(buffer, sizeof buffer);
    wfe_arena_t *const other = make_arena((wfe_config_t){0});
    for (size_t size = 8; size < 100 * KIB; size *= 3) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = region, .max_threads = 2});
        void *const first = wfe_arena_malloc(arena, size);
        void *const second = wfe_arena_malloc(arena, size);
        wfe_free(first);
        wfe_free(wfe_arena_malloc(other, size));
        wfe_free(second);
        assert_int_equal(test_stats(arena).live_bytes + test_stats(other).live_bytes, 0);
        assert_non_null(wfe_arena_malloc(arena, size));
        wfe_arena_destroy(arena);
    }
    finish_arena(other);
}

/* The idle thread still takes the first arena for the one that it used last. */
static void a_free_does_not_go_to_a_destroyed_arena(void **state)
{
    (void)state;
    static char buffer[16 * MIB];
    const wfe_config_t config = {.backend = wfe_backend_region(buffer, sizeof buffer)};
    wfe_arena_t *const heir = make_arena(config);
    struct pile small = {.arena = make_arena(config), .size = 64, .most = 20000};
    struct pile large = {.arena = heir, .size = 20000, .most = 64};
    struct actor idler;
    actor_start(&idler);
    actor_run(&idler, pile_fill, &small);
    wfe_arena_destroy(small.arena);
    free(small.blocks);
    /* The region hands out the lowest addresses first, so this wipes the thread's old record. */
    memset(config.backend->acquire(config.backend->context, 32 * KIB, 64), 0, 32 * KIB);
    pile_fill(&large);
    actor_run(&idler, pile_free, &large);
    assert_int_equal(test_stats(heir).live_blocks, 0);
    actor_stop(&idler);
    finish_arena(heir);
}

/* Each block in a bin keeps a page, so a bin that grew for bursts must not stay large. */
static void a_bin_shrinks_once_its_bursts_are_over(void **state)
{
    (void)state;
    const size_t spacing = 300;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    struct pile pile = {.arena = arena, .size = 64, .most = 2000};
    struct actor idler;
    actor_start(&idler);
    for (unsigned burst = 0; burst < 5; burst++) {
        actor_run(&idler, pile_fill, &pile);
        actor_run(&idler, pile_free, &pile);
    }
    pile.most = 1000 * spacing;
    actor_run(&idler, pile_fill, &pile);
    const size_t peak = test_stats(arena).held_bytes;
    const size_t count = pile.count;
    pile.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (i % spacing == 0) {
            pile.blocks[pile.count++] = pile.blocks[i];
        } else {
            wfe_free(pile.blocks[i]);
        }
    }
    actor_run(&idler, pile_free, &pile);
    wfe_arena_trim(arena);
    assert_in_range(test_stats(arena).held_bytes, 0, peak / 4);
    actor_stop(&idler);
    finish_arena(arena);
}

static void a_held_block_outlasts_a_free(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    for (size_t size = 8; size < 100 * KIB; size *= 3) {
        void *const block = wfe_arena_malloc(arena, size);
        assert_int_equal(wfe_hold(block), 0);
        wfe_free(block);
        job_cleanup(arena);
        assert_int_equal(test_stats(arena).hold_blocks, 1);
        wfe_unhold(block);
        job_cleanup(arena);
    }
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(generated_phases_keep_every_block_and_count),
        cmocka_unit_test(a_free_goes_to_the_blocks_own_arena_and_class),
        cmocka_unit_test(a_free_does_not_go_to_a_destroyed_arena),
        cmocka_unit_test(a_bin_shrinks_once_its_bursts_are_over),
        cmocka_unit_test(a_held_block_outlasts_a_free),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
