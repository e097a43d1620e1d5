/* Destructors and callbacks that attach or detach the thread that happens to run them. */
#include <wfe/list.h>

#include "fixture.h"

static void *make_object(wfe_arena_t *arena, void (*destroy)(void *block), void *content)
{
    void **const object = wfe_alloc_object(wfe_attach(arena), sizeof content, destroy);
    assert_non_null(object);
    *object = content;
    return object;
}

static void *content_of(const void *object)
{
    return *(void *const *)object;
}

static void free_content(void *object)
{
    wfe_free(content_of(object));
}

static void retire_content(void *object)
{
    wfe_retire(content_of(object));
}

/* The object is pinned while it is retired, so it waits for a later cleanup, by any thread. */
static void retire_and_detach(wfe_arena_t *arena, void *object)
{
    static _Atomic(void *) root;
    wfe_protect(wfe_attach(arena), &root, 0, NULL);
    wfe_retire(object);
    wfe_detach(wfe_attach(arena));
}

static bool tried_to_detach;
static uint64_t threads_after_detach;

static void detach_from_content(void *object)
{
    wfe_arena_t *const arena = content_of(object);
    wfe_detach(wfe_attach(arena));
    tried_to_detach = true;
    threads_after_detach = test_stats(arena).threads;
}

static void another_arenas_destructor_cannot_detach_inside_a_container_call(void **state)
{
    (void)state;
    const uint64_t most_inserts = 5000; /* many batches, so one of them cleans up */
    wfe_arena_t *const arena = wfe_arena_create(NULL), *const other = wfe_arena_create(NULL);
    wfe_list_t *const list = wfe_list_create(arena);
    void *const foreign = make_object(other, detach_from_content, arena);
    retire_and_detach(arena, make_object(arena, free_content, foreign));
    assert_false(tried_to_detach);
    for (uint64_t key = most_inserts; key > 0 && !tried_to_detach; key--) {
        assert_int_equal(wfe_list_insert(list, key, NULL), 0);
    }
    assert_true(tried_to_detach);
    assert_int_equal(threads_after_detach, 1);
    wfe_list_destroy(list);
    assert_true(wfe_expect_no_leaks(arena));
    wfe_arena_destroy(other);
    wfe_arena_destroy(arena);
}

static void protect_a_cell(void *object)
{
    struct fixture *const fixture = content_of(object);
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
}

static void a_destructor_that_attaches_leaves_no_reservation(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    assert_true(replace_cells(fixture, 1));
    void *const object = make_object(fixture->arena, protect_a_cell, fixture);
    wfe_detach(wfe_attach(fixture->arena));
    wfe_free(object);
    assert_int_equal(test_stats(fixture->arena).threads, 1);
    empty_cells(fixture);
    assert_int_equal(test_stats(fixture->arena).retired_blocks, 0);
    fixture_close(fixture);
}

static void a_poll_follows_its_destructors_and_keeps_their_handle(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.max_threads = 1});
    wfe_arena_t *const arena = fixture->arena;
    void *const child = make_object(arena, retire_content, wfe_arena_malloc(arena, CELL_BYTES));
    retire_and_detach(arena, make_object(arena, retire_content, child));
    watch(fixture, (wfe_watchdog_config_t){0});
    const wfe_stats_t stats = poll_now(fixture).stats;
    assert_int_equal(stats.threads, 1);
    assert_int_equal(stats.retired_blocks, 0);
    assert_int_equal(stats.live_blocks, 0);
    assert_int_equal(poll_now(fixture).stats.threads, 1);
    fixture_close(fixture);
}

static sem_t called;
static wfe_stats_t at_second_call;

/* Only the first call retires. The next shows what that left behind. */
static void retire_in_callback(const wfe_report_t *report, void *context)
{
    struct fixture *const fixture = context;
    if (fixture->changes++ == 0) {
        wfe_retire(wfe_arena_malloc(fixture->arena, 8));
    } else {
        at_second_call = report->stats;
    }
    sem_post(&called);
}

static void the_background_thread_detaches_after_the_callback(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    sem_init(&called, 0, 0);
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
    wfe_retire(wfe_arena_malloc(fixture->arena, CELL_BYTES));
    watch(fixture, (wfe_watchdog_config_t){.interval_ms = 1,
                                           .retired_bytes = CELL_BYTES / 2,
                                           .on_change = retire_in_callback});
    await_post(&called);
    wfe_detach(wfe_attach(fixture->arena));
    await_post(&called);
    fixture_close(fixture);
    assert_int_equal(at_second_call.retired_blocks, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(another_arenas_destructor_cannot_detach_inside_a_container_call),
        cmocka_unit_test(a_destructor_that_attaches_leaves_no_reservation),
        cmocka_unit_test(a_poll_follows_its_destructors_and_keeps_their_handle),
        cmocka_unit_test(the_background_thread_detaches_after_the_callback),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
