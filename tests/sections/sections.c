/* What a section keeps, and what it does not. */
#include <signal.h>

#include <wfe/testing.h>

#include "sections/fate.h"

static const unsigned MODES[] = {0, WFE_FORCE_SLOW_PATH, WFE_STRESS, WFE_RESERVE};

static wfe_arena_t *arena;
static wfe_thread_t *self;
static root_t root;

static void begin(unsigned flags)
{
    arena = make_arena((wfe_config_t){.limit_bytes = 2 * MIB, .flags = flags});
    self = attached(arena);
}

static void in_each_mode(void (*check)(void))
{
    for (size_t i = 0; i < 2 * COUNT_OF(MODES); i++) {
        begin(MODES[i / 2]);
        if (i % 2 != 0) {
            job_lease(arena);
        }
        check();
        finish_arena(arena);
    }
}

#define IN_EACH_MODE(name)                                                                         \
    static void name##_once(void);                                                                 \
    static void name(void **state)                                                                 \
    {                                                                                              \
        (void)state;                                                                               \
        in_each_mode(name##_once);                                                                 \
    }                                                                                              \
    static void name##_once(void)

/* Publishes an object in an era of its own, reads it in the open section, and retires it. */
static void read_and_retire(fate_t *fate)
{
    job_cleanup(arena);
    void *const block = watched(arena, fate);
    root = block;
    assert_ptr_equal(wfe_read(self, &root), block);
    unlink_and_retire(&root);
}

IN_EACH_MODE(every_read_lasts_until_the_outermost_leave)
{
    enum {
        DEPTH = 300
    };
    fate_t fate = 0;
    for (int depth = 0; depth < DEPTH; depth++) {
        wfe_enter(self);
        read_and_retire(&fate);
    }
    for (int depth = 0; depth < DEPTH; depth++) {
        assert_int_equal(ended(arena, &fate), 0);
        wfe_leave(self);
    }
    assert_int_equal(ended(arena, &fate), DEPTH);
}

IN_EACH_MODE(a_section_pins_only_what_was_alive_during_it)
{
    fate_t before = 0, during = 0, after = 0;
    void *const survivor = watched(arena, &during);
    struct actor other;
    reader_start(&other, job_enter, arena); /* so that the first is still there */
    wfe_retire(watched(arena, &before));
    job_cleanup(arena);
    wfe_enter(self);
    actor_stop(&other);
    wfe_retire(survivor);
    read_and_retire(&during);
    job_cleanup(arena);
    wfe_retire(watched(arena, &after));
    assert_int_equal(ended(arena, &before), 1);
    assert_int_equal(after, 1);
    assert_int_equal(during, 0);
    wfe_leave(self);
    assert_int_equal(ended(arena, &during), 2);
}

/* Plain blocks, since an object would have the lease revoked. */
IN_EACH_MODE(a_section_does_not_begin_in_the_era_of_an_old_lease)
{
    enum {
        BLOCKS = 2000,
        TWO_BATCHES = 256
    };
    struct pile pile = {.arena = arena, .size = 56, .most = BLOCKS};
    pile_fill(&pile);
    job_lease(arena);
    pile_retire(&pile);
    wfe_enter(self);
    wfe_read(self, &root);
    job_cleanup(arena);
    assert_in_range(test_stats(arena).retired_blocks, 0, TWO_BATCHES);
    wfe_leave(self);
}

IN_EACH_MODE(slots_and_sections_end_apart)
{
    fate_t in_slot = 0, in_section = 0;
    wfe_enter(self);
    read_and_retire(&in_section);
    job_cleanup(arena);
    root = watched(arena, &in_slot);
    wfe_protect(self, &root, 0, NULL);
    wfe_read(self, &root);
    unlink_and_retire(&root);
    wfe_leave(self);
    assert_int_equal(ended(arena, &in_section), 1);
    assert_int_equal(in_slot, 0);

    wfe_enter(self);
    read_and_retire(&in_section);
    wfe_protect(self, &root, 1, NULL);
    wfe_clear(self);
    assert_int_equal(ended(arena, &in_slot), 1);
    assert_int_equal(in_section, 1);
    wfe_leave(self);
    assert_int_equal(ended(arena, &in_section), 2);
}

IN_EACH_MODE(an_unbounded_section_keeps_all_that_is_retired_later)
{
    for (int outer = 0; outer < 2; outer++) {
        fate_t fate = 0;
        if (outer != 0) {
            wfe_enter(self);
        }
        wfe_enter_unbounded(self);
        for (int i = 0; i < 40; i++) {
            wfe_retire(watched(arena, &fate));
            wfe_enter(self);
            wfe_read(self, &root);
            wfe_leave(self);
            assert_int_equal(ended(arena, &fate), 0);
        }
        if (outer != 0) {
            wfe_leave(self);
            assert_int_equal(ended(arena, &fate), 0);
        }
        wfe_leave(self);
        assert_int_equal(ended(arena, &fate), 40);
    }
}

IN_EACH_MODE(a_section_after_unbounded_ones_is_bounded_again)
{
    fate_t fate = 0;
    job_lease_unbounded(arena);
    wfe_enter(self);
    job_cleanup(arena);
    wfe_retire(watched(arena, &fate));
    assert_int_equal(ended(arena, &fate), 1);
    wfe_leave(self);
}

IN_EACH_MODE(the_limit_caps_an_unbounded_section)
{
    wfe_enter_unbounded(self);
    size_t count = 0;
    for (void *block; (block = wfe_alloc_block(self, 1000)) != NULL; count++) {
        assert_in_range(count, 0, 2 * MIB / 1000);
        wfe_retire(block);
    }
    assert_failure(ENOMEM, "limit_bytes");
    assert_int_equal(test_stats(arena).retired_blocks, count);
    wfe_leave(self);
    assert_in_range(room_for(arena, 1000), count, SIZE_MAX);
}

IN_EACH_MODE(a_covered_block_outlives_its_publishing)
{
    for (int in_slot = 0; in_slot < 2; in_slot++) {
        fate_t fate = 0;
        if (!in_slot) {
            wfe_enter(self);
        }
        job_cleanup(arena);
        void *const block = watched(arena, &fate);
        job_cleanup(arena);
        wfe_cover(self, block, in_slot ? wfe_slot_at(self, 5) : NULL);
        root = block;
        unlink_and_retire(&root);
        assert_int_equal(ended(arena, &fate), 0);
        (in_slot ? wfe_clear : wfe_leave)(self);
        assert_int_equal(ended(arena, &fate), 1);
    }
}

static fate_t read_in_destructor;

static void read_while_destroyed(void *block)
{
    (void)block;
    wfe_enter(self);
    read_and_retire(&read_in_destructor);
    job_cleanup(arena);
    wfe_leave(self);
}

IN_EACH_MODE(a_destructor_s_section_nests_in_its_caller_s)
{
    fate_t outer = 0;
    read_in_destructor = 0;
    wfe_enter(self);
    read_and_retire(&outer);
    wfe_free(wfe_alloc_object(self, 8, read_while_destroyed));
    assert_int_equal(ended(arena, &outer), 0);
    assert_int_equal(read_in_destructor, 0);
    wfe_leave(self);
    assert_int_equal(ended(arena, &outer), 1);
    wfe_retire(wfe_alloc_object(self, 8, read_while_destroyed));
    job_cleanup(arena);
    assert_int_equal(ended(arena, &read_in_destructor), 2);
}

static void enter_twice(void *argument)
{
    job_enter(argument);
    job_enter_unbounded(argument);
}

/* The next thread gets the same record, and must not find itself in a section. */
IN_EACH_MODE(a_thread_that_exits_in_a_section_ends_it)
{
    job_fn *const entries[] = {job_enter, job_enter_unbounded, enter_twice};
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        fate_t fate = 0;
        void *const blocks[] = {watched(arena, &fate), watched(arena, &fate)};
        struct actor reader;
        reader_start(&reader, entries[i], arena);
        wfe_retire(blocks[0]);
        assert_int_equal(ended(arena, &fate), 0);
        actor_stop(&reader);
        assert_int_equal(ended(arena, &fate), 1);
        reader_start(&reader, job_enter, arena);
        wfe_retire(blocks[1]);
        assert_int_equal(ended(arena, &fate), 1);
        actor_run(&reader, job_leave, arena);
        assert_int_equal(ended(arena, &fate), 2);
        actor_stop(&reader);
    }
}

