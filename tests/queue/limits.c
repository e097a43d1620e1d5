/* Memory: the figures in docs/queue.md, the arena's limit, and stalled threads. */
#include <wfe/testing.h>

#include "limits/rig.h"
#include "support/queue_model.h"

enum {
    SEGMENT_BYTES = 3584,
    EMPTY_BYTES = 4608
};

static void pass(wfe_queue_t *queue, size_t values)
{
    for (size_t i = 0; i < values; i++) {
        REQUIRE(wfe_queue_push(queue, NULL, 0) == 0);
        REQUIRE(wfe_queue_pop(queue, NULL, 0) == 0);
    }
}

static void it_is_small_whatever_max_threads_is(void **state)
{
    (void)state;
    const size_t values = 100 * QUEUE_CELLS;
    for (unsigned threads = 1; threads <= WFE_MAX_THREADS; threads *= 256) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = threads});
        wfe_queue_t *const queue = wfe_queue_create(arena, 0);
        const uint64_t empty = test_stats(arena).live_bytes;
        assert_in_range(empty, SEGMENT_BYTES, EMPTY_BYTES);
        for (size_t i = 0; i < values; i++) {
            assert_int_equal(wfe_queue_push(queue, NULL, 0), 0);
        }
        assert_in_range(test_stats(arena).live_bytes - empty, values * 8, values * 87 / 10);
        while (wfe_queue_pop(queue, NULL, 0) == 0) {
        }
        assert_int_equal(test_stats(arena).live_bytes, empty);
        wfe_queue_destroy(queue);
        finish_arena(arena);
    }
}

struct drain {
    wfe_queue_t *queue;
    size_t values;
};

static void pop_in_order(void *argument)
{
    const struct drain *const drain = argument;
    for (size_t i = 0; i < drain->values; i++) {
        void *value = NULL;
        REQUIRE(wfe_queue_pop(drain->queue, &value, 0) == 0);
        REQUIRE(value == queue_value(1 + i % UINT8_MAX));
    }
    REQUIRE(wfe_queue_pop(drain->queue, NULL, 0) == ENOENT);
}

static size_t fill_in_order(wfe_queue_t *queue)
{
    size_t values = 0;
    int status;
    while ((status = wfe_queue_push(queue, queue_value(1 + values % UINT8_MAX), -1)) == 0) {
        values++;
    }
    assert_int_equal(status, ENOMEM);
    assert_failure(ENOMEM, "limit");
    assert_int_equal(wfe_queue_size(queue), values);
    return values;
}

/* The consumer has never used the queue, and a stalled reader lets no segment go. */
static void at_the_limit_push_is_refused_and_pop_works(void **state)
{
    (void)state;
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        wfe_arena_t *const arena = make_arena(
            (wfe_config_t){.limit_bytes = MIB / 2, .max_threads = 4, .flags = BOTH_MODES[mode]});
        struct actor consumer, reader;
        actor_start(&consumer);
        actor_start(&reader);
        actor_run(&consumer, job_attach, arena);
        actor_run(&reader, job_attach, arena);
        struct drain drain = {wfe_queue_create(arena, 0), 0};
        const size_t values = drain.values = fill_in_order(drain.queue);
        assert_true(values > MIB / 2 / 16);
        actor_run(&reader, job_stall, arena);
        const uint64_t refused = test_stats(arena).failed_allocs;
        actor_run(&consumer, pop_in_order, &drain);
        assert_int_equal(test_stats(arena).failed_allocs, refused);
        actor_stop(&reader);

        drain.values = fill_in_order(drain.queue);
        assert_true(drain.values > values * 3 / 4);
        actor_run(&consumer, pop_in_order, &drain);
        actor_stop(&consumer);
        wfe_queue_destroy(drain.queue);
        finish_arena(arena);
    }
}

static void a_failed_create_leaks_nothing(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = WFE_MIN_LIMIT});
    wfe_queue_t *queues[WFE_MIN_LIMIT / SEGMENT_BYTES];
    size_t count = 0;
    while ((queues[count] = wfe_queue_create(arena, 0)) != NULL) {
        count++;
    }
    assert_failure(ENOMEM, "limit");
    assert_int_equal(test_stats(arena).live_blocks, 2 * count);
    while (count > 0) {
        wfe_queue_destroy(queues[--count]);
    }
    finish_arena(arena);
}

static void pass_twice_a_segment(void *queue)
{
    pass(queue, 2 * QUEUE_CELLS);
}

