/* What a poll does, and how polls get on with callbacks, with each other and with an arena's end.
 */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>

#include "fixture.h"

static atomic_uint destroyed;
static sem_t entered;

static void await_callback(void)
{
    await_post(&entered);
}

static void count_destruction(void *block)
{
    (void)block;
    destroyed++;
}

static void *retire_objects(void *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    for (unsigned i = 0; i < 10; i++) {
        wfe_retire(wfe_alloc_object(self, 8, count_destruction));
    }
    return NULL;
}

static void a_poll_advances_and_reclaims_for_an_exited_thread(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    watch(fixture, (wfe_watchdog_config_t){0});
    const uint64_t era = test_stats(fixture->arena).era;
    assert_int_equal(poll_now(fixture).stats.era, era + 1);

    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, retire_objects, fixture->arena), 0);
    pthread_join(thread, NULL);
    assert_int_equal(test_stats(fixture->arena).retired_blocks, 10);
    assert_int_equal(poll_now(fixture).stats.retired_blocks, 0);
    assert_int_equal(destroyed, 10);
    fixture_close(fixture);
}

static void the_background_thread_reclaims_for_an_idle_one(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    assert_true(replace_cells(fixture, CELLS));
    wfe_stall_t *const stall = stall_reader(fixture);
    empty_cells(fixture);
    wfe_stall_end(stall);
    assert_int_equal(test_stats(fixture->arena).retired_blocks, CELLS);
    watch(fixture, (wfe_watchdog_config_t){.interval_ms = 1});
    while (test_stats(fixture->arena).retired_blocks != 0) {
        sleep_ms(1);
    }
    assert_true(wfe_expect_no_leaks(fixture->arena));
    fixture_close(fixture);
}

/* It runs on the main thread. */
static void call_the_library(const wfe_report_t *report, void *context)
{
    struct fixture *const fixture = context;
    wfe_report_t again;
    fixture->changes++;
    assert_true(replace_cells(fixture, 300));
    assert_int_equal(poll_now(fixture).alarms, report->alarms);
    assert_true(wfe_arena_list(&again, 1) >= 1);
    assert_int_equal(wfe_watchdog_stop(fixture->arena), EDEADLK);
    assert_error(EDEADLK, "inside a poll");
    wfe_arena_t *const other = wfe_arena_create(NULL);
    assert_int_equal(wfe_watchdog_stop(other), 0);
    const size_t arenas = wfe_arena_list(NULL, 0);
    wfe_arena_destroy(other);
    assert_int_equal(wfe_arena_list(NULL, 0), arenas - 1);
}

static void a_callback_may_call_the_library(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    watch(fixture, (wfe_watchdog_config_t){.stall_ms = 1, .on_change = call_the_library});
    wfe_stall_t *const stall = stall_reader(fixture);
    poll_twice(fixture);
    wfe_stall_end(stall);
    poll_twice(fixture);
    assert_int_equal(fixture->changes, 2);
    fixture_close(fixture);
}

static void end_the_stall_and_poll(const wfe_report_t *report, void *context)
{
    (void)report;
    struct fixture *const fixture = context;
    fixture->changes++;
    wfe_clear(wfe_attach(fixture->arena));
    assert_int_equal(poll_now(fixture).alarms, 0);
}

static void a_change_during_the_callback_waits_for_a_later_poll(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    watch(fixture, (wfe_watchdog_config_t){.stall_ms = 1, .on_change = end_the_stall_and_poll});
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
    poll_twice(fixture);
    assert_int_equal(fixture->changes, 1);
    poll_twice(fixture);
    assert_int_equal(fixture->changes, 2);
    fixture_close(fixture);
}

static sigset_t background_mask;
static atomic_bool callback_returned;

static void linger(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
    pthread_sigmask(SIG_BLOCK, NULL, &background_mask);
    sem_post(&entered);
    sleep_ms(30);
    callback_returned = true;
}

/* Returns while the background thread is in the callback. */
static struct fixture *open_lingering(void)
{
    struct fixture *const fixture = fixture_open(NULL);
    callback_returned = false;
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
    watch(fixture, (wfe_watchdog_config_t){.interval_ms = 1, .stall_ms = 1, .on_change = linger});
    await_callback();
    return fixture;
}

static void stop_and_destroy_wait_for_the_callback(void **state)
{
    (void)state;
    struct fixture *const fixture = open_lingering();
    assert_int_equal(wfe_watchdog_stop(fixture->arena), 0);
    assert_true(callback_returned);
    fixture_close(fixture);

    fixture_close(open_lingering());
    assert_true(callback_returned);
}

static void *poll_until_stopped(void *arena)
{
    while (wfe_watchdog_poll(arena, NULL) == 0) {
        sleep_ms(1);
    }
    return NULL;
}

static void stop_waits_for_the_poll_of_any_thread(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    pthread_t thread;
    callback_returned = false;
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
    watch(fixture, (wfe_watchdog_config_t){.stall_ms = 1, .on_change = linger});
    assert_int_equal(pthread_create(&thread, NULL, poll_until_stopped, fixture->arena), 0);
    await_callback();
    assert_int_equal(wfe_watchdog_stop(fixture->arena), 0);
    assert_true(callback_returned);
    pthread_join(thread, NULL);
    fixture_close(fixture);
}

