/* Stalled walkers against the memory bound, the limit, the watchdog and the waits. */
#include <wfe/testing.h>

#include "sections/fate.h"

enum {
    MOST_WALKERS = 6,
    MOST_NODES = 300,
    /* Several times what a walker's grace lets it pin. */
    CHANGES = 12000,
    MOST_WRITERS = 24,
    /* Odd, so that the writers' batches end at different times. */
    CHANGES_PER_TURN = 301
};

/* A list in which the one writer replaces nodes by copies. */
static struct list {
    wfe_arena_t *arena;
    size_t count, node_bytes;
    root_t head;
    root_t *nodes[MOST_NODES];
    atomic_uint finished;
} list;

static root_t *link_before(size_t index)
{
    return index == 0 ? &list.head : list.nodes[index - 1];
}

static void replace_node(size_t index)
{
    root_t *const fresh = wfe_arena_malloc(list.arena, list.node_bytes);
    REQUIRE(fresh != NULL);
    root_t *const old = list.nodes[index];
    atomic_init(fresh, old != NULL ? atomic_load(old) : NULL);
    list.nodes[index] = fresh;
    atomic_store(link_before(index), fresh);
    wfe_retire(old);
}

static void open_list(wfe_config_t config, size_t count, size_t node_bytes)
{
    list = (struct list){.arena = make_arena(config), .count = count, .node_bytes = node_bytes};
    for (size_t index = 0; index < count; index++) {
        replace_node(index);
    }
}

static void close_list(void)
{
    for (size_t index = 0; index < list.count; index++) {
        wfe_free(list.nodes[index]);
    }
    assert_true(wfe_expect_no_leaks(list.arena));
    wfe_arena_destroy(list.arena);
}

static bool try_to_count(wfe_thread_t *self)
{
    wfe_walk_t walk = wfe_walk_begin(self);
    size_t count = 0;
    for (root_t *link = &list.head; wfe_follow(&walk, link, &link); count++) {
        if (link == NULL) {
            REQUIRE(count == list.count);
            return true;
        }
    }
    return false;
}

static void count_nodes(void *unused)
{
    (void)unused;
    wfe_thread_t *const self = attached(list.arena);
    wfe_enter(self);
    while (!try_to_count(self)) {
    }
    wfe_leave(self);
    list.finished++;
}

/* Each walker stalls at a step of its own, long after the one before, so they share no node. */
static void run_trial(uint64_t seed)
{
    static const size_t sizes[] = {8, 24, 56, 500, 3000};
    const size_t node_bytes = sizes[seed % COUNT_OF(sizes)];
    const unsigned flags = BOTH_MODES[seed % 2];
    const size_t count = 1 + test_random(&seed) % MOST_NODES;
    const unsigned walkers = 1 + (unsigned)(test_random(&seed) % MOST_WALKERS);
    const wfe_workload_t workload = {.live_bytes = (count + 1) * node_bytes,
                                     .block_size = node_bytes,
                                     .threads = walkers + 1,
                                     .stalled_readers = walkers,
                                     .flags = WFE_HAS_WALKS};
    open_list((wfe_config_t){.limit_bytes = wfe_limit_for(&workload), .flags = flags}, count,
              node_bytes);
    wfe_peak_start(list.arena);
    wfe_stall_t *stalls[MOST_WALKERS];
    for (unsigned i = 0; i < walkers; i++) {
        const unsigned step = 1 + (unsigned)(test_random(&seed) % count);
        stalls[i] = wfe_stall_begin(list.arena, step, count_nodes, NULL);
        assert_non_null(stalls[i]);
        for (size_t change = 0; change < CHANGES; change++) {
            replace_node(test_random(&seed) % count);
        }
    }
    assert_true(wfe_expect_retired(list.arena, wfe_retired_bound(&workload)));
    for (unsigned i = 0; i < walkers; i++) {
        wfe_stall_end(stalls[i]);
    }
    assert_int_equal(list.finished, walkers);
    assert_int_equal(test_stats(list.arena).lapses, walkers);
    close_list();
}

static void stalled_walkers_stay_within_the_bound_and_the_limit(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 1 + test_scaled(29); seed++) {
        run_trial(seed);
    }
}

static void job_replace(void *unused)
{
    (void)unused;
    for (size_t change = 0; change < CHANGES_PER_TURN; change++) {
        replace_node(0);
    }
}

/* The bound is generous, so it is taken apart here. This is what it adds for a stalled reader,
 * less the two eras that only a stall inside the library needs. */
