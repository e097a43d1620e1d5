/*
 * Destructors are prompt, and fast retirers keep their batches.
 *
 * The linker sends the library's readings of its clock here. So the test decides how much time
 * passes, and no count depends on the machine. One case passes them on to the real clock.
 */
#include "platform/ticks.h"
#include "sections/fate.h"

enum {
    /* A tick is a nanosecond at most, which is the worst for promptness ... */
    TICKS_PER_MS = 1000 * 1000,
    /* ... and a fifth of one at least, which makes this a retire each 50 nanoseconds. */
    FAST_TICKS = 250,
    MOST_WAITING = 4,
    BATCH_BLOCKS = 128,
    POOL = 16
};

uint64_t __real_wfe_ticks(void);
uint64_t __wrap_wfe_ticks(void);

static uint64_t now = TICKS_PER_MS;
static bool real_time;

uint64_t __wrap_wfe_ticks(void)
{
    return real_time ? __real_wfe_ticks() : now;
}

struct run {
    wfe_arena_t *arena;
    fate_t fate;
    size_t retired;
    size_t burst;
};

static size_t waiting(const struct run *run)
{
    return run->retired - run->fate;
}

static void retire_burst(void *argument)
{
    struct run *const run = argument;
    for (size_t i = 0; i < run->burst; i++, run->retired++) {
        now += FAST_TICKS;
        wfe_retire(watched(run->arena, &run->fate));
    }
}

/* Each object is alive during what happens in the millisecond before its retire. */
static void retire_slowly(struct run *run, job_fn *meanwhile, void *argument)
{
    for (int i = 0; i < 40; i++) {
        void *const block = watched(run->arena, &run->fate);
        meanwhile(argument);
        now += TICKS_PER_MS;
        if (real_time) {
            sleep_ms(1);
        }
        wfe_retire(block);
        run->retired++;
        if (waiting(run) > MOST_WAITING) {
            fail_msg("%zu wait after slow retire %d, with a burst of %zu before", waiting(run),
                     i + 1, run->burst);
        }
    }
}

static void retire_plain_blocks(void *arena)
{
    for (int i = 0; i < 333; i++) {
        wfe_retire(wfe_arena_malloc(arena, 56));
    }
}

static void attach_anew(void *arena)
{
    wfe_detach(attached(arena));
}

static struct actor neighbour;

static void neighbour_leases(void *arena)
{
    actor_run(&neighbour, job_lease, arena);
}

static void neighbour_leases_and_plain_blocks_go(void *arena)
{
    actor_run(&neighbour, job_lease_unbounded, arena);
    retire_plain_blocks(arena);
}

/* The reader is in the way of each object, but only until the next. */
static void neighbour_reads_on(void *arena)
{
    actor_run(&neighbour, job_stall, arena);
}

static void one_object_a_millisecond_never_piles_up(void **state)
{
    (void)state;
    job_fn *const others[] = {job_attach, retire_plain_blocks, attach_anew, neighbour_leases,
                              neighbour_leases_and_plain_blocks_go};
    for (size_t i = 0; i < 2 * COUNT_OF(others); i++) {
        struct run run = {.arena = make_arena((wfe_config_t){0}), .burst = i % 2 * 3001};
        actor_start(&neighbour);
        retire_burst(&run);
        retire_slowly(&run, others[i / 2], run.arena);
        actor_stop(&neighbour);
        finish_arena(run.arena);
    }
}

static void nor_beside_a_pool_of_idle_threads(void **state)
{
    (void)state;
    struct run run = {.arena = make_arena((wfe_config_t){0})};
    struct actor pool[POOL];
    for (size_t i = 0; i < POOL; i++) {
        reader_start(&pool[i], job_attach, run.arena);
    }
    retire_slowly(&run, job_attach, run.arena);
    actor_start(&neighbour);
    retire_slowly(&run, neighbour_reads_on, run.arena);
    actor_stop(&neighbour);
    for (size_t i = 0; i < POOL; i++) {
        actor_stop(&pool[i]);
    }
    finish_arena(run.arena);
}

static void nor_by_the_real_clock(void **state)
{
    (void)state;
    struct run run = {.arena = make_arena((wfe_config_t){0}), .burst = 3001};
    real_time = true;
    retire_burst(&run);
    retire_slowly(&run, job_attach, run.arena);
    real_time = false;
    finish_arena(run.arena);
}

/* Gives the most that wait after any burst. */
static size_t run_pool(size_t burst, uint64_t gap)
{
    struct run run = {.arena = make_arena((wfe_config_t){0}), .burst = burst};
    struct actor pool[POOL];
    size_t most = 0;
    for (size_t turn = 0; turn < 3 * POOL; turn++) {
        if (turn < POOL) {
            actor_start(&pool[turn]);
        }
        now += turn % POOL == 0 ? TICKS_PER_MS : gap;
        actor_run(&pool[turn % POOL], retire_burst, &run);
        most = waiting(&run) > most ? waiting(&run) : most;
    }
    for (size_t i = 0; i < POOL; i++) {
        actor_stop(&pool[i]);
    }
    finish_arena(run.arena);
    return most;
}

static void a_pool_s_bursts_do_not_pile_up(void **state)
{
    (void)state;
    static const size_t bursts[] = {1, 7, 25, 100, 127, 500};
    for (size_t i = 0; i < COUNT_OF(bursts); i++) {
        const size_t left_by_one = MOST_WAITING + bursts[i] / 4;
        assert_in_range(run_pool(bursts[i], TICKS_PER_MS), 0, left_by_one);
        assert_in_range(run_pool(bursts[i], 0), 0, POOL * left_by_one);
    }
}

/* Each seal moves the era on, and so does each batch of allocations. */
static void a_fast_retirer_keeps_whole_batches(void **state)
{
    (void)state;
    enum {
        BATCHES = 100
    };
    struct run run = {.arena = make_arena((wfe_config_t){0}), .burst = 20 * BATCH_BLOCKS};
    retire_burst(&run);
    void **const blocks = calloc(BATCHES * BATCH_BLOCKS, sizeof *blocks);
    for (size_t i = 0; i < BATCHES * BATCH_BLOCKS; i++) {
        blocks[i] = watched(run.arena, &run.fate);
    }
    const uint64_t era = test_stats(run.arena).era;
    for (size_t i = 0; i < BATCHES * BATCH_BLOCKS; i++) {
        now += FAST_TICKS;
        wfe_retire(blocks[i]);
    }
    assert_in_range(test_stats(run.arena).era - era, BATCHES - 1, BATCHES + BATCHES / 10);
    free(blocks);
    finish_arena(run.arena);
}

static void a_heavy_block_does_not_wait_for_a_batch(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    void *const block = wfe_arena_malloc(arena, MIB);
    wfe_retire(block);
    assert_int_equal(test_stats(arena).retired_blocks, 0);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_object_a_millisecond_never_piles_up),
        cmocka_unit_test(nor_beside_a_pool_of_idle_threads),
        cmocka_unit_test(a_pool_s_bursts_do_not_pile_up),
        cmocka_unit_test(a_fast_retirer_keeps_whole_batches),
        cmocka_unit_test(a_heavy_block_does_not_wait_for_a_batch),
        cmocka_unit_test(nor_by_the_real_clock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
