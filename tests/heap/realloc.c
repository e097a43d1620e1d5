/* Resizing copies little, and a call that succeeds leaves no trace of what it tried first. */
#include "limits/rig.h"

enum {
    /* An errno value that the library never sets. */
    UNTOUCHED = EDOM,
    /* The strides of all size classes together. */
    THROUGH_ALL_CLASSES = 128 * KIB
};

/* Under a memory checker every resize moves the block. */
static void skip_with_red_zones(void)
{
    void *const block = wfe_malloc(1);
    const bool exact = wfe_usable_size(block) == 1;
    wfe_free(block);
    if (exact) {
        skip();
    }
}

/* Grows a block until it has `most` bytes or is refused, and returns the bytes that were moved. */
static size_t grow(wfe_arena_t *arena, size_t step, size_t most, size_t *reached)
{
    unsigned char *block = wfe_arena_malloc(arena, 0);
    size_t moved = 0;
    for (*reached = 0; *reached < most; *reached += step) {
        const uintptr_t old = (uintptr_t)block;
        errno = UNTOUCHED;
        unsigned char *const grown = wfe_realloc(block, *reached + step);
        if (grown == NULL) {
            break;
        }
        assert_int_equal(errno, UNTOUCHED);
        assert_int_equal(test_stats(arena).failed_allocs, 0);
        moved += (uintptr_t)grown != old ? *reached : 0;
        block = grown;
        block[*reached] = (unsigned char)(*reached / step);
    }
    for (size_t at = 0; at < *reached; at += step) {
        assert_int_equal(block[at], (unsigned char)(at / step));
    }
    wfe_free(block);
    return moved;
}

static void growth_in_small_steps_copies_a_constant_multiple(void **state)
{
    (void)state;
    skip_with_red_zones();
    for (size_t step = 1; step < 100 * KIB; step = step * 13 + 3) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        const size_t most = test_scaled(step * 20000 < 8 * MIB ? step * 20000 : 8 * MIB);
        size_t reached;
        assert_in_range(grow(arena, step, most, &reached), 1, 6 * most + THROUGH_ALL_CLASSES);
        assert_true(reached >= most);
        finish_arena(arena);
    }
}

/* A move needs both blocks at once, so about half of the limit can be reached. */
static void spare_room_gives_way_to_a_limit(void **state)
{
    (void)state;
    skip_with_red_zones();
    if (getenv("WFE_CHECK") != NULL) {
        skip(); /* the blocks that checked mode keeps back take the spare room */
    }
    for (size_t limit = 2 * MIB; limit < 2 * MIB + test_scaled(18 * MIB); limit += limit / 2) {
        wfe_arena_t *arena = make_arena((wfe_config_t){.limit_bytes = limit, .max_threads = 1});
        size_t reached;
        assert_in_range(grow(arena, KIB, limit, &reached), 1, 5 * limit);
        assert_in_range(reached, limit * 4 / 10, limit);
        assert_int_equal(test_stats(arena).failed_allocs, 1);
        finish_arena(arena);
    }
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.limit_bytes = 8 * MIB, .flags = WFE_RESERVE});
    size_t reached;
    assert_in_range(grow(arena, KIB, SIZE_MAX, &reached), 1, 10 * WFE_RESERVE_MAX_BLOCK);
    assert_true(reached + KIB > WFE_RESERVE_MAX_BLOCK);
    finish_arena(arena);
}

static void shrink_quietly(void *block)
{
    errno = UNTOUCHED;
    REQUIRE(wfe_realloc(block, 1) == block && errno == UNTOUCHED && wfe_last_error()[0] == '\0');
}

static void shrinking_succeeds_with_no_memory_and_no_place(void **state)
{
    (void)state;
    for (unsigned max_threads = 1; max_threads <= 2; max_threads++) {
        struct pile pile = {
            .arena = make_arena((wfe_config_t){.limit_bytes = MIB, .max_threads = max_threads}),
            .size = 1000};
        pile_fill(&pile);
        const uint64_t failures = test_stats(pile.arena).failed_allocs;
        run_on_new_thread(shrink_quietly, pile.blocks[0]);
        assert_int_equal(test_stats(pile.arena).failed_allocs, failures);
        pile_free(&pile);
        finish_arena(pile.arena);
    }
}

/* It refuses every third request, and spoils errno in every call. */
static void *moody_acquire(void *requests, size_t size, size_t alignment)
{
    const bool refuses = ++*(unsigned *)requests % 3 == 0;
    void *const memory = refuses ? NULL : wfe_backend_mimalloc()->acquire(NULL, size, alignment);
    errno = ENOMEM;
    return memory;
}

static void moody_release(void *requests, void *memory, size_t size)
{
    (void)requests;
    wfe_backend_mimalloc()->release(NULL, memory, size);
    errno = EINVAL;
}

static void spoil_errno(void *block)
{
    (void)block;
    errno = EBADF;
}

static void success_leaves_errno_and_the_count_of_failures_alone(void **state)
{
    (void)state;
    unsigned requests = 0;
    const wfe_backend_t backend = {
        .acquire = moody_acquire, .release = moody_release, .context = &requests};
    wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = &backend});
    uint64_t seed = 1;
    uint64_t failures = 0;
    for (size_t round = test_scaled(3000); round > 0; round--) {
        const size_t size = test_random(&seed) % ((size_t)1 << test_random(&seed) % 21);
        void *const object = wfe_alloc_object(attached(arena), 1, spoil_errno);
        failures += object == NULL;
        errno = UNTOUCHED;
        void *const block = round % 3 == 0   ? wfe_arena_malloc(arena, size)
                            : round % 3 == 1 ? wfe_arena_aligned_alloc(arena, 64, size)
                                             : wfe_realloc(object, size);
        assert_int_equal(errno, block != NULL ? UNTOUCHED : ENOMEM);
        failures += block == NULL;
        assert_int_equal(test_stats(arena).failed_allocs, failures);
        wfe_retire(block);
        wfe_retire(round % 3 != 2 || block == NULL ? object : NULL);
    }
    assert_true(requests >= 3);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(growth_in_small_steps_copies_a_constant_multiple),
        cmocka_unit_test(spare_room_gives_way_to_a_limit),
        cmocka_unit_test(shrinking_succeeds_with_no_memory_and_no_place),
        cmocka_unit_test(success_leaves_errno_and_the_count_of_failures_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
