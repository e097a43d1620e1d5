/*
 * The work of a retire does not grow with the threads, and that of a poll grows no faster than they
 * do. The linker sends the library's scans here to be counted, so nothing is timed.
 */
#include "platform/ticks.h"
#include "reclaim/scan.h"
#include "reclaim/settle.h"
#include "sections/fate.h"

enum {
    MOST_THREADS = 200,
    /* Blocks that each stalled reader alone pins. */
    PINNED_EACH = 500,
    RETIRES = 200000
};

__typeof__(wfe_scan) __real_wfe_scan, __wrap_wfe_scan;
__typeof__(wfe_scan_reader) __real_wfe_scan_reader, __wrap_wfe_scan_reader;
__typeof__(wfe_scan_values) __real_wfe_scan_values, __wrap_wfe_scan_values;
__typeof__(wfe_settle) __real_wfe_settle, __wrap_wfe_settle;
__typeof__(wfe_ticks) __wrap_wfe_ticks;

/* Only one thread works at a time. */
static struct work {
    uint64_t records_read, blocks_settled;
} work;

uint64_t __wrap_wfe_scan(const struct domain *domain, const uint64_t *retire_eras,
                         struct verdict *verdicts, unsigned count)
{
    work.records_read += 1 + domain->awake_count;
    return __real_wfe_scan(domain, retire_eras, verdicts, count);
}

struct verdict __wrap_wfe_scan_reader(const struct record *record, uint64_t retire_era)
{
    work.records_read++;
    return __real_wfe_scan_reader(record, retire_era);
}

bool __wrap_wfe_scan_values(const struct record *record, address_visitor *visit, void *context)
{
    work.records_read++;
    return __real_wfe_scan_values(record, visit, context);
}

void __wrap_wfe_settle(struct cleaner *cleaner, struct hand *hand, const struct verdict *verdict)
{
    work.blocks_settled += hand->count;
    __real_wfe_settle(cleaner, hand, verdict);
}

/* No thread ever pauses. */
uint64_t __wrap_wfe_ticks(void)
{
    return 1;
}

static struct crowd {
    wfe_arena_t *arena;
    size_t count;
    struct actor threads[MOST_THREADS];
} crowd;

static void enter_and_read(void *arena)
{
    static root_t root;
    job_enter(arena);
    wfe_read(attached(arena), &root);
}

static void stall_and_clear(void *arena)
{
    job_stall(arena);
    job_clear(arena);
}

/* A reader that stalls has an era of its own, and blocks that were alive only then. */
static void gather(size_t count, unsigned flags, job_fn *job)
{
    const size_t limit = flags == WFE_RESERVE ? (size_t)128 * MIB : 0;
    crowd.arena = make_arena((wfe_config_t){.limit_bytes = limit, .flags = flags});
    for (crowd.count = 0; crowd.count < count; crowd.count++) {
        struct pile pile = {.arena = crowd.arena, .size = 24, .most = PINNED_EACH};
        pile_fill(&pile);
        reader_start(&crowd.threads[crowd.count], job, crowd.arena);
        pile_retire(&pile);
        job_cleanup(crowd.arena);
    }
}

static void disperse(void)
{
    while (crowd.count > 0) {
        actor_stop(&crowd.threads[--crowd.count]);
    }
}

static job_fn *const READERS[] = {stall_and_clear, job_stall, enter_and_read};

/* Among few threads, a retire reads 12 records for a batch of 128. */
static void a_retire_does_the_same_work_in_any_crowd(void **state)
{
    (void)state;
    const size_t counts[] = {17, 40, test_scaled(MOST_THREADS)};
    const size_t retires = test_scaled(RETIRES);
    fate_t fate = 0;
    for (size_t i = 0; i < 2 * COUNT_OF(counts) * COUNT_OF(READERS); i++) {
        const bool objects = i % 2 != 0;
        gather(counts[i / 2 % COUNT_OF(counts)], BOTH_MODES[i / 3 % 2],
               READERS[i / 2 / COUNT_OF(counts)]);
        const bool stalled = i / 2 / COUNT_OF(counts) > 0;
        const uint64_t era = test_stats(crowd.arena).era;
        work = (struct work){0};
        for (size_t block = 0; block < retires; block++) {
            wfe_retire(objects ? watched(crowd.arena, &fate) : wfe_arena_malloc(crowd.arena, 24));
        }
        /* A burst of objects also flushes some dozens of times as it begins. */
        const size_t flushes = objects ? 80 : 0;
        assert_in_range(work.records_read, 1, retires / 8 + flushes * 3 * crowd.count);
        assert_in_range(work.blocks_settled, retires / 2, 2 * retires);
        if (stalled) {
            assert_in_range(test_stats(crowd.arena).era - era, 1,
                            retires / (12 * crowd.count) + flushes + 1);
        }
        disperse();
        finish_arena(crowd.arena);
    }
}

