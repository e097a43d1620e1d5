/* A case that the generated workloads do not reach, in which only bytes call for a round's visits.
 */
#include "limits/rig.h"

enum {
    BLOCK_BYTES = 30 * KIB,
    /* Fewer blocks than a batch has, but many batches' bytes. */
    VISITORS = 100,
    PINNED_BLOCKS = 128
};

/* No thread stays for long enough to fill a batch, and nobody allocates meanwhile. */
static void short_threads_with_large_blocks_pay_for_the_round(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    struct pile pinned = {.arena = arena, .size = BLOCK_BYTES, .most = PINNED_BLOCKS};
    struct pile later = {.arena = arena, .size = BLOCK_BYTES, .most = VISITORS};
    struct actor reader;
    pile_fill(&pinned);
    pile_fill(&later);
    actor_start(&reader);
    actor_run(&reader, job_stall, arena);
    pile_retire(&pinned);
    assert_int_equal(test_stats(arena).retired_blocks, PINNED_BLOCKS);
    actor_run(&reader, job_clear, arena);
    while (later.count > 0) {
        run_on_new_thread(wfe_retire, later.blocks[--later.count]);
    }
    const wfe_stats_t stats = test_stats(arena);
    actor_stop(&reader);
    pile_free(&later);
    assert_in_range(stats.retired_blocks, 0, PINNED_BLOCKS / 2);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_threads_with_large_blocks_pay_for_the_round),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