static void only_own_section_counts(void *fate)
{
    REQUIRE(ended(arena, fate) == 0);
    wfe_leave(self);
    REQUIRE(ended(arena, fate) == 1);
    REQUIRE(wfe_synchronize(arena, 0) == 0);
}

IN_EACH_MODE(a_child_keeps_its_own_section_and_no_other)
{
    fate_t fate = 0;
    struct actor reader;
    reader_start(&reader, enter_twice, arena);
    wfe_enter(self);
    read_and_retire(&fate);
    assert_int_equal(run_in_child(only_own_section_counts, &fate), 0);
    wfe_leave(self);
    assert_int_equal(ended(arena, &fate), 0);
    actor_stop(&reader);
    assert_int_equal(ended(arena, &fate), 1);
}

static void enter_in_handler(int number)
{
    (void)number;
    wfe_enter_unbounded(wfe_attach(arena));
}

/* The handler returns without leaving, so that the thread is found in its section. */
static void enter_by_signal(void *argument)
{
    job_enter(argument);
    job_cleanup(argument);
    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = enter_in_handler}, NULL) == 0);
    REQUIRE(raise(SIGUSR1) == 0);
}

static void expect_named(job_fn *entry, bool unbounded)
{
    fate_t fate = 0;
    void *const block = watched(arena, &fate);
    struct actor reader;
    watch(arena, (wfe_watchdog_config_t){.stall_ms = 1});
    reader_start(&reader, entry, arena);
    wfe_retire(block);
    wfe_retire(watched(arena, &fate));
    poll_report(arena);
    sleep_ms(2);
    const wfe_report_t report = poll_report(arena);
    char text[WFE_REPORT_BYTES];
    wfe_report_text(&report, text, sizeof text);
    assert_int_equal(report.alarms, WFE_ALARM_STALL);
    assert_int_equal(report.reader_count, 1);
    assert_string_equal(report.readers[0].thread_name, "in-the-way");
    assert_int_equal(report.readers[0].place,
                     unbounded ? WFE_IN_UNBOUNDED_SECTION : WFE_IN_SECTION);
    assert_int_equal(report.stats.retired_blocks, unbounded ? 2 : 1);
    assert_int_equal(report.readers[0].pinned_bytes, report.stats.retired_bytes);
    assert_non_null(strstr(text, unbounded ? "unbounded section" : "section"));
    actor_stop(&reader);
    assert_int_equal(poll_report(arena).alarms, 0);
    assert_int_equal(fate, 2);
    assert_int_equal(wfe_watchdog_stop(arena), 0);
}

