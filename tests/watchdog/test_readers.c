/* Whom a report names, and whom it does not. */
#include <limits.h>
#include <pthread.h>
#include <unistd.h>

#include "fixture.h"

#include "reclaim/domain.h"

static int open_watched(void **state)
{
    *state = fixture_open(NULL);
    watch(*state, (wfe_watchdog_config_t){.stall_ms = 1});
    return 0;
}

static int close_fixture(void **state)
{
    fixture_close(*state);
    return 0;
}

static void read_under_an_odd_name(void *context)
{
    struct fixture *const fixture = context;
    pthread_setname_np(pthread_self(), "line\nbreak 345\n");
    fixture->reader_id = gettid();
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 5, NULL);
}

static void the_culprit_is_named_in_full(void **state)
{
    struct fixture *const fixture = *state;
    assert_true(replace_cells(fixture, CELLS));
    const wfe_stats_t before = test_stats(fixture->arena);
    wfe_stall_t *const stall = wfe_stall_begin(fixture->arena, 1, read_under_an_odd_name, fixture);
    empty_cells(fixture);
    poll_now(fixture);
    sleep_ms(20);
    const wfe_report_t report = poll_now(fixture);
    const wfe_reader_t *const reader = &report.readers[0];
    assert_int_equal(report.reader_count, 1);
    assert_int_equal(reader->thread_id, fixture->reader_id);
    assert_string_equal(reader->thread_name, "line\nbreak 345\n");
    assert_int_equal(reader->place, WFE_IN_SLOT);
    assert_int_equal(reader->slot, 5);
    assert_int_equal(reader->era, before.era);
    assert_true(reader->stood_ms >= 20);
    assert_int_equal(reader->pinned_bytes, before.live_bytes);
    wfe_stall_end(stall);
    assert_int_equal(poll_now(fixture).reader_count, 0);
}

static void expect_own_stall(const struct fixture *fixture, wfe_place_t place, unsigned slot)
{
    const wfe_report_t report = poll_twice(fixture);
    assert_int_equal(report.alarms, WFE_ALARM_STALL);
    assert_int_equal(report.readers[0].thread_id, gettid());
    assert_int_equal(report.readers[0].place, place);
    assert_int_equal(report.readers[0].slot, slot);
}

static void stall_in_destructor(void *block)
{
    struct fixture *const fixture = *(struct fixture **)block;
    wfe_protect(wfe_attach(fixture->arena), &fixture->cells[0], 1, NULL);
    expect_own_stall(fixture, WFE_IN_DESTRUCTOR_SLOT, 1);
}

static void every_place_that_holds_an_era_is_seen(void **state)
{
    struct fixture *const fixture = *state;
    wfe_thread_t *const self = wfe_attach(fixture->arena);
    wfe_slot_t *const spare = wfe_slots_take(self, 3);
    wfe_protect_in(self, &fixture->cells[0], spare + 2, NULL);
    expect_own_stall(fixture, WFE_IN_SPARE_SLOT, 2);
    wfe_slots_return(self, spare, 3);
    assert_int_equal(poll_now(fixture).alarms, 0);

    struct fixture **const object = wfe_alloc_object(self, sizeof(void *), stall_in_destructor);
    *object = fixture;
    wfe_free(object);
    assert_int_equal(fixture->changes, 3);

    struct record *const record = record_of(self);
    wfe_impl_publish(self, clock_now(record->domain));
    expect_own_stall(fixture, WFE_IN_PROTECT, 0);
    wfe_clear(self);
    _Atomic uint64_t *const helper_eras[] = {&record->helped.era, &record->handover_era};
    atomic_store(&record->helped.source, (uintptr_t)fixture);
    for (size_t i = 0; i < 2; i++) {
        atomic_store(helper_eras[i], clock_now(record->domain));
        expect_own_stall(fixture, WFE_IN_HELP, 0);
        atomic_store(helper_eras[i], NO_ERA);
    }
    atomic_store(&record->helped.source, 0);
}

static void a_thread_that_keeps_its_reservation_fresh_is_not_stalled(void **state)
{
    struct fixture *const fixture = *state;
    wfe_thread_t *const self = wfe_attach(fixture->arena);
    for (unsigned round = 0; round < 10; round++) {
        wfe_protect(self, &fixture->cells[0], 0, NULL);
        sleep_ms(2);
        const wfe_report_t report = poll_now(fixture);
        assert_int_equal(report.alarms, 0);
        assert_int_equal(report.reader_count, 0);
    }
}

static void a_forgotten_slot_of_a_busy_thread_is_a_stall(void **state)
{
    struct fixture *const fixture = *state;
    wfe_thread_t *const self = wfe_attach(fixture->arena);
    wfe_protect(self, &fixture->cells[0], 3, NULL);
    poll_now(fixture);
    wfe_protect(self, &fixture->cells[0], 0, NULL);
    expect_own_stall(fixture, WFE_IN_SLOT, 3);
}