static void poll_barrier(void)
{
    assert_int_equal(wfe_barrier(crowd.arena, 0), ETIMEDOUT);
}

static void poll_watchdog(void)
{
    assert_int_equal(poll_report(crowd.arena).reader_count, WFE_REPORT_READERS);
}

static void a_poll_reads_each_record_a_few_times(void **state)
{
    (void)state;
    void (*const polls[])(void) = {poll_barrier, poll_watchdog};
    for (size_t i = 1; i < COUNT_OF(READERS); i++) {
        gather(WFE_REPORT_READERS + test_scaled(MOST_THREADS - WFE_REPORT_READERS), 0, READERS[i]);
        watch(crowd.arena, (wfe_watchdog_config_t){0});
        for (size_t poll = 0; poll < COUNT_OF(polls); poll++) {
            work = (struct work){0};
            polls[poll]();
            assert_in_range(work.records_read, crowd.count, 5 * crowd.count);
            assert_int_equal(work.blocks_settled, 0);
        }
        const size_t count = crowd.count;
        disperse();
        work = (struct work){0};
        assert_int_equal(wfe_barrier(crowd.arena, 0), 0);
        assert_in_range(work.records_read, 1, 5 * count);
        assert_int_equal(work.blocks_settled, count * PINNED_EACH);
        finish_arena(crowd.arena);
    }
}

static void only_the_blocks_of_a_reader_that_moves_are_looked_at_again(void **state)
{
    (void)state;
    gather(40, 0, job_stall);
    for (size_t i = 0; i < crowd.count; i += 3) {
        actor_run(&crowd.threads[i], job_clear, crowd.arena);
        work = (struct work){0};
        assert_int_equal(wfe_cleanup(attached(crowd.arena)), PINNED_EACH);
        assert_int_equal(work.blocks_settled, PINNED_EACH);
    }
    disperse();
    finish_arena(crowd.arena);
}

static void make_dormant(void)
{
    for (size_t block = 0; block < 6 * 128 * (crowd.count + 2); block++) {
        wfe_retire(wfe_arena_malloc(crowd.arena, 24));
    }
    REQUIRE(record_of(attached(crowd.arena))->domain->awake_count == 1);
}

static void *wanted;

static void protect_value(void *arena)
{
    wfe_protect_value(attached(arena), wanted, wfe_slot_at(attached(arena), 0));
}

static void poll_watchdog_of_values(void)
{
    assert_int_equal(poll_report(crowd.arena).reader_count, 0);
}

/* The first look finds who keeps each block, and later ones ask only that reader. */
static void a_poll_asks_each_reader_by_value_for_its_own_block(void **state)
{
    (void)state;
    void (*const polls[])(void) = {poll_barrier, poll_watchdog_of_values};
    fate_t fate = 0;
    gather(MOST_THREADS, 0, job_attach);
    watch(crowd.arena, (wfe_watchdog_config_t){0});
    for (size_t i = 0; i < crowd.count; i++) {
        wanted = watched(crowd.arena, &fate);
        actor_run(&crowd.threads[i], protect_value, crowd.arena);
        wfe_retire(wanted);
    }
    assert_int_equal(ended(crowd.arena, &fate), 0);
    for (size_t poll = 0; poll < COUNT_OF(polls); poll++) {
        work = (struct work){0};
        polls[poll]();
        assert_in_range(work.records_read, crowd.count, 5 * crowd.count);
    }
    for (size_t i = 0; i < crowd.count; i += 50) {
        actor_run(&crowd.threads[i], job_clear, crowd.arena);
        assert_int_equal(ended(crowd.arena, &fate), i / 50 + 1);
    }
    disperse();
    finish_arena(crowd.arena);
}