static void the_background_thread_takes_no_signals(void **state)
{
    (void)state;
    fixture_close(open_lingering());
    sigset_t own_mask;
    pthread_sigmask(SIG_BLOCK, NULL, &own_mask);
    assert_false(sigismember(&own_mask, SIGTERM));
    assert_true(sigismember(&background_mask, SIGTERM));
    assert_true(sigismember(&background_mask, SIGUSR1));
    assert_false(sigismember(&background_mask, SIGSEGV));
}

static void stopping_does_not_wait_for_the_interval(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    const uint64_t era = test_stats(fixture->arena).era;
    watch(fixture, (wfe_watchdog_config_t){.interval_ms = UINT32_MAX});
    sleep_ms(5);
    assert_int_equal(wfe_watchdog_stop(fixture->arena), 0);
    assert_int_equal(test_stats(fixture->arena).era, era);
    fixture_close(fixture);
}

static atomic_bool quit;
static atomic_uint bad_calls;

/* The plain accesses are a data race unless calls come one at a time. */
static void check_alternation(const wfe_report_t *report, void *context)
{
    struct fixture *const fixture = context;
    static atomic_uint inside;
    bad_calls += ++inside != 1 || report->alarms == fixture->last_change.alarms;
    fixture->last_change = *report;
    sleep_ms(1);
    fixture->changes++;
    inside--;
    sem_post(&entered);
}

static void *keep_polling(void *context)
{
    struct fixture *const fixture = context;
    while (!quit) {
        wfe_report_t report;
        const int error = wfe_watchdog_poll(fixture->arena, &report);
        bad_calls += error != 0 && error != ENOENT;
        wfe_arena_list(&report, 1);
        sched_yield();
    }
    return NULL;
}

static void *keep_working(void *context)
{
    while (!quit) {
        replace_cells(context, 100);
        read_cells(context);
        sched_yield();
    }
    return NULL;
}

enum {
    CROWD = 4
};

static void start_crowd(pthread_t threads[CROWD], struct fixture *fixture)
{
    quit = false;
    for (size_t i = 0; i < CROWD; i++) {
        void *(*const run)(void *) = i % 2 == 0 ? keep_polling : keep_working;
        assert_int_equal(pthread_create(&threads[i], NULL, run, fixture), 0);
    }
}

static void end_crowd(const pthread_t threads[CROWD], struct fixture *fixture)
{
    quit = true;
    for (size_t i = 0; i < CROWD; i++) {
        pthread_join(threads[i], NULL);
    }
    assert_int_equal(wfe_watchdog_stop(fixture->arena), 0);
    assert_int_equal(bad_calls, 0);
    assert_true(replace_cells(fixture, 1)); /* no refusal is left behind */
    empty_cells(fixture);
    assert_true(wfe_expect_no_leaks(fixture->arena));
}

static void overlapping_polls_tell_each_change_once(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    const size_t rounds = test_scaled(30);
    pthread_t threads[CROWD];
    watch(fixture, (wfe_watchdog_config_t){
                       .interval_ms = 1, .threads = CROWD / 2, .on_change = check_alternation});
    start_crowd(threads, fixture);
    while (test_stats(fixture->arena).threads < CROWD / 2) {
        sleep_ms(1);
    }
    for (size_t round = 0; round < rounds; round++) {
        wfe_thread_t *const self = wfe_attach(fixture->arena);
        await_callback();
        wfe_detach(self);
        await_callback();
    }
    end_crowd(threads, fixture);
    assert_int_equal(fixture->changes, 2 * rounds);
    fixture_close(fixture);
}

static void watchdogs_come_and_go_under_load(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    pthread_t threads[CROWD];
    start_crowd(threads, fixture);
    for (size_t round = test_scaled(60); round > 0; round--) {
        watch(fixture, (wfe_watchdog_config_t){
                           .interval_ms = 1, .threads = 1, .refuse_on = WFE_ALARM_THREADS});
        sleep_ms((unsigned)round % 3);
        assert_int_equal(wfe_watchdog_stop(fixture->arena), 0);
        assert_true(replace_cells(fixture, 10));
    }
    end_crowd(threads, fixture);
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_poll_advances_and_reclaims_for_an_exited_thread),
        cmocka_unit_test(the_background_thread_reclaims_for_an_idle_one),
        cmocka_unit_test(a_callback_may_call_the_library),
        cmocka_unit_test(a_change_during_the_callback_waits_for_a_later_poll),
        cmocka_unit_test(stop_waits_for_the_poll_of_any_thread),
        cmocka_unit_test(stop_and_destroy_wait_for_the_callback),
        cmocka_unit_test(the_background_thread_takes_no_signals),
        cmocka_unit_test(stopping_does_not_wait_for_the_interval),
        cmocka_unit_test(overlapping_polls_tell_each_change_once),
        cmocka_unit_test(watchdogs_come_and_go_under_load),
    };
    sem_init(&entered, 0, 0);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