static void a_young_reservation_raises_no_alarm(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    watch(fixture, (wfe_watchdog_config_t){.stall_ms = UINT_MAX});
    wfe_stall_t *const stall = stall_reader(fixture);
    const wfe_report_t report = poll_twice(fixture);
    assert_int_equal(report.reader_count, 1);
    assert_int_equal(report.alarms, 0);
    wfe_stall_end(stall);
    fixture_close(fixture);
}

/* Reader i is the only one to pin the i + 1 blocks that were alive in its era. */
static void a_full_report_keeps_those_that_pin_most(void **state)
{
    enum {
        READERS = WFE_REPORT_READERS + 3
    };
    struct fixture *const fixture = *state;
    wfe_stall_t *stalls[READERS];
    int ids[READERS];
    for (size_t i = 0; i < READERS; i++) {
        assert_true(replace_cells(fixture, i + 1));
        stalls[i] = stall_reader(fixture);
        ids[i] = fixture->reader_id;
        empty_cells(fixture);
    }
    const wfe_report_t report = poll_twice(fixture);
    const uint64_t block_bytes = report.stats.retired_bytes / report.stats.retired_blocks;
    assert_int_equal(report.reader_count, WFE_REPORT_READERS);
    assert_int_equal(report.readers_omitted, READERS - WFE_REPORT_READERS);
    for (size_t i = 0; i < WFE_REPORT_READERS; i++) {
        assert_int_equal(report.readers[i].thread_id, ids[READERS - 1 - i]);
        assert_int_equal(report.readers[i].pinned_bytes, (READERS - i) * block_bytes);
    }
    for (size_t i = 0; i < READERS; i++) {
        wfe_stall_end(stalls[i]);
    }
}

static void a_stalled_reader_comes_before_a_young_one_that_pins_more(void **state)
{
    struct fixture *const fixture = *state;
    wfe_stall_t *const old = stall_reader(fixture);
    const int old_id = fixture->reader_id;
    poll_twice(fixture);
    assert_true(replace_cells(fixture, 10));
    wfe_stall_t *const young = stall_reader(fixture);
    empty_cells(fixture);
    const wfe_report_t report = poll_now(fixture);
    assert_int_equal(report.alarms, WFE_ALARM_STALL);
    assert_int_equal(report.readers[0].thread_id, old_id);
    assert_true(report.readers[1].pinned_bytes > report.readers[0].pinned_bytes);
    wfe_stall_end(old);
    wfe_stall_end(young);
}

static void arenas_are_listed_without_a_watchdog_and_unchanged(void **state)
{
    (void)state;
    const size_t before = wfe_arena_list(NULL, 0);
    wfe_arena_t *const older = wfe_arena_create(&(wfe_config_t){.limit_bytes = 1 << 20});
    struct fixture *const fixture = fixture_open(&(wfe_config_t){.name = "newer"});
    assert_true(replace_cells(fixture, 10));
    wfe_stall_t *const stall = stall_reader(fixture);
    empty_cells(fixture);
    const wfe_stats_t stats = test_stats(fixture->arena);

    wfe_report_t reports[2] = {[1] = {.arena = "untouched"}};
    assert_int_equal(wfe_arena_list(reports, 1), before + 2);
    assert_string_equal(reports[0].arena, "newer");
    assert_string_equal(reports[0].readers[0].thread_name, "wfe-stalled");
    assert_int_equal(reports[0].readers[0].pinned_bytes, stats.retired_bytes);
    assert_string_equal(reports[1].arena, "untouched");
    assert_int_equal(wfe_arena_list(reports, 2), before + 2);
    assert_memory_equal(&reports[0].stats, &stats, sizeof stats);
    assert_int_equal(reports[0].limit_bytes, 0);
    assert_int_equal(reports[1].limit_bytes, 1 << 20);
    assert_int_equal(wfe_arena_report(older, NULL), EINVAL);

    wfe_stall_end(stall);
    fixture_close(fixture);
    wfe_arena_destroy(older);
    assert_int_equal(wfe_arena_list(NULL, 5), before);
}

#define WATCHED(test) cmocka_unit_test_setup_teardown(test, open_watched, close_fixture)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WATCHED(the_culprit_is_named_in_full),
        WATCHED(every_place_that_holds_an_era_is_seen),
        WATCHED(a_thread_that_keeps_its_reservation_fresh_is_not_stalled),
        WATCHED(a_forgotten_slot_of_a_busy_thread_is_a_stall),
        WATCHED(a_full_report_keeps_those_that_pin_most),
        WATCHED(a_stalled_reader_comes_before_a_young_one_that_pins_more),
        cmocka_unit_test(a_young_reservation_raises_no_alarm),
        cmocka_unit_test(arenas_are_listed_without_a_watchdog_and_unchanged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
