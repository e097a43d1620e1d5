/*
 * usage: test_bound_example [--full]
 *
 * The worked example of sizing: 200 MiB live, and 16 threads that may be preempted while they read.
 * They take turns as on one core, and each is preempted inside a section, for as long as the others
 * take to retire stall_bytes. The suite runs it at a 32nd of the size.
 */
#include <wfe/testing.h>

#include "limits/rig.h"

enum {
    LIVE_BYTES = 200 * MIB,
    STALL_BYTES = 32 * MIB,
    BLOCK_SIZE = 200,
    THREADS = 16,
    TURNOVERS = 4,
    SUITE_DIVISOR = 32
};

static size_t divisor = SUITE_DIVISOR;

struct table {
    wfe_arena_t *arena;
    _Atomic(void *) *cells;
    size_t count, per_turn;
    uint64_t random;
};

static void begin_reading(void *argument)
{
    struct table *const table = argument;
    wfe_enter(attached(table->arena));
    wfe_read(attached(table->arena), &table->cells[test_random(&table->random) % table->count]);
}

static void take_turn(void *argument)
{
    struct table *const table = argument;
    wfe_thread_t *const self = attached(table->arena);
    wfe_leave(self);
    for (size_t i = 0; i < table->per_turn; i++) {
        void *const block = wfe_alloc_block(self, BLOCK_SIZE);
        REQUIRE(block != NULL);
        _Atomic(void *) *const cell = &table->cells[test_random(&table->random) % table->count];
        wfe_retire_block(self, atomic_exchange(cell, block));
    }
    begin_reading(table);
}

static void fill(void *argument)
{
    struct table *const table = argument;
    for (size_t i = 0; i < table->count; i++) {
        table->cells[i] = wfe_arena_malloc(table->arena, BLOCK_SIZE);
        REQUIRE(table->cells[i] != NULL);
    }
}

static void run(struct table *table)
{
    struct actor threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        actor_start(&threads[i]);
    }
    actor_run(&threads[0], fill, table);
    wfe_peak_start(table->arena);
    for (size_t i = 0; i < THREADS; i++) {
        actor_run(&threads[i], begin_reading, table);
    }
    for (size_t turn = 0; turn < TURNOVERS * table->count / table->per_turn; turn++) {
        actor_run(&threads[turn % THREADS], take_turn, table);
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_stop(&threads[i]);
    }
}

static void print_row(const char *what, uint64_t bytes)
{
    print_message("%-36s %9.1f MiB\n", what, (double)bytes / MIB);
}

/* The arena has no limit, so that nothing but the rounds keeps its peak down. */
static void stall_bytes_gives_a_limit_near_the_peak(void **state)
{
    (void)state;
    wfe_workload_t workload = {.live_bytes = LIVE_BYTES / divisor,
                               .block_size = BLOCK_SIZE,
                               .threads = THREADS,
                               .stalled_readers = THREADS};
    const size_t for_ever = wfe_limit_for(&workload);
    workload.stall_bytes = STALL_BYTES / divisor;
    struct table table = {.arena = make_arena((wfe_config_t){0}),
                          .count = workload.live_bytes / BLOCK_SIZE - 1,
                          .per_turn = workload.stall_bytes / BLOCK_SIZE / (THREADS - 1)};
    table.cells = calloc(table.count, sizeof *table.cells);
    run(&table);
    print_row("live_bytes", workload.live_bytes);
    print_row("stall_bytes", workload.stall_bytes);
    print_row("wfe_limit_for without stall_bytes", for_ever);
    print_row("wfe_limit_for", wfe_limit_for(&workload));
    print_row("peak of held bytes", test_stats(table.arena).peak_held_bytes);
    print_row("wfe_retired_bound", wfe_retired_bound(&workload));
    print_row("peak of retired bytes", wfe_peak_retired(table.arena));
    assert_true(wfe_expect_held(table.arena, wfe_limit_for(&workload)));
    assert_true(wfe_expect_retired(table.arena, wfe_retired_bound(&workload)));
    assert_in_range(wfe_peak_retired(table.arena), workload.stall_bytes / 2, SIZE_MAX);
    assert_in_range(wfe_limit_for(&workload), 0, for_ever / 5);
    wfe_arena_destroy(table.arena);
    free(table.cells);
}

int main(int count, char **arguments)
{
    if (count == 2 && strcmp(arguments[1], "--full") == 0) {
        divisor = 1;
    } else if (count != 1) {
        print_error("usage: %s [--full]\n", arguments[0]);
        return EXIT_FAILURE;
    }
    const struct CMUnitTest tests[] = {cmocka_unit_test(stall_bytes_gives_a_limit_near_the_peak)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
