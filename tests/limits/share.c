/*
 * Generated workloads with shifting sizes and idle threads. In each phase, eight workers fill an
 * arena with sizes from some range, free it all in no order, and fall idle. Another thread must
 * then get two thirds of the limit in blocks of any size, and resident memory must never pass the
 * limit.
 */
#include <unistd.h>

#include "limits/rig.h"

enum {
    LIMIT = 64 * MIB,
    WORKERS = 8,
    TURNS = 16, /* in which the workers fill the arena, so that their pages lie among each other */
    MOST_BLOCKS = 40000, /* for each worker */
    MOST_PROBED = 500000,
    LARGEST = 4 * MIB,
    PROBES = 4,
    /* Stacks, and mimalloc's own bookkeeping. */
    OTHER_BYTES = 4 * MIB,
    /* mimalloc 3 keeps some of that in huge pages. */
    LEFT_BYTES = 6 * MIB
};

struct worker {
    struct actor actor;
    struct pile pile;
    size_t least, most;
    uint64_t seed;
};

/* Each is just too large for a size class, or for a number of pages. */
static const size_t AWKWARD[] = {16 * KIB, 10745, 8057,  32 * KIB, 64 * KIB, 2057,
                                 16137,    32400, 14073, 6393,     137,      313};

static void *lists[WORKERS][MOST_BLOCKS];
static void *probed[MOST_PROBED];
static size_t resident_before;

static void *touched_block(wfe_arena_t *arena, size_t size)
{
    char *const block = wfe_arena_malloc(arena, size);
    for (size_t at = 0; block != NULL && at < size; at += 4 * KIB) {
        block[at] = 1;
    }
    return block;
}

static void fill_some(void *argument)
{
    struct worker *const worker = argument;
    struct pile *const pile = &worker->pile;
    for (size_t bytes = 0; bytes < LIMIT / WORKERS / TURNS && pile->count < MOST_BLOCKS;) {
        const size_t size = random_size(&worker->seed, worker->least, worker->most);
        pile->blocks[pile->count] = touched_block(pile->arena, size);
        pile->count += pile->blocks[pile->count] != NULL;
        bytes += size;
    }
}

static void give_all_up(void *argument)
{
    struct worker *const worker = argument;
    void (*const give_up)(void *block) =
        test_random(&worker->seed) % 4 == 0 ? wfe_retire : wfe_free;
    pile_shuffle(&worker->pile);
    while (worker->pile.count > 0) {
        give_up(worker->pile.blocks[--worker->pile.count]);
    }
}

static void check_memory(const wfe_arena_t *arena)
{
    assert_in_range(test_stats(arena).peak_held_bytes, 0, LIMIT);
    assert_in_range(resident_bytes(), 0,
                    resident_before + test_stats(arena).held_bytes + OTHER_BYTES);
}

/* The share of the limit that blocks of this size get, in bytes asked for. */
static double share_for(wfe_arena_t *arena, size_t size)
{
    void **const blocks = probed;
    size_t count = 0;
    while ((blocks[count] = touched_block(arena, size)) != NULL) {
        assert_true(++count < MOST_PROBED);
    }
    const double share = (double)(count * size) / LIMIT;
    check_memory(arena);
    while (count > 0) {
        wfe_free(blocks[--count]);
    }
    return share;
}

static void run_phase(struct worker *workers, uint64_t *seed, size_t phase)
{
    /* The hardest mix has every size class. */
    const size_t least = phase % 2 == 0 ? 16 : random_size(seed, 16, 64 * KIB);
    const size_t most = phase % 2 == 0 ? 16 * KIB : random_size(seed, least, 16 * least);
    for (size_t turn = 0; turn < TURNS * WORKERS; turn++) {
        struct worker *const worker = &workers[turn % WORKERS];
        worker->least = least;
        worker->most = most;
        actor_run(&worker->actor, fill_some, worker);
    }
    check_memory(workers->pile.arena);
    for (size_t i = 0; i < WORKERS; i++) {
        actor_run(&workers[i].actor, give_all_up, &workers[i]);
    }
}

static void check_back_end(const wfe_backend_t *backend, uint64_t seed)
{
    struct worker workers[WORKERS];
    memset((void *)lists, 1, sizeof lists);
    memset((void *)probed, 1, sizeof probed);
    /* mimalloc sets itself up at its first use. */
    finish_arena(make_arena((wfe_config_t){.backend = backend}));
    resident_before = resident_bytes();
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = LIMIT, .backend = backend});
    for (size_t i = 0; i < WORKERS; i++) {
        workers[i] =
            (struct worker){.pile = {.arena = arena, .blocks = lists[i]}, .seed = seed + i};
        actor_start(&workers[i].actor);
    }
    double least = 1;
    for (size_t phase = 0; phase < test_scaled(COUNT_OF(AWKWARD) / 2); phase++) {
        run_phase(workers, &seed, phase);
        for (size_t probe = 0; probe < PROBES; probe++) {
            const size_t size = probe == 0   ? LARGEST
                                : probe == 1 ? random_size(&seed, 2 * KIB, LARGEST)
                                             : AWKWARD[(2 * phase + probe - 2) % COUNT_OF(AWKWARD)];
            const double share = share_for(arena, size);
            least = share < least ? share : least;
        }
    }
    print_message("the least share was %.1f%%\n", 100 * least);
    assert_true(least >= 2.0 / 3);
    /* The workers gave up their bins and pages as they went. */
    run_phase(workers, &seed, 0);
    job_cleanup(arena);
    wfe_arena_trim(arena);
    assert_in_range(test_stats(arena).held_bytes, 0, LIMIT / 8);
    wfe_arena_destroy(arena);
    assert_in_range(resident_bytes(), 0, resident_before + LEFT_BYTES);
    for (size_t i = 0; i < WORKERS; i++) {
        actor_stop(&workers[i].actor);
    }
}

/* The system cannot take back one of the arena's pages if its own are larger. */
static void most_of_the_limit_is_usable_and_none_is_passed(void **state)
{
    (void)state;
    if (sysconf(_SC_PAGESIZE) > 32 * KIB) {
        skip();
    }
    check_back_end(wfe_backend_mimalloc(), 100);
    check_back_end(wfe_backend_system(), 200);
}

int main(void)
{
    /* Checked mode has no bins, and looks up each block. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(most_of_the_limit_is_usable_and_none_is_passed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
