/* The testing aids: a stall stops where it should, and each expectation can fail. */
#include <semaphore.h>

#include "fixture.h"

#include "testing/stall.h"

static atomic_uint steps;

static void protect_three_times(void *context)
{
    struct fixture *const fixture = context;
    wfe_thread_t *const self = wfe_attach(fixture->arena);
    for (steps = 0; steps < 3; steps++) {
        wfe_protect(self, &fixture->cells[0], 0, NULL);
    }
}

static void a_stall_stops_at_its_protect_and_pins(void **state)
{
    (void)state;
    for (unsigned nth = 1; nth <= 3; nth++) {
        struct fixture *const fixture = fixture_open(NULL);
        assert_true(replace_cells(fixture, 1));
        wfe_stall_t *const stall =
            wfe_stall_begin(fixture->arena, nth, protect_three_times, fixture);
        assert_int_equal(steps, nth - 1);
        empty_cells(fixture);
        assert_int_equal(test_stats(fixture->arena).retired_blocks, 1);
        wfe_stall_end(stall);
        assert_int_equal(steps, 3);
        assert_true(wfe_expect_no_leaks(fixture->arena));
        fixture_close(fixture);
    }
}

static void protect_in_destructor(void *block)
{
    protect_three_times(*(void **)block);
}

static void free_an_object(void *context)
{
    const struct fixture *const fixture = context;
    void **const object =
        wfe_alloc_object(wfe_attach(fixture->arena), sizeof context, protect_in_destructor);
    *object = context;
    wfe_free(object);
}

static void a_stall_that_cannot_happen_is_an_error(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.max_threads = 1});
    assert_null(wfe_stall_begin(fixture->arena, 4, read_cells, fixture));
    assert_error(ERANGE, "nth_protect is 4, but the operation returned after 3");
    assert_null(wfe_stall_begin(NULL, 1, read_cells, fixture));
    assert_error(ERANGE, "after 0 in this arena");
    assert_null(wfe_stall_begin(fixture->arena, 1, free_an_object, fixture));
    assert_error(ERANGE, "after 0 in this arena");
    assert_null(wfe_stall_begin(fixture->arena, 0, read_cells, fixture));
    assert_error(EINVAL, "counted from 1");
    assert_null(wfe_stall_begin(fixture->arena, 1, NULL, fixture));
    assert_error(EINVAL, "operation is NULL");
    assert_non_null(wfe_attach(fixture->arena));
    assert_null(wfe_stall_begin(fixture->arena, 1, read_cells, fixture));
    assert_error(EAGAIN, "max_threads is 1");
    wfe_stall_end(NULL);
    fixture_close(fixture);
}

static sem_t unblocked, finished;

static void block_then_read(void *context)
{
    sem_wait(&unblocked);
    read_cells(context);
    sem_post(&finished);
}

static void a_blocked_operation_times_out_and_runs_on(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    sem_init(&unblocked, 0, 0);
    sem_init(&finished, 0, 0);
    assert_null(wfe_stall_begin_within(fixture->arena, 1, block_then_read, fixture, 10));
    assert_error(ETIMEDOUT, "made 0 of 1 protects in 10 ms");
    sem_post(&unblocked);
    sem_wait(&finished);
    while (test_stats(fixture->arena).threads != 0) {
        sleep_ms(1);
    }
    fixture_close(fixture);
}

/* The only live block is the next to be retired, so this sees the highest value of each update. */
static uint64_t sample_peak(struct fixture *fixture, size_t updates)
{
    uint64_t peak = 0;
    for (size_t i = 0; i < updates; i++) {
        void *const block = wfe_arena_malloc(fixture->arena, CELL_BYTES);
        const wfe_stats_t stats = test_stats(fixture->arena);
        const uint64_t with_block = stats.retired_bytes + stats.live_bytes;
        peak = with_block > peak ? with_block : peak;
        wfe_retire(block);
    }
    return peak;
}

static void the_peak_is_exact_and_starts_afresh(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    wfe_peak_start(fixture->arena);
    const uint64_t peak = sample_peak(fixture, 1000);
    wfe_cleanup(wfe_attach(fixture->arena));
    assert_int_equal(test_stats(fixture->arena).retired_bytes, 0);
    assert_int_equal(wfe_peak_retired(fixture->arena), peak);

    wfe_peak_start(fixture->arena);
    assert_int_equal(wfe_peak_retired(fixture->arena), 0);
    const uint64_t one_block = sample_peak(fixture, 1);
    assert_int_equal(wfe_peak_retired(fixture->arena), one_block);
    fixture_close(fixture);
}

