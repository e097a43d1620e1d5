/* Destructors, and realloc. */
#include "core/fixture.h"

static const size_t sizes[] = {1, 8, 16, NODE_BYTES, 264, 5000, 16136, 100 * KIB, MIB};

static struct calls {
    unsigned count, depth, deepest;
    const void *block;
    bool intact;
} calls;

static void note_call(void *block)
{
    calls.count++;
    calls.block = block;
    calls.intact = is_filled(block, wfe_usable_size(block), PATTERN);
}

static void *fill_all(void *block)
{
    assert_non_null(block);
    return memset(block, PATTERN, wfe_usable_size(block));
}

static void assert_destroyed_once(const void *block)
{
    assert_int_equal(calls.count, 1);
    assert_ptr_equal(calls.block, block);
    assert_true(calls.intact);
    calls = (struct calls){0};
}

static void a_destructor_runs_once_just_before_the_block_goes(void **state)
{
    (void)state;
    const struct fixture fixture = fixture_with(0);
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        void *const freed = fill_all(wfe_alloc_object(fixture.self, sizes[i], note_call));
        assert_true(wfe_usable_size(freed) >= sizes[i]);
        wfe_free_block(fixture.self, freed);
        assert_destroyed_once(freed);

        root_t root = fill_all(wfe_alloc_object(fixture.self, sizes[i], note_call));
        const void *const retired = wfe_protect(fixture.self, &root, 0, NULL);
        unlink_and_retire(fixture.self, &root);
        assert_int_equal(wfe_cleanup(fixture.self), 0);
        assert_int_equal(calls.count, 0);
        wfe_clear(fixture.self);
        assert_int_equal(wfe_cleanup(fixture.self), 1);
        assert_destroyed_once(retired);

        /* The next block in that memory does not inherit it. */
        wfe_free(fill_all(wfe_alloc_object(fixture.self, sizes[i], NULL)));
    }
    fixture_close(fixture);
    assert_int_equal(calls.count, 0);
}

static void retire_next(void *block)
{
    calls.count++;
    calls.depth++;
    calls.deepest = calls.depth > calls.deepest ? calls.depth : calls.deepest;
    (calls.count % 2 == 0 ? wfe_retire : wfe_free)(*(void **)block);
    calls.depth--;
}

static void a_destructor_that_is_set_off_runs_after_its_cause(void **state)
{
    (void)state;
    const unsigned length = 100;
    const struct fixture fixture = fixture_with(0);
    void *head = NULL;
    for (unsigned i = 0; i < length; i++) {
        void **const link = wfe_alloc_object(fixture.self, sizeof *link, retire_next);
        *link = head;
        head = link;
    }
    root_t root = head;
    wfe_protect(fixture.self, &root, 0, NULL); /* or the retire would start on the chain */
    unlink_and_retire(fixture.self, &root);
    wfe_clear(fixture.self);
    assert_int_equal(wfe_cleanup(fixture.self), length / 2);
    assert_int_equal(calls.count, length);
    assert_int_equal(calls.deepest, 1);
    calls = (struct calls){0};
    fixture_close(fixture);
}

static void destroy_runs_the_destructors_of_retired_blocks_only(void **state)
{
    (void)state;
    const struct fixture fixture = fixture_with(0);
    root_t root = fill_all(wfe_alloc_object(fixture.self, NODE_BYTES, note_call));
    fill_all(wfe_alloc_object(fixture.self, NODE_BYTES, note_call));
    const void *const retired = wfe_protect(fixture.self, &root, 0, NULL);
    unlink_and_retire(fixture.self, &root);
    wfe_arena_destroy(fixture.arena);
    assert_destroyed_once(retired);
}

static void realloc_keeps_contents_arena_and_destructor(void **state)
{
    (void)state;
    const struct fixture home = fixture_with(0);
    const struct fixture other = fixture_with(0);
    for (unsigned pair = 0; pair < COUNT_OF(sizes) * COUNT_OF(sizes); pair++) {
        const size_t from = sizes[pair / COUNT_OF(sizes)];
        const size_t to = sizes[pair % COUNT_OF(sizes)];
        void *const block = fill_all(wfe_alloc_object(home.self, from, note_call));
        wfe_free(wfe_arena_malloc(other.arena, 1));
        void *const moved = wfe_realloc(block, to);
        assert_non_null(moved);
        assert_true(wfe_usable_size(moved) >= to);
        assert_true(is_filled(moved, from < to ? from : to, PATTERN));
        assert_int_equal(calls.count, 0);
        assert_int_equal(test_stats(home.arena).live_blocks, 1);
        assert_int_equal(test_stats(other.arena).live_blocks, 0);
        wfe_free(fill_all(moved));
        assert_destroyed_once(moved);
    }
    fixture_close(home);
    fixture_close(other);
}

static void realloc_of_null_allocates_and_to_zero_frees_nothing(void **state)
{
    (void)state;
    const uint64_t before = test_stats(NULL).live_blocks;
    void *const empty = wfe_realloc(fill_all(wfe_realloc(NULL, MIB)), 0);
    assert_non_null(empty);
    assert_true(wfe_usable_size(empty) < KIB);
    assert_int_equal(test_stats(NULL).live_blocks, before + 1);
    wfe_free(empty);
}

static void a_failed_realloc_leaves_the_block_as_it_was(void **state)
{
    (void)state;
    const struct fixture fixture = fixture_open((wfe_config_t){.limit_bytes = MIB});
    void *const block = fill_all(wfe_alloc_object(fixture.self, MIB / 2, note_call));
    assert_failed(wfe_realloc(block, MIB - KIB), ENOMEM, "limit_bytes");
    assert_int_equal(calls.count, 0);
    wfe_free(block);
    assert_destroyed_once(block);
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_destructor_runs_once_just_before_the_block_goes),
        cmocka_unit_test(a_destructor_that_is_set_off_runs_after_its_cause),
        cmocka_unit_test(destroy_runs_the_destructors_of_retired_blocks_only),
        cmocka_unit_test(realloc_keeps_contents_arena_and_destructor),
        cmocka_unit_test(realloc_of_null_allocates_and_to_zero_frees_nothing),
        cmocka_unit_test(a_failed_realloc_leaves_the_block_as_it_was),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