IN_EACH_MODE(the_watchdog_names_a_stalled_section)
{
    expect_named(job_enter, false);
    expect_named(job_enter_unbounded, true);
}

/* It is the unbounded one that makes memory grow, though the other is older. */
IN_EACH_MODE(the_watchdog_names_an_unbounded_section_inside_a_bounded_one)
{
    expect_named(enter_by_signal, true);
}

static void read_twice(void *argument)
{
    wfe_thread_t *const reader = attached(argument);
    wfe_enter(reader);
    wfe_read(reader, &root);
    wfe_read(reader, &root);
    wfe_leave(reader);
}

IN_EACH_MODE(a_test_can_stall_a_section)
{
    job_fn *const operations[] = {read_twice, job_lease_unbounded};
    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        fate_t fate = 0;
        root = watched(arena, &fate);
        wfe_stall_t *const stall = wfe_stall_begin(arena, i == 0 ? 2 : 7, operations[i], arena);
        assert_non_null(stall);
        unlink_and_retire(&root);
        assert_int_equal(ended(arena, &fate), 0);
        wfe_stall_end(stall);
        assert_int_equal(ended(arena, &fate), 1);
    }
    assert_null(wfe_stall_begin(arena, 3, read_twice, arena));
    assert_int_equal(errno, ERANGE);
}