static size_t allowance_for_a_walker(wfe_workload_t workload)
{
    workload.stalled_readers = 0;
    const size_t without = wfe_retired_bound(&workload);
    workload.stalled_readers = 1;
    const size_t with_one = wfe_retired_bound(&workload);
    workload.slots = 2;
    const size_t era = wfe_retired_bound(&workload) - with_one;
    return with_one - without - 2 * era;
}

/* The hardest case for the bound: nothing is live, and every thread fills the eras of the grace. */
static void stall_on_one_node(unsigned writers, unsigned walkers, unsigned flags)
{
    const wfe_workload_t workload = {.live_bytes = 48,
                                     .block_size = 24,
                                     .threads = 1 + writers + walkers,
                                     .stalled_readers = walkers,
                                     .flags = WFE_HAS_WALKS};
    open_list(
        (wfe_config_t){.limit_bytes = flags != 0 ? wfe_limit_for(&workload) : 0, .flags = flags}, 1,
        24);
    wfe_peak_start(list.arena);
    struct actor actors[MOST_WRITERS];
    for (unsigned i = 0; i < writers; i++) {
        actor_start(&actors[i]);
        actor_run(&actors[i], job_attach, list.arena);
    }
    wfe_stall_t *stalls[MOST_WALKERS];
    for (unsigned i = 0; i < walkers; i++) {
        stalls[i] = wfe_stall_begin(list.arena, 1, count_nodes, NULL);
        assert_non_null(stalls[i]);
        for (unsigned turn = 0; turn < 2 * CHANGES / CHANGES_PER_TURN; turn++) {
            actor_run(&actors[turn % writers], job_replace, NULL);
        }
    }
    assert_true(wfe_expect_retired(list.arena, wfe_retired_bound(&workload)));
    job_cleanup(list.arena);
    assert_in_range(test_stats(list.arena).retired_bytes, 1,
                    walkers * allowance_for_a_walker(workload));
    for (unsigned i = 0; i < walkers; i++) {
        wfe_stall_end(stalls[i]);
    }
    assert_int_equal(test_stats(list.arena).lapses, walkers);
    for (unsigned i = 0; i < writers; i++) {
        actor_stop(&actors[i]);
    }
    close_list();
}

static void the_bound_allows_for_the_grace_among_few_threads(void **state)
{
    (void)state;
    stall_on_one_node(1, 1, 0);
    stall_on_one_node(3, 2, WFE_RESERVE);
}

static void the_bound_allows_for_the_grace_in_a_crowd(void **state)
{
    (void)state;
    stall_on_one_node(MOST_WRITERS, 1, 0);
    stall_on_one_node(MOST_WRITERS / 2, 3, WFE_RESERVE);
}

static void the_watchdog_and_the_waits_name_a_stalled_walker(void **state)
{
    (void)state;
    open_list((wfe_config_t){0}, MOST_NODES, 24);
    watch(list.arena, (wfe_watchdog_config_t){.stall_ms = 1});
    wfe_stall_t *const stall = wfe_stall_begin(list.arena, 2, count_nodes, NULL);
    assert_non_null(stall);
    for (size_t change = 0; change < CHANGES; change++) {
        replace_node(change % MOST_NODES);
    }
    (void)poll_report(list.arena);
    sleep_ms(2);
    const wfe_report_t report = poll_report(list.arena);
    assert_true((report.alarms & WFE_ALARM_STALL) != 0);
    assert_int_equal(report.reader_count, 1);
    assert_string_equal(report.readers[0].thread_name, "wfe-stalled");
    assert_int_equal(report.readers[0].place, WFE_IN_SECTION);
    assert_int_equal(report.readers[0].pinned_bytes, test_stats(list.arena).retired_bytes);
    assert_int_equal(wfe_synchronize(list.arena, 0), ETIMEDOUT);
    assert_failure(ETIMEDOUT, "wfe-stalled");
    assert_int_equal(wfe_barrier(list.arena, 0), ETIMEDOUT);
    assert_failure(ETIMEDOUT, "wfe-stalled");
    wfe_stall_end(stall);
    assert_int_equal(wfe_watchdog_stop(list.arena), 0);
    close_list();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stalled_walkers_stay_within_the_bound_and_the_limit),
        cmocka_unit_test(the_bound_allows_for_the_grace_among_few_threads),
        cmocka_unit_test(the_bound_allows_for_the_grace_in_a_crowd),
        cmocka_unit_test(the_watchdog_and_the_waits_name_a_stalled_walker),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