/* The stalls begin in the protects around the end of a segment, where a call does the most. */
static void a_stalled_call_keeps_little(void **state)
{
    (void)state;
    for (unsigned nth = 2 * QUEUE_CELLS - 1; nth < 2 * QUEUE_CELLS + 10; nth++) {
        wfe_arena_t *const arena = make_arena(
            (wfe_config_t){.limit_bytes = MIB / 2, .max_threads = 2, .flags = WFE_RESERVE});
        wfe_queue_t *const queue = wfe_queue_create(arena, 0);
        wfe_stall_t *const stall = wfe_stall_begin(arena, nth, pass_twice_a_segment, queue);
        assert_non_null(stall);
        pass(queue, test_scaled(MIB / 8)); /* twice what the arena holds */
        job_cleanup(arena);
        const wfe_stats_t stats = test_stats(arena);
        assert_in_range(stats.live_bytes, 0, EMPTY_BYTES + 3 * SEGMENT_BYTES);
        assert_in_range(stats.retired_bytes, 0, 24 * SEGMENT_BYTES);
        wfe_stall_end(stall);
        wfe_queue_destroy(queue);
        finish_arena(arena);
    }
}

static struct {
    wfe_queue_t *queue;
    int status;
    bool saw_request;
} inner;

static void push_from_destructor(void *block)
{
    (void)block;
    inner.saw_request = inner.queue->notices != 0;
    inner.status = wfe_queue_push(inner.queue, queue_value(2), 0);
}

/* A push that has asked for help needs a segment, and cleaning up for that runs a destructor, whose
 * push asks for help too. Either both get in, or with no `room`, neither. */
static void push_within_a_push(size_t room)
{
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.limit_bytes = MIB / 2, .max_threads = 2, .flags = WFE_RESERVE});
    inner.queue = wfe_queue_make(arena, 0, (struct queue_tuning){QUEUE_CELLS, 0, 0});
    inner.saw_request = false;
    pass(inner.queue, QUEUE_CELLS);
    void *const object = wfe_alloc_object(attached(arena), 8, push_from_destructor);
    void *const neighbour = wfe_alloc_block(attached(arena), 16); /* keeps that page in use */
    struct pile pile = {.arena = arena, .size = segment_bytes(QUEUE_CELLS)};
    pile_fill(&pile);
    job_stall(arena); /* so that retiring reclaims nothing yet */
    for (size_t i = 0; i < room; i++) {
        wfe_retire(pile.blocks[--pile.count]);
    }
    wfe_retire(object);
    job_clear(arena);

    const int expected = room > 0 ? 0 : ENOMEM;
    assert_int_equal(wfe_queue_push(inner.queue, queue_value(1), 0), expected);
    assert_true(inner.saw_request);
    assert_int_equal(inner.status, expected);
    pop_in_order(&(struct drain){inner.queue, room > 0 ? 2 : 0});
    pile_free(&pile);
    wfe_free(neighbour);
    wfe_queue_destroy(inner.queue);
    finish_arena(arena);
}

static void a_destructor_may_push_within_a_push(void **state)
{
    (void)state;
    push_within_a_push(0);
    push_within_a_push(1);
}

static void push_with_help(void *queue)
{
    REQUIRE(wfe_queue_push(queue, cell_decode(CELL_EMPTY), 0) == 0);
}

static void requests_take_memory_only_for_threads_that_ask(void **state)
{
    (void)state;
    enum {
        THREADS = 40 /* for three tables */
    };
    wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = WFE_MAX_THREADS});
    wfe_queue_t *const queue = wfe_queue_create(arena, 0);
    const uint64_t empty = test_stats(arena).live_bytes;
    static struct actor actors[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        actor_start(&actors[i]);
        actor_run(&actors[i], push_with_help, queue);
        const unsigned threads = i + 2; /* with this one */
        assert_in_range(test_stats(arena).live_bytes - empty, 1, 40 * (threads > 8 ? threads : 8));
    }
    for (unsigned i = 0; i < THREADS; i++) {
        void *value = NULL;
        assert_int_equal(wfe_queue_pop(queue, &value, 0), 0);
        assert_ptr_equal(value, cell_decode(CELL_EMPTY));
        actor_stop(&actors[i]);
    }
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_is_small_whatever_max_threads_is),
        cmocka_unit_test(at_the_limit_push_is_refused_and_pop_works),
        cmocka_unit_test(a_failed_create_leaks_nothing),
        cmocka_unit_test(a_stalled_call_keeps_little),
        cmocka_unit_test(a_destructor_may_push_within_a_push),
        cmocka_unit_test(requests_take_memory_only_for_threads_that_ask),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
