/*
 * What an idle thread keeps, at its worst. The thread makes its bins as large as they get, with
 * bursts in some mix of sizes. Then it frees blocks that each lie in a page of their own, and
 * sleeps.
 */
#include <unistd.h>

#include "limits/rig.h"

enum {
    PAGE_BYTES = 32 * KIB,
    LARGEST = 16000,
    MOST_SIZES = 24,
    BURST_BLOCKS = 300,
    MOST_STRAYS = 140, /* of each size */
    LIMIT = 128 * MIB,
    /* What the docs state: without a limit, and with this one. */
    STATED_BYTES = 8 * MIB,
    STATED_LIMITED_BYTES = LIMIT / 32 + 3 * MIB / 2,
    /* The chunks' descriptors, and two records. */
    METADATA_BYTES = 256 * KIB
};

struct trial {
    wfe_arena_t *arena;
    size_t sizes[MOST_SIZES], size_count;
    void *strays[MOST_SIZES * MOST_STRAYS];
    size_t stray_count;
};

static void burst(void *argument)
{
    const struct trial *const trial = argument;
    for (size_t turn = 0; turn < 3 * trial->size_count; turn++) {
        struct pile pile = {.arena = trial->arena,
                            .size = trial->sizes[turn % trial->size_count],
                            .most = BURST_BLOCKS};
        pile_fill(&pile);
        pile_free(&pile);
    }
}

/* It first empties its bins, by allocating blocks that another thread frees. */
static void swap_bins_for_strays(void *argument)
{
    struct trial *const trial = argument;
    wfe_thread_t *const self = attached(trial->arena);
    for (size_t i = 0; i < trial->stray_count; i++) {
        void *const stray = trial->strays[i];
        trial->strays[i] = wfe_alloc_block(self, *(const size_t *)stray);
        REQUIRE(trial->strays[i] != NULL);
        *(void **)trial->strays[i] = stray;
    }
    for (size_t i = 0; i < trial->stray_count; i++) {
        wfe_free_block(self, *(void **)trial->strays[i]);
    }
}

/* Leaves one block, which holds its size, in each of so many pages. */
static void scatter(struct trial *trial, size_t size, size_t strays)
{
    const size_t spacing = PAGE_BYTES / size + 1;
    struct pile pile = {.arena = trial->arena, .size = size, .most = strays * spacing};
    pile_fill(&pile);
    for (size_t i = 0; i < pile.count; i++) {
        if (i % spacing == 0) {
            *(size_t *)pile.blocks[i] = size;
            trial->strays[trial->stray_count++] = pile.blocks[i];
        } else {
            wfe_free(pile.blocks[i]);
        }
    }
    free((void *)pile.blocks);
}

static size_t kept_bytes(size_t limit, uint64_t seed)
{
    static struct trial trial;
    struct actor idler;
    trial = (struct trial){.arena = make_arena((wfe_config_t){.limit_bytes = limit})};
    const size_t before = test_stats(trial.arena).held_bytes;
    trial.size_count = random_size(&seed, 2, MOST_SIZES);
    const size_t most = random_size(&seed, 256, LARGEST);
    for (size_t i = 0; i < trial.size_count; i++) {
        trial.sizes[i] = random_size(&seed, 56, most);
    }
    actor_start(&idler);
    actor_run(&idler, burst, &trial);
    const size_t strays = random_size(&seed, MOST_STRAYS / 4, MOST_STRAYS);
    for (size_t i = 0; i < trial.size_count; i++) {
        scatter(&trial, trial.sizes[i], strays);
    }
    actor_run(&idler, swap_bins_for_strays, &trial);
    for (size_t i = 0; i < trial.stray_count; i++) {
        wfe_free(trial.strays[i]);
    }
    wfe_arena_trim(trial.arena);
    const size_t kept = test_stats(trial.arena).held_bytes - before;
    actor_stop(&idler);
    finish_arena(trial.arena);
    return kept;
}

static void an_idle_thread_keeps_no_more_than_is_stated(void **state)
{
    (void)state;
    if (sysconf(_SC_PAGESIZE) > PAGE_BYTES) {
        skip();
    }
    size_t most = 0;
    for (uint64_t seed = test_scaled(12); seed > 0; seed--) {
        const size_t unlimited = kept_bytes(0, seed);
        assert_in_range(unlimited, 0, STATED_BYTES + METADATA_BYTES);
        assert_in_range(kept_bytes(LIMIT, seed), 0, STATED_LIMITED_BYTES + METADATA_BYTES);
        most = unlimited > most ? unlimited : most;
    }
    print_message("the most kept was %zu KiB\n", most / KIB);
}

int main(void)
{
    /* Checked mode has no bins. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_thread_keeps_no_more_than_is_stated)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
