/* A fork finds another thread between adding to its ring and the step that must follow. */
#include "sections/fate.h"

enum {
    RING_BLOCKS = 256,
    /* Fewer than a step, so that a thread leaves them all in its ring. */
    SHORT_LIFE = 15
};

static wfe_arena_t *arena;
static struct pile pile;

static void retire_some(void *count)
{
    for (size_t left = *(const size_t *)count; left > 0; left--) {
        wfe_retire(pile.blocks[--pile.count]);
    }
}

/* What the library's retire has done when it is about to take its step. */
static void add_without_step(void *unused)
{
    (void)unused;
    wfe_thread_t *const self = attached(arena);
    void *const block = pile.blocks[--pile.count];
    wfe_impl_ring_add(self, block, self->batch_blocks + 1,
                      self->batch_bytes + wfe_impl_page_of(block)->block_bytes);
}

/* A new thread gets the ring. A block that was lost would stay, and one that went twice shows as a
 * block too few. */
static void go_on_in_child(void *unused)
{
    (void)unused;
    run_on_new_thread(pile_retire, &pile);
    job_cleanup(arena);
    const wfe_stats_t stats = test_stats(arena);
    REQUIRE(stats.retired_blocks == 0 && stats.live_blocks == 0);
    pile = (struct pile){.arena = arena, .size = 32, .most = (size_t)4 * RING_BLOCKS};
    pile_fill(&pile);
    pile_free(&pile);
}

static void the_child_finds_room_in_every_ring(void **state)
{
    (void)state;
    for (size_t before = 0; before < RING_BLOCKS; before += before < RING_BLOCKS - 8 ? 31 : 1) {
        arena = make_arena((wfe_config_t){0});
        pile = (struct pile){.arena = arena, .size = 32, .most = (size_t)3 * RING_BLOCKS};
        pile_fill(&pile);
        for (size_t done = 0, count; done < before; done += count) {
            count = done == 0 ? RING_BLOCKS / 2 : SHORT_LIFE;
            count = count < before - done ? count : before - done;
            run_on_new_thread(retire_some, &count);
        }
        struct actor vanishing;
        reader_start(&vanishing, add_without_step, NULL);
        assert_int_equal(run_in_child(go_on_in_child, NULL), 0);
        wfe_arena_destroy(arena);
        actor_stop(&vanishing);
        free(pile.blocks);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_child_finds_room_in_every_ring)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
