/* The containers at an arena's limit, and what they cost. */
#include "queues/subject.h"

enum {
    LIMIT = 1 << 20,
    NODE_SIZE = 24,    /* what a 32-byte block holds */
    MAX_NODE_COST = 44 /* with all of the arena's bookkeeping */
};

static const wfe_config_t small = {.limit_bytes = LIMIT, .max_threads = 4, .flags = WFE_RESERVE};

static void fills_up_cleanly_and_recovers(void **state)
{
    for (unsigned flags = 0; flags <= WFE_RESERVE; flags += WFE_RESERVE) {
        wfe_config_t config = small;
        config.flags = flags;
        const fixture_t fixture = fixture_open(*state, config);
        const size_t count = fixture_fill(&fixture);
        assert_true(count > LIMIT / MAX_NODE_COST / 2);
        const uint64_t live = test_stats(fixture.arena).live_blocks;
        assert_int_equal(fixture_put(&fixture, count), ENOMEM);
        assert_int_equal(test_stats(fixture.arena).live_blocks, live);

        const uint64_t failed = test_stats(fixture.arena).failed_allocs;
        for (size_t i = 0; i < count; i++) {
            uintptr_t value = 0;
            assert_int_equal(fixture_take(&fixture, &value), 0);
            assert_int_equal(value, fixture.subject->fifo ? i : count - 1 - i);
        }
        assert_int_equal(fixture_drain(&fixture), 0);
        assert_int_equal(test_stats(fixture.arena).failed_allocs, failed);
        assert_true(fixture_fill(&fixture) > count * 9 / 10);
        fixture_close(&fixture);
    }
}

struct drainer {
    fixture_t fixture;
    size_t count;
};

static void drain(void *context, unsigned number)
{
    struct drainer *const drainer = context;
    (void)number;
    drainer->count = fixture_drain(&drainer->fixture);
}

/* The reader pins every node, so emptying the container gives no memory back. */
static void a_new_thread_empties_it_while_a_reader_stalls(void **state)
{
    static void *_Atomic root;
    struct drainer drainer = {.fixture = fixture_open(*state, small)};
    const fixture_t *const fixture = &drainer.fixture;
    wfe_thread_t *const reader = wfe_attach(fixture->arena);
    const size_t count = fixture_fill(fixture);
    wfe_protect(reader, &root, 0, NULL);

    run_threads(1, drain, &drainer);
    assert_int_equal(drainer.count, count);
    assert_int_equal(test_stats(fixture->arena).retired_blocks, count);
    assert_int_equal(fixture_put(fixture, 1), ENOMEM);

    wfe_clear(reader);
    wfe_cleanup(reader);
    assert_int_equal(fixture_put(fixture, 1), 0);
    fixture_close(fixture);
}

/* Gives memory back a block at a time, so that each of create's allocations is refused in turn. */
static void a_refused_create_leaves_nothing(void **state)
{
    const subject_t *const subject = *state;
    const wfe_config_t config = {.limit_bytes = LIMIT, .flags = WFE_RESERVE};
    wfe_arena_t *const arena = wfe_arena_create(&config);
    assert_non_null(arena);
    void **ballast = NULL;
    for (void **block; (block = wfe_arena_malloc(arena, 1000)) != NULL; ballast = block) {
        *block = ballast;
    }
    uint64_t live = test_stats(arena).live_blocks;
    const uint64_t full = live;
    void *container = NULL;
    while ((container = subject->create(arena)) == NULL && ballast != NULL) {
        assert_int_equal(errno, ENOMEM);
        assert_int_equal(test_stats(arena).live_blocks, live--);
        void **const next = *ballast;
        wfe_free(ballast);
        ballast = next;
    }
    assert_non_null(container);
    assert_true(live < full);
    subject->destroy(container);
    assert_int_equal(test_stats(arena).live_blocks, live);
    wfe_arena_destroy(arena);
}

/* The figures in docs/internals/paper-queues.md. */
static void costs_what_is_stated(void **state)
{
    static const struct {
        unsigned max_threads;
        uint64_t kib;
    } cases[] = {{8, 3}, {256, 12}, {1024, 66}, {WFE_MAX_THREADS, 2114}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const fixture_t fixture =
            fixture_open(*state, (wfe_config_t){.max_threads = cases[i].max_threads});
        const uint64_t empty = test_stats(fixture.arena).live_bytes;
        assert_in_range(empty, 1, cases[i].kib * 1024);
        assert_int_equal(fixture_put(&fixture, 1), 0);
        const uint64_t with_node = test_stats(fixture.arena).live_bytes;
        /* Against a real block, because a memory checker makes every block larger. */
        void *const block = wfe_arena_malloc(fixture.arena, NODE_SIZE);
        assert_in_range(with_node - empty, 1, test_stats(fixture.arena).live_bytes - with_node);
        wfe_free(block);
        fixture_close(&fixture);
    }
}

static void fits_a_reserved_arena_with_the_most_threads(void **state)
{
    const wfe_config_t config = {
        .limit_bytes = 16 << 20, .max_threads = WFE_MAX_THREADS, .flags = WFE_RESERVE};
    const fixture_t fixture = fixture_open(*state, config);
    assert_int_equal(fixture_put(&fixture, 1), 0);
    assert_int_equal(fixture_drain(&fixture), 1);
    fixture_close(&fixture);
}

static void put_two_take_one(void *context, unsigned number)
{
    const fixture_t *const fixture = context;
    if (fixture_put(fixture, number) == 0 && fixture_put(fixture, number + 1) == 0) {
        fixture->subject->take(fixture->container, NULL);
    }
}

static void exited_threads_leave_no_block(void **state)
{
    fixture_t fixture = fixture_open(*state, small);
    const uint64_t live = test_stats(fixture.arena).live_blocks;
    const size_t generations = test_scaled(100);
    const unsigned threads = small.max_threads - 1;
    for (size_t i = 0; i < generations; i++) {
        run_threads(threads, put_two_take_one, &fixture);
    }
    assert_int_equal(fixture_drain(&fixture), generations * threads);
    assert_int_equal(test_stats(fixture.arena).live_blocks, live);
    fixture_close(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fills_up_cleanly_and_recovers),
        cmocka_unit_test(a_new_thread_empties_it_while_a_reader_stalls),
        cmocka_unit_test(a_refused_create_leaves_nothing),
        cmocka_unit_test(costs_what_is_stated),
        cmocka_unit_test(fits_a_reserved_arena_with_the_most_threads),
        cmocka_unit_test(exited_threads_leave_no_block),
    };
    return subject_run_tests(tests, sizeof tests / sizeof *tests);
}
