/* Destructors that set off more work, or that meet a cancellation, leave their callers working. */
#include <fcntl.h>
#include <unistd.h>

#include "sections/fate.h"

enum {
    /* Calls of each callback in one call of the library, at which it is taken for endless. */
    ENDLESS = 100
};

static wfe_arena_t *arena;
static size_t calls, most_calls;
static bool slowly;

static void defer_self(void *unused)
{
    if (slowly) {
        sleep_ms(1);
    }
    if (++calls < most_calls) {
        REQUIRE(wfe_defer(attached(arena), defer_self, unused, 0) == 0);
    }
}

static void expect_returned(size_t least)
{
    assert_in_range(calls, least, most_calls - 1);
    calls = 0;
}

static void repeat_callbacks(size_t count, unsigned flags)
{
    arena = make_arena((wfe_config_t){.flags = flags});
    most_calls = ENDLESS * count;
    calls = 0;
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(wfe_defer(attached(arena), defer_self, NULL, 0), 0);
        expect_returned(0);
    }
    job_cleanup(arena);
    expect_returned(count);
    assert_int_equal(wfe_barrier(arena, LONG_MS), 0);
    expect_returned(count);
    most_calls = 0;
    assert_int_equal(wfe_barrier(arena, LONG_MS), 0);
    assert_int_equal(calls, count);
    finish_arena(arena);
}

static void a_callback_may_defer_itself(void **state)
{
    (void)state;
    slowly = true;
    repeat_callbacks(1, 0);
    slowly = false;
    repeat_callbacks(1, 0);
    repeat_callbacks(1, WFE_DEFER_DESTRUCTORS);
}

/* Together they fill batches, which are sealed and settled while the callbacks run. */
static void many_callbacks_may_defer_themselves(void **state)
{
    (void)state;
    repeat_callbacks(400, WFE_DEFER_DESTRUCTORS);
    repeat_callbacks(400, 0);
    repeat_callbacks(1, WFE_STRESS);
}

static fate_t closed;

static void close_descriptor(void *block)
{
    REQUIRE(close(*(int *)block) == 0);
    closed++;
}

static void *clean_up_while_cancelled(void *returned)
{
    job_attach(arena);
    REQUIRE(pthread_cancel(pthread_self()) == 0);
    job_cleanup(arena);
    int state;
    REQUIRE(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state) == 0);
    *(bool *)returned = state == PTHREAD_CANCEL_ENABLE;
    return NULL;
}

/* close() is a cancellation point. */
static void a_pending_cancellation_loses_no_destructor(void **state)
{
    (void)state;
    enum {
        OBJECTS = 10
    };
    arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    for (int i = 0; i < OBJECTS; i++) {
        int *const block = wfe_alloc_object(attached(arena), sizeof *block, close_descriptor);
        *block = open("/dev/null", O_RDONLY);
        wfe_retire(block);
    }
    pthread_t thread;
    bool returned = false;
    assert_int_equal(pthread_create(&thread, NULL, clean_up_while_cancelled, &returned), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_true(returned);
    assert_int_equal(closed, OBJECTS);
    assert_int_equal(wfe_barrier(arena, 0), 0);
    finish_arena(arena);
}

static void free_child(void *block)
{
    wfe_free(*(void **)block);
}

static void a_barrier_includes_a_held_block_that_a_destructor_frees(void **state)
{
    (void)state;
    fate_t fate = 0;
    arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    void *const child = watched(arena, &fate);
    void **const parent = wfe_alloc_object(attached(arena), sizeof child, free_child);
    *parent = child;
    assert_int_equal(wfe_hold(child), 0);
    wfe_retire(parent);
    assert_int_equal(wfe_barrier(arena, 0), ETIMEDOUT);
    wfe_unhold(child);
    assert_int_equal(wfe_barrier(arena, 0), 0);
    assert_int_equal(fate, 1);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_callback_may_defer_itself),
        cmocka_unit_test(a_pending_cancellation_loses_no_destructor),
        cmocka_unit_test(a_barrier_includes_a_held_block_that_a_destructor_frees),
        cmocka_unit_test(many_callbacks_may_defer_themselves),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