/* Follows capture_begin() and the expectation. Gives what was printed. */
static const char *expect_failure(bool held, int code, const char *cause)
{
    const char *const printed = capture_end();
    assert_false(held);
    assert_error(code, cause);
    assert_contains(printed, cause);
    assert_contains(printed, "\narena \"unnamed\"");
    return printed;
}

static void a_peak_one_byte_too_high_fails_with_the_report(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    wfe_arena_t *const arena = fixture->arena;
    capture_begin();
    expect_failure(wfe_expect_retired(arena, SIZE_MAX), EINVAL, "call wfe_peak_start()");

    wfe_peak_start(arena);
    assert_true(replace_cells(fixture, 100));
    const uint64_t live = test_stats(arena).live_bytes;
    wfe_stall_t *const stall = stall_reader(fixture);
    empty_cells(fixture);
    assert_true(wfe_expect_retired(arena, live));
    capture_begin();
    assert_contains(expect_failure(wfe_expect_retired(arena, live - 1), ERANGE, "peak retired"),
                    "\"wfe-stalled\" has held era");
    wfe_stall_end(stall);

    const uint64_t held = test_stats(arena).held_bytes;
    wfe_cleanup(wfe_attach(arena));
    wfe_arena_trim(arena);
    assert_true(wfe_expect_held(arena, held));
    capture_begin();
    expect_failure(wfe_expect_held(arena, held - 1), ERANGE, "peak held");
    fixture_close(fixture);
}

static void live_and_pinned_blocks_are_leaks(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    assert_true(replace_cells(fixture, 2));
    capture_begin();
    expect_failure(wfe_expect_no_leaks(fixture->arena), ERANGE, "leaked blocks: 2");
    wfe_stall_t *const stall = stall_reader(fixture);
    empty_cells(fixture);
    capture_begin();
    expect_failure(wfe_expect_no_leaks(fixture->arena), ERANGE, "still pins: 2");
    wfe_stall_end(stall);
    assert_true(wfe_expect_no_leaks(fixture->arena));
    fixture_close(fixture);
}

static void retire_next(void *block)
{
    wfe_retire(*(void **)block);
}

static void a_chain_that_destructors_retire_is_no_leak(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    wfe_thread_t *const self = wfe_attach(fixture->arena);
    void *head = NULL;
    for (unsigned i = 0; i < 50; i++) {
        void **const link = wfe_alloc_object(self, sizeof head, retire_next);
        *link = head;
        head = link;
    }
    wfe_retire(head);
    wfe_detach(self);
    assert_true(wfe_expect_no_leaks(fixture->arena));
    assert_int_equal(test_stats(fixture->arena).retired_blocks, 0);
    fixture_close(fixture);
}

static void free_child(void *block)
{
    wfe_free(*(void **)block);
}

static void retire_a_parent_and_idle(struct fixture *fixture)
{
    void **const parent = wfe_alloc_object(wfe_attach(fixture->arena), sizeof *parent, free_child);
    *parent = wfe_arena_malloc(fixture->arena, 8);
    _Atomic(void *) root = parent;
    wfe_protect(wfe_attach(fixture->arena), &root, 0, NULL); /* or it would go at once */
    wfe_retire(parent);
    wfe_clear(wfe_attach(fixture->arena));
    wfe_retire(wfe_arena_malloc(fixture->arena, 8));
    sem_post(&finished);
    await_post(&unblocked);
}

static void what_an_idle_thread_retired_is_no_leak(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    struct errand idler;
    sem_init(&unblocked, 0, 0);
    sem_init(&finished, 0, 0);
    errand_start(&idler, retire_a_parent_and_idle, fixture);
    await_post(&finished);
    assert_int_equal(test_stats(fixture->arena).live_blocks, 1);
    assert_true(wfe_expect_no_leaks(fixture->arena));
    sem_post(&unblocked);
    pthread_join(idler.thread, NULL);
    assert_true(wfe_expect_no_leaks(fixture->arena));
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_blocked_operation_times_out_and_runs_on),
        cmocka_unit_test(a_stall_stops_at_its_protect_and_pins),
        cmocka_unit_test(a_stall_that_cannot_happen_is_an_error),
        cmocka_unit_test(the_peak_is_exact_and_starts_afresh),
        cmocka_unit_test(a_peak_one_byte_too_high_fails_with_the_report),
        cmocka_unit_test(live_and_pinned_blocks_are_leaks),
        cmocka_unit_test(a_chain_that_destructors_retire_is_no_leak),
        cmocka_unit_test(what_an_idle_thread_retired_is_no_leak),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