IN_EACH_MODE(a_deferred_call_waits_for_readers_that_are_older_than_it)
{
    job_fn *const readers[] = {job_enter, job_enter_unbounded, job_stall};
    for (size_t i = 0; i < COUNT_OF(readers); i++) {
        fate_t seen = 0, unseen = 0;
        const uint64_t born = wfe_era(self);
        assert_int_not_equal(born, 0);
        struct actor reader, later;
        reader_start(&reader, readers[i], arena);
        job_cleanup(arena);
        assert_int_equal(wfe_defer(self, count_call, &seen, born), 0);
        assert_int_equal(wfe_defer(self, count_call, &seen, 0), 0);
        assert_int_equal(wfe_defer(self, count_call, &unseen, wfe_era(self)), 0);
        assert_int_equal(ended(arena, &seen), 0);
        assert_int_equal(unseen, readers[i] != job_enter_unbounded);
        reader_start(&later, job_enter_unbounded, arena);
        actor_stop(&reader);
        assert_int_equal(ended(arena, &seen), 2);
        assert_int_equal(unseen, 1);
        actor_stop(&later);
    }
}

IN_EACH_MODE(a_deferred_call_that_is_refused_is_never_made)
{
    fate_t fate = 0;
    assert_int_equal(wfe_defer(self, NULL, &fate, 0), EINVAL);
    assert_failure(EINVAL, "fn is NULL");
    assert_int_equal(wfe_defer(self, count_call, &fate, wfe_era(self) + 1), EINVAL);
    assert_failure(EINVAL, "born");
    struct pile large = {.arena = arena, .size = 1000}, small = {.arena = arena, .size = 24};
    pile_fill(&large);
    pile_fill(&small);
    assert_int_equal(wfe_defer(self, count_call, &fate, 0), ENOMEM);
    assert_failure(ENOMEM, "limit_bytes");
    pile_free(&large);
    pile_free(&small);
    assert_int_equal(ended(arena, &fate), 0);
}

static void leave_unmatched(void *argument)
{
    job_lease(argument);
    job_leave(argument);
}

static void read_outside(void *argument)
{
    job_lease(argument);
    wfe_read(attached(argument), &root);
}

static void checked_mode_stops_misuse(void **state)
{
    (void)state;
    if (!is_checked()) {
        skip();
    }
    begin(0);
    assert_int_equal(run_in_child(leave_unmatched, arena), SIGABRT);
    assert_int_equal(run_in_child(read_outside, arena), SIGABRT);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_read_lasts_until_the_outermost_leave),
        cmocka_unit_test(a_section_pins_only_what_was_alive_during_it),
        cmocka_unit_test(a_section_does_not_begin_in_the_era_of_an_old_lease),
        cmocka_unit_test(slots_and_sections_end_apart),
        cmocka_unit_test(an_unbounded_section_keeps_all_that_is_retired_later),
        cmocka_unit_test(a_section_after_unbounded_ones_is_bounded_again),
        cmocka_unit_test(the_limit_caps_an_unbounded_section),
        cmocka_unit_test(a_covered_block_outlives_its_publishing),
        cmocka_unit_test(a_destructor_s_section_nests_in_its_caller_s),
        cmocka_unit_test(a_thread_that_exits_in_a_section_ends_it),
        cmocka_unit_test(a_child_keeps_its_own_section_and_no_other),
        cmocka_unit_test(the_watchdog_names_a_stalled_section),
        cmocka_unit_test(a_test_can_stall_a_section),
        cmocka_unit_test(a_deferred_call_waits_for_readers_that_are_older_than_it),
        cmocka_unit_test(a_deferred_call_that_is_refused_is_never_made),
        cmocka_unit_test(checked_mode_stops_misuse),
        cmocka_unit_test(the_watchdog_names_an_unbounded_section_inside_a_bounded_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
