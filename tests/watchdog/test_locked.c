/* The memory bound when a writer cannot use its lists, and must spill all that is pinned. */
#include "fixture.h"

#include "reclaim/domain.h"

enum {
    NODES = 32768, /* so many that the small backlog cannot hide a slower sweep */
    NODE_BYTES = 24,
    PASSES = 8, /* the sweep goes round the pinned blocks many times */
    SMALL_BACKLOG_BLOCKS = 3 * BATCH_MAX_BLOCKS
};

/* Nobody reads them: the stalled reader pins them by its era. */
static void *nodes[NODES];

static void replace_nodes(wfe_arena_t *arena)
{
    for (size_t i = 0; i < NODES; i++) {
        void *const node = wfe_arena_malloc(arena, NODE_BYTES);
        assert_non_null(node);
        wfe_retire(nodes[i]);
        nodes[i] = node;
    }
}

/* This is all that other threads leave to be seen when they are frozen while they take from them.
 */
static void set_lists_busy(wfe_arena_t *arena, bool busy)
{
    for (unsigned i = 0; i < PARKED_LISTS; i++) {
        atomic_store(&record_of(wfe_attach(arena))->parked[i].busy, busy);
    }
}

static void spilling_adds_at_most_a_third_to_the_pinned_bytes(void **state)
{
    (void)state;
    struct fixture *const fixture = fixture_open(NULL);
    replace_nodes(fixture->arena);
    const uint64_t pinned = test_stats(fixture->arena).live_bytes;
    wfe_peak_start(fixture->arena);
    wfe_stall_t *const stall = stall_reader(fixture);
    set_lists_busy(fixture->arena, true);

    for (unsigned pass = 0; pass < PASSES; pass++) {
        replace_nodes(fixture->arena);
    }
    const uint64_t peak = wfe_peak_retired(fixture->arena);
    set_lists_busy(fixture->arena, false);
    wfe_stall_end(stall);
    print_message("pinned %zu, peak retired %zu\n", (size_t)pinned, (size_t)peak);
    assert_in_range(peak, pinned, pinned * 4 / 3 + SMALL_BACKLOG_BLOCKS * (pinned / NODES));
    for (size_t i = 0; i < NODES; i++) {
        wfe_free(nodes[i]);
    }
    assert_true(wfe_expect_no_leaks(fixture->arena));
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spilling_adds_at_most_a_third_to_the_pinned_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
