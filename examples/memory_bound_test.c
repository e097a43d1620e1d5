/* A CMocka test that memory stays bounded while a reader is stalled inside a data structure. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <wfe/testing.h>

enum {
    ENTRIES = 1000,
    UPDATES = 200000
};

/* The structure under test: a table whose entries are replaced whole. */
struct entry {
    uint64_t value;
};

struct table {
    wfe_arena_t *arena;
    struct entry *_Atomic entries[ENTRIES];
    uint64_t last_read;
};

static void table_set(struct table *table, size_t index, uint64_t value)
{
    struct entry *const entry = wfe_arena_malloc(table->arena, sizeof *entry);
    assert_non_null(entry);
    entry->value = value;
    wfe_retire(atomic_exchange(&table->entries[index], entry));
}

static void table_empty(struct table *table)
{
    for (size_t i = 0; i < ENTRIES; i++) {
        wfe_retire(atomic_exchange(&table->entries[i], NULL));
    }
    wfe_forget_root(table->arena, table, sizeof *table);
}

static void read_first(void *context)
{
    struct table *const table = context;
    wfe_thread_t *const self = wfe_attach(table->arena);
    wfe_enter(self);
    const struct entry *const entry = wfe_read(self, &table->entries[0]);
    table->last_read = entry->value;
    wfe_leave(self);
}

static void memory_is_bounded_with_a_stalled_reader(void **state)
{
    (void)state;
    struct table table = {.arena = wfe_arena_create(&(wfe_config_t){.name = "table"})};
    assert_non_null(table.arena);
    for (size_t i = 0; i < ENTRIES; i++) {
        table_set(&table, i, 1);
    }

    const wfe_workload_t workload = {.live_bytes = (ENTRIES + 1) * sizeof(struct entry),
                                     .block_size = sizeof(struct entry),
                                     .threads = 2,
                                     .stalled_readers = 1};
    wfe_peak_start(table.arena);
    wfe_stall_t *const stall = wfe_stall_begin(table.arena, 1, read_first, &table);
    assert_non_null(stall);
    for (size_t i = 0; i < UPDATES; i++) {
        table_set(&table, i % ENTRIES, 2);
    }
    wfe_stall_end(stall);
    table_empty(&table);

    assert_true(wfe_expect_retired(table.arena, wfe_retired_bound(&workload)));
    assert_true(wfe_expect_held(table.arena, wfe_limit_for(&workload)));
    assert_true(wfe_expect_no_leaks(table.arena));

    assert_int_equal(table.last_read, 1); /* the reader's entry outlived the updates */
    wfe_arena_destroy(table.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(memory_is_bounded_with_a_stalled_reader)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
