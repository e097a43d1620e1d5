/* Stops and destroys that meet each other, or come from inside a poll. */
#include "fixture.h"

static sem_t entered, may_return;

/* Its first poll finds an alarm. */
static struct fixture *open_alarmed(void)
{
    struct fixture *const fixture = fixture_open(NULL);
    assert_true(replace_cells(fixture, 1));
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 0, NULL);
    wfe_retire(atomic_exchange(&fixture->cells[0], NULL));
    return fixture;
}

static void watch_alarmed(struct fixture *fixture, void (*on_change)(const wfe_report_t *, void *))
{
    watch(fixture,
          (wfe_watchdog_config_t){.interval_ms = 1, .retired_bytes = 1, .on_change = on_change});
}

static void block(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
    sem_post(&entered);
    await_post(&may_return);
}

static void stop(struct fixture *fixture)
{
    wfe_watchdog_stop(fixture->arena);
}

static void follow_a_stop_with(void (*call)(struct fixture *fixture), struct fixture *fixture)
{
    struct errand first, second;
    watch_alarmed(fixture, block);
    await_post(&entered);
    errand_start(&first, stop, fixture);
    while (wfe_watchdog_poll(fixture->arena, NULL) != ENOENT) {
        sleep_ms(1);
    }
    errand_start(&second, call, fixture);
    const bool returned_early = first.done || second.done;
    sem_post(&may_return);
    pthread_join(first.thread, NULL);
    pthread_join(second.thread, NULL);
    assert_false(returned_early);
}

static void a_second_stop_waits_for_the_callback(void **state)
{
    (void)state;
    struct fixture *const fixture = open_alarmed();
    follow_a_stop_with(stop, fixture);
    watch(fixture, (wfe_watchdog_config_t){0});
    fixture_close(fixture);
}

static void a_destroy_after_a_stop_waits_for_the_callback(void **state)
{
    (void)state;
    follow_a_stop_with(fixture_close, open_alarmed());
}

static struct fixture *pair[2];
static pthread_barrier_t both_inside;
static atomic_uint refusals;

static void end_both(const wfe_report_t *report, void *context)
{
    (void)report;
    const struct fixture *const own = context;
    wfe_arena_t *const arenas[] = {pair[own == pair[0]]->arena, own->arena};
    pthread_barrier_wait(&both_inside);
    for (size_t i = 0; i < 2; i++) {
        refusals += wfe_watchdog_stop(arenas[i]) == EDEADLK;
        errno = 0;
        wfe_arena_destroy(arenas[i]);
        refusals += errno == EDEADLK && strstr(wfe_last_error(), "inside a poll") != NULL;
    }
    sem_post(&entered);
}

static void callbacks_cannot_end_any_watchdog(void **state)
{
    (void)state;
    pthread_barrier_init(&both_inside, NULL, 2);
    pair[0] = open_alarmed();
    pair[1] = open_alarmed();
    watch_alarmed(pair[0], end_both);
    watch_alarmed(pair[1], end_both);
    await_post(&entered);
    await_post(&entered);
    assert_int_equal(refusals, 8);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(poll_now(pair[i]).alarms, WFE_ALARM_RETIRED);
        fixture_close(pair[i]);
    }
    assert_int_equal(wfe_arena_list(NULL, 0), 0);
    pthread_barrier_destroy(&both_inside);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_second_stop_waits_for_the_callback),
        cmocka_unit_test(a_destroy_after_a_stop_waits_for_the_callback),
        cmocka_unit_test(callbacks_cannot_end_any_watchdog),
    };
    sem_init(&entered, 0, 0);
    sem_init(&may_return, 0, 0);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
