/* What blocks cost, whatever their alignment, and what is left of that when they are gone. */
#include "limits/rig.h"

enum {
    STEPPED_MAX = 264,
    FINE_MAX = 4096,
    /* The largest size that has a class at every alignment up to 256. */
    ALIGNED_CLASS_MAX = 16120,
    HEADER_BYTES = 8,
    PAGE_BYTES = 32 * KIB
};

static size_t destructions;

static void count_destruction(void *block)
{
    (void)block;
    destructions++;
}

static size_t stated_cost(size_t size, size_t alignment)
{
    if (size <= STEPPED_MAX) {
        return (size + HEADER_BYTES + alignment - 1) / alignment * alignment;
    }
    return size <= FINE_MAX ? size * 13 / 10 : size * 3 / 2 + 16;
}

static void the_stated_costs_hold_at_every_size_and_alignment(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    const size_t step = ALIGNED_CLASS_MAX / test_scaled(ALIGNED_CLASS_MAX);
    const bool applies = !has_red_zones();
    for (size_t size = 1; applies && size <= ALIGNED_CLASS_MAX; size += step) {
        for (size_t alignment = 16; alignment == 16 || (alignment <= 256 && alignment <= size / 4);
             alignment *= 2) {
            void *const block = wfe_arena_aligned_alloc(arena, alignment, size);
            assert_int_equal((uintptr_t)block % alignment, 0);
            assert_in_range(test_stats(arena).live_bytes, size, stated_cost(size, alignment));
            wfe_free(block);
        }
    }
    finish_arena(arena);
    if (!applies) {
        skip();
    }
}

/* Aligning a page's first block must not cost it blocks that its class was chosen to fit. */
static void aligned_blocks_fill_their_pages(void **state)
{
    (void)state;
    for (size_t size = 1024; size <= 15000; size += size / test_scaled(16)) {
        wfe_arena_t *const arena = make_arena(
            (wfe_config_t){.limit_bytes = 2 * MIB, .flags = WFE_RESERVE, .max_threads = 1});
        while (wfe_arena_aligned_alloc(arena, 256, size) != NULL) {
        }
        assert_in_range(test_stats(arena).live_bytes, 2 * MIB * 84 / 100, 2 * MIB);
        wfe_arena_destroy(arena);
    }
}

static void a_block_can_have_an_alignment_and_a_destructor(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    size_t made = destructions = 0;
    for (size_t alignment = 1; alignment <= 4 * PAGE_BYTES; alignment *= 2) {
        for (size_t size = 0; size < MIB; size = 3 * size + 8, made++) {
            void *const block = wfe_alloc_aligned_object(self, alignment, size, count_destruction);
            assert_int_equal((uintptr_t)block % alignment, 0);
            assert_true(wfe_usable_size(block) >= size);
            memset(block, 0xFF, wfe_usable_size(block));
            (made % 2 == 0 ? wfe_free : wfe_retire)(block);
        }
    }
    assert_null(wfe_alloc_aligned_object(self, 48, 1, count_destruction));
    assert_failure(EINVAL, "alignment is 48");
    finish_arena(arena);
    assert_int_equal(destructions, made);
}

static void huge_blocks_leave_little_behind(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    const size_t before = test_stats(arena).held_bytes;
    for (unsigned round = 0; round < 3; round++) {
        struct pile pile = {.arena = arena, .size = 300000, .most = test_scaled(4000)};
        const size_t count = pile.most;
        pile_fill(&pile);
        (round % 2 == 0 ? pile_free : pile_retire)(&pile);
        job_cleanup(arena);
        wfe_arena_trim(arena);
        assert_in_range(test_stats(arena).held_bytes - before, 0, 20 * count + 16 * KIB);
    }
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_stated_costs_hold_at_every_size_and_alignment),
        cmocka_unit_test(aligned_blocks_fill_their_pages),
        cmocka_unit_test(a_block_can_have_an_alignment_and_a_destructor),
        cmocka_unit_test(huge_blocks_leave_little_behind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
