/*
 * Each call is made with a cancellation pending, and all of the program's code that it runs has a
 * cancellation point. Whether or not the thread ends inside the call, the library must go on
 * working. A lock that stayed taken makes the test hang.
 */
#include <wfe/testing.h>

#include "sections/fate.h"

static wfe_arena_t *arena;
static fate_t fate;
static size_t made;

static void *acquire(void *context, size_t size, size_t alignment)
{
    const wfe_backend_t *const system = context;
    pthread_testcancel();
    return system->acquire(system->context, size, alignment);
}

static void release(void *context, void *memory, size_t size)
{
    const wfe_backend_t *const system = context;
    pthread_testcancel();
    system->release(system->context, memory, size);
}

static wfe_backend_t backend = {.acquire = acquire, .release = release};

static void end_object(void *block)
{
    pthread_testcancel();
    wfe_free(*(void **)block);
    pthread_testcancel();
    fate++;
}

static void *object_with(void *child)
{
    void **const block = wfe_alloc_object(attached(arena), sizeof *block, end_object);
    REQUIRE(block != NULL);
    *block = child;
    made++;
    return block;
}

static void on_change(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
    pthread_testcancel();
}

static void create_and_destroy(void *unused)
{
    (void)unused;
    wfe_arena_destroy(make_arena((wfe_config_t){.backend = &backend}));
}

static void grow_and_trim(void *unused)
{
    (void)unused;
    wfe_free(wfe_arena_malloc(arena, (size_t)8 * MIB));
    wfe_arena_trim(arena);
}

static void free_objects(void *unused)
{
    (void)unused;
    wfe_free(object_with(object_with(NULL)));
}

static void retire_objects(void *unused)
{
    (void)unused;
    wfe_retire(object_with(object_with(NULL)));
    job_cleanup(arena);
}

static void wait_for_retired(void *unused)
{
    (void)unused;
    wfe_barrier(arena, 2);
}

static void wait_for_readers(void *unused)
{
    (void)unused;
    wfe_synchronize(arena, 2);
}

static void poll_and_report(void *unused)
{
    wfe_report_t report;
    (void)unused;
    REQUIRE(wfe_watchdog_poll(arena, &report) == 0 && report.reader_count == 1);
    REQUIRE(wfe_arena_report(arena, &report) == 0 && wfe_arena_list(&report, 1) >= 1);
}

static void stop_watchdog(void *unused)
{
    (void)unused;
    REQUIRE(wfe_watchdog_stop(arena) == 0);
}

static void stall_a_reader(void *unused)
{
    (void)unused;
    wfe_stall_t *const stall = wfe_stall_begin(arena, 1, job_stall, arena);
    REQUIRE(stall != NULL);
    wfe_stall_end(stall);
}

static const struct call {
    job_fn *job;
    bool returns; /* it is no cancellation point */
} CALLS[] = {{create_and_destroy, true}, {grow_and_trim, true},     {free_objects, true},
             {retire_objects, true},     {wait_for_retired, false}, {wait_for_readers, false},
             {poll_and_report, true},    {stop_watchdog, true},     {stall_a_reader, true}};

static bool returned;

static void *call_while_cancelled(void *argument)
{
    const struct call *const call = argument;
    REQUIRE(pthread_cancel(pthread_self()) == 0);
    call->job(NULL);
    returned = true;
    pthread_testcancel();
    return NULL;
}

static void no_call_is_left_half_done(void **state)
{
    (void)state;
    backend.context = (void *)wfe_backend_system();
    for (size_t i = 0; i < COUNT_OF(CALLS); i++) {
        struct actor reader;
        pthread_t thread;
        void *result;
        arena = make_arena((wfe_config_t){.backend = &backend});
        void *const pinned = object_with(NULL);
        reader_start(&reader, job_stall, arena);
        wfe_retire(pinned);
        const wfe_watchdog_config_t config = {
            .interval_ms = 60 * 1000, .retired_bytes = 1, .on_change = on_change};
        assert_int_equal(wfe_watchdog_start(arena, &config), 0);
        returned = false;
        assert_int_equal(pthread_create(&thread, NULL, call_while_cancelled, (void *)&CALLS[i]), 0);
        assert_int_equal(pthread_join(thread, &result), 0);
        assert_ptr_equal(result, PTHREAD_CANCELED);
        assert_int_equal(returned, CALLS[i].returns);
        actor_stop(&reader);
        grow_and_trim(NULL);
        assert_int_equal(wfe_barrier(arena, LONG_MS), 0);
        assert_int_equal(fate, made);
        assert_int_equal(wfe_watchdog_stop(arena), 0);
        finish_arena(arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_call_is_left_half_done)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