static void threads_between_two_readers_by_value_are_not_read(void **state)
{
    (void)state;
    const size_t retires = test_scaled(RETIRES);
    for (size_t i = 0; i < 2; i++) {
        gather(MOST_THREADS, 0, READERS[i]);
        wanted = &work;
        actor_run(&crowd.threads[0], protect_value, crowd.arena);
        actor_run(&crowd.threads[MOST_THREADS - 1], protect_value, crowd.arena);
        work = (struct work){0};
        for (size_t block = 0; block < retires; block++) {
            wfe_retire(wfe_arena_malloc(crowd.arena, 24));
        }
        assert_in_range(work.records_read, 1, retires / 2 + MOST_THREADS);
        disperse();
        finish_arena(crowd.arena);
    }
}

static void cover(void *arena)
{
    wfe_cover(attached(arena), wanted, wfe_slot_at(attached(arena), 0));
}

/* The first two tries of a protect, as programs have them that were compiled with version 1.1. */
static void protect_as_of_old(void *arena)
{
    static root_t root;
    wfe_thread_t *const self = attached(arena);
    const uint64_t era = *self->protect_clock;
    if (era == WFE_IMPL_DIVERTED) {
        wfe_impl_protect(self, &root, wfe_slot_at(self, 0), NULL);
    } else {
        wfe_impl_publish(self, era);
        wfe_impl_set_era(&wfe_slot_at(self, 0)->era, era);
    }
}

static void stop_reading(void *arena)
{
    job_clear(arena);
    if (wfe_in_section(attached(arena))) {
        job_leave(arena);
    }
}

static void a_dormant_thread_counts_again_however_it_reads(void **state)
{
    (void)state;
    job_fn *const ways[] = {job_stall, enter_and_read, job_enter_unbounded,
                            cover,     protect_value,  protect_as_of_old};
    fate_t fate = 0;
    gather(20, 0, stall_and_clear);
    for (size_t way = 0; way < COUNT_OF(ways); way++) {
        make_dormant();
        wanted = watched(crowd.arena, &fate);
        actor_run(&crowd.threads[way], ways[way], crowd.arena);
        wfe_retire(wanted);
        for (size_t block = 0; block < 20000; block++) {
            wfe_retire(wfe_arena_malloc(crowd.arena, 24));
        }
        assert_int_equal(ended(crowd.arena, &fate), way);
        actor_run(&crowd.threads[way], stop_reading, crowd.arena);
        assert_int_equal(ended(crowd.arena, &fate), way + 1);
    }
    disperse();
    finish_arena(crowd.arena);
}

static void note_clock(void *clock)
{
    *(const uint64_t **)clock = attached(crowd.arena)->protect_clock;
}

static void an_old_program_gets_its_inline_path_and_is_always_scanned(void **state)
{
    (void)state;
    const uint64_t *clock;
    fate_t fate = 0;
    gather(20, 0, job_attach);
    actor_run(&crowd.threads[0], protect_as_of_old, crowd.arena);
    actor_run(&crowd.threads[0], job_clear, crowd.arena);
    actor_run(&crowd.threads[0], note_clock, &clock);
    assert_ptr_equal(clock, attached(crowd.arena)->inline_clock);
    for (size_t block = 0; block < 20000; block++) {
        wfe_retire(wfe_arena_malloc(crowd.arena, 24));
    }
    wanted = watched(crowd.arena, &fate);
    actor_run(&crowd.threads[0], protect_as_of_old, crowd.arena);
    wfe_retire(wanted);
    assert_int_equal(ended(crowd.arena, &fate), 0);
    disperse();
    finish_arena(crowd.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_retire_does_the_same_work_in_any_crowd),
        cmocka_unit_test(a_poll_reads_each_record_a_few_times),
        cmocka_unit_test(a_poll_asks_each_reader_by_value_for_its_own_block),
        cmocka_unit_test(threads_between_two_readers_by_value_are_not_read),
        cmocka_unit_test(only_the_blocks_of_a_reader_that_moves_are_looked_at_again),
        cmocka_unit_test(a_dormant_thread_counts_again_however_it_reads),
        cmocka_unit_test(an_old_program_gets_its_inline_path_and_is_always_scanned),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
