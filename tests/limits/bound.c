/* Workloads stay within wfe_retired_bound(), and run within wfe_limit_for(). */
#include <wfe/bound.h>

#include "limits/rig.h"

enum {
    WRITERS = 2,
    MOST_READERS = 40,
    /* The largest batch, and how many of them a running thread may have unreclaimed. */
    BATCH_BLOCKS = 128,
    BATCH_BYTES = 256 * KIB,
    BACKLOG_BATCHES = 4,
    /* What wfe_workload::block_size 0 allows for. */
    MIX_SMALLEST = 16,
    MIX_LARGEST = 8192
};

/* A thread that keeps its share of the live bytes, and replaces them again and again. */
struct writer {
    struct actor actor;
    wfe_arena_t *arena;
    size_t block_size, count;
    void **blocks;
    uint64_t seed;
};

struct reader {
    struct actor actor;
    wfe_arena_t *arena;
    unsigned next_slot;
};

static size_t next_size(struct writer *writer)
{
    return writer->block_size != 0
               ? writer->block_size
               : MIX_SMALLEST + test_random(&writer->seed) % (MIX_LARGEST - MIX_SMALLEST + 1);
}

static void replace_all(void *argument)
{
    struct writer *const writer = argument;
    for (size_t i = 0; i < writer->count; i++) {
        wfe_retire(writer->blocks[i]);
        writer->blocks[i] = wfe_arena_malloc(writer->arena, next_size(writer));
    }
}

static void stall_in_next_slot(void *argument)
{
    struct reader *const reader = argument;
    stall_in_slot(reader->arena, reader->next_slot++);
}

static void turn_over(struct writer writers[WRITERS], const wfe_workload_t *workload)
{
    for (size_t i = 0; i < WRITERS; i++) {
        actor_begin(&writers[i].actor, replace_all, &writers[i]);
    }
    for (size_t i = 0; i < WRITERS; i++) {
        actor_wait(&writers[i].actor);
    }
    const wfe_stats_t stats = test_stats(writers[0].arena);
    if (stats.failed_allocs > 0 || stats.retired_bytes > wfe_retired_bound(workload)) {
        fail_msg("block size %zu, %u readers: %zu failures, %zu bytes retired, bound %zu",
                 workload->block_size, workload->stalled_readers, (size_t)stats.failed_allocs,
                 (size_t)stats.retired_bytes, wfe_retired_bound(workload));
    }
}

/* The worst case: every slot of every reader pins a whole set of live blocks of its own. */
static void run_workload(wfe_workload_t workload, unsigned flags)
{
    static struct writer writers[WRITERS];
    static struct reader readers[MOST_READERS];
    workload.threads = WRITERS + workload.stalled_readers;
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload), .flags = flags});
    const size_t largest = workload.block_size != 0 ? workload.block_size : MIX_LARGEST;
    const size_t count = workload.live_bytes / WRITERS / largest;
    for (size_t i = 0; i < WRITERS; i++) {
        writers[i] = (struct writer){
            .arena = arena, .block_size = workload.block_size, .count = count, .seed = i};
        writers[i].blocks = calloc(count, sizeof(void *));
        actor_start(&writers[i].actor);
    }
    turn_over(writers, &workload);
    for (size_t i = 0; i < workload.stalled_readers; i++) {
        readers[i] = (struct reader){.arena = arena};
        actor_start(&readers[i].actor);
        while (readers[i].next_slot < workload.slots) {
            actor_run(&readers[i].actor, stall_in_next_slot, &readers[i]);
            turn_over(writers, &workload);
        }
    }
    /* Enough to fill the arena, were nothing reclaimed. */
    const size_t eras = (size_t)workload.stalled_readers * workload.slots;
    for (size_t round = test_scaled(wfe_limit_for(&workload) / workload.live_bytes); round > 0;
         round--) {
        turn_over(writers, &workload);
    }
    /* Each era pins one set and no more, which is well below the bound in bytes. */
    const size_t pinned = eras * WRITERS * count;
    const size_t batch = BATCH_BYTES / largest < BATCH_BLOCKS && workload.block_size != 0
                             ? BATCH_BYTES / largest + 1
                             : BATCH_BLOCKS;
    assert_in_range(test_stats(arena).retired_blocks, pinned,
                    pinned + (eras + BACKLOG_BATCHES) * WRITERS * batch);
    for (size_t i = 0; i < workload.stalled_readers; i++) {
        actor_stop(&readers[i].actor);
    }
    for (size_t i = 0; i < WRITERS; i++) {
        actor_stop(&writers[i].actor);
        for (size_t block = 0; block < count; block++) {
            wfe_free(writers[i].blocks[block]);
        }
        free(writers[i].blocks);
    }
    finish_arena(arena);
}

static void run_every_size(unsigned readers, unsigned slots, unsigned flags)
{
    static const size_t sizes[] = {0, 1, 24, 265, 4096, 11000, 16200, 33000, 300000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const size_t size = sizes[i] != 0 ? sizes[i] : MIX_LARGEST;
        const size_t blocks =
            size < KIB ? test_scaled(4000) + WRITERS : test_scaled(MIB) / size + WRITERS;
        run_workload((wfe_workload_t){.live_bytes = blocks * size,
                                      .block_size = sizes[i],
                                      .slots = slots,
                                      .stalled_readers = readers},
                     flags);
    }
}

static void workloads_fit_a_growing_arena(void **state)
{
    (void)state;
    run_every_size(0, 1, 0);
    run_every_size(2, 2, 0);
}

static void workloads_fit_a_reserved_arena(void **state)
{
    (void)state;
    run_every_size(0, 1, WFE_RESERVE);
    run_every_size(2, 2, WFE_RESERVE);
}

/* More eras than a thread has lists to park blocks under. */
static void forty_readers_stall_in_different_eras(void **state)
{
    (void)state;
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        run_workload((wfe_workload_t){.live_bytes = 56 * test_scaled(2000),
                                      .block_size = 56,
                                      .slots = 1,
                                      .stalled_readers = MOST_READERS},
                     BOTH_MODES[mode]);
    }
}

/* A few survivors keep every page of each size, so live_bytes is the sum of the sizes' peaks. */
static void a_mix_that_shifts_fits_the_sum_of_its_peaks(void **state)
{
    (void)state;
    struct pile piles[8];
    const size_t peak = test_scaled(MIB);
    const wfe_workload_t workload = {.live_bytes = COUNT_OF(piles) * peak, .threads = 1};
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload)});
    for (size_t i = 0; i < COUNT_OF(piles); i++) {
        const size_t size = 25 + 16 * i;
        piles[i] = (struct pile){.arena = arena, .size = size, .most = peak / size};
        pile_fill(&piles[i]);
        piles[i].count = 0;
        for (size_t block = 0; block < piles[i].most; block++) {
            if (block % 100 == 0) {
                piles[i].blocks[piles[i].count++] = piles[i].blocks[block];
            } else {
                wfe_retire(piles[i].blocks[block]);
            }
        }
    }
    assert_true(test_stats(arena).held_bytes >= workload.live_bytes);
    for (size_t i = 0; i < COUNT_OF(piles); i++) {
        pile_free(&piles[i]);
    }
    finish_arena(arena);
}

static void assert_refused(const wfe_workload_t *workload, int code, const char *words)
{
    assert_int_equal(wfe_limit_for(workload), 0);
    assert_failure(code, words);
    errno = 0;
    assert_int_equal(wfe_retired_bound(workload), 0);
    assert_failure(code, words);
}

/* A program that sizes a reserved arena by these gets no larger one from a newer library. The
 * figures are those of version 1.1, for blocks without red zones. */
static void the_bound_is_no_looser_than_it_was(void **state)
{
    (void)state;
    if (has_red_zones()) {
        skip();
    }
    static const struct {
        wfe_workload_t workload;
        size_t bound;
    } cases[] = {
        {{.live_bytes = 256, .block_size = 64, .threads = 1, .stalled_readers = 1}, 144640},
        {{.live_bytes = 1 << 20, .block_size = 8000, .threads = 4, .idle_readers = 4}, 22249813},
        {{.live_bytes = 1 << 20, .block_size = 24, .threads = 200, .stalled_readers = 200},
         1782041600}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_in_range(wfe_retired_bound(&cases[i].workload), cases[i].bound / 2, cases[i].bound);
    }
}

static void a_bad_workload_is_refused_by_field(void **state)
{
    (void)state;
    assert_refused(NULL, EINVAL, "workload is NULL");
    assert_refused(&(wfe_workload_t){.threads = 0}, EINVAL, "threads is 0");
    assert_refused(&(wfe_workload_t){.threads = WFE_MAX_THREADS + 1}, EINVAL, "1 to 65536");
    assert_refused(&(wfe_workload_t){.threads = 2, .stalled_readers = 3}, EINVAL,
                   "stalled_readers is 3");
    assert_refused(&(wfe_workload_t){.threads = 1, .slots = 1000}, EINVAL, "slots is 1000");
    assert_refused(&(wfe_workload_t){.threads = 1, .block_size = SIZE_MAX}, EINVAL, "block_size");
    assert_refused(&(wfe_workload_t){.threads = 1, .reserved = {1}}, EINVAL, "reserved");
    assert_refused(&(wfe_workload_t){.live_bytes = SIZE_MAX, .threads = 1, .stalled_readers = 1},
                   EOVERFLOW, "live_bytes");
    assert_refused(&(wfe_workload_t){.threads = 2, .idle_readers = 3}, EINVAL, "idle_readers is 3");
    assert_refused(&(wfe_workload_t){.threads = 1, .alignment = 48}, EINVAL, "alignment is 48");
    assert_refused(&(wfe_workload_t){.threads = 1, .flags = 4}, EINVAL, "flags is 4");
    assert_refused(&(wfe_workload_t){.threads = 1, .flags = WFE_HAS_LONG_SECTIONS}, EINVAL,
                   "stall_bytes is 0");
    assert_refused(
        &(wfe_workload_t){.threads = 1, .stall_bytes = SIZE_MAX, .flags = WFE_HAS_LONG_SECTIONS},
        EOVERFLOW, "stall_bytes");
    assert_refused(&(wfe_workload_t){.threads = 1, .hold_bytes = SIZE_MAX}, EOVERFLOW,
                   "hold_bytes");
}

/* A stated stall can only lower the bound, and an idle lease needs no room under a limit. */
static void each_field_moves_the_bound_as_stated(void **state)
{
    (void)state;
    const wfe_workload_t plain = {.live_bytes = 8 * MIB, .threads = 4, .stalled_readers = 2};
    wfe_workload_t other = plain;
    for (other.stall_bytes = 1; other.stall_bytes != 0; other.stall_bytes <<= 8) {
        assert_in_range(wfe_retired_bound(&other), 1, wfe_retired_bound(&plain));
    }
    other.idle_readers = 2;
    assert_in_range(wfe_retired_bound(&other), wfe_retired_bound(&plain) + 2 * plain.live_bytes,
                    SIZE_MAX);
    assert_int_equal(wfe_limit_for(&other), wfe_limit_for(&plain));
}

/* The live bytes may all have any size up to the largest, and a stalled reader pins a copy. */
static void a_mix_fits_whichever_of_its_sizes_is_used(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t trial = 2 + test_scaled(12); trial > 0; trial--) {
        const size_t live = (size_t)MIB / 4 << trial % 4;
        const wfe_workload_t workload = {.live_bytes = live,
                                         .block_size = random_size(&seed, 100, live),
                                         .threads = 1,
                                         .stalled_readers = 1,
                                         .flags = WFE_MIXED_SIZES};
        wfe_workload_t single = workload;
        single.flags = 0;
        for (unsigned probe = 0; probe < 8; probe++) {
            single.block_size = random_size(&seed, MIX_SMALLEST, workload.block_size);
            assert_in_range(wfe_limit_for(&single), 1, wfe_limit_for(&workload));
            assert_in_range(wfe_retired_bound(&single), 1, wfe_retired_bound(&workload));
        }
        struct pile pile = {.size = trial % 2 == 0 ? workload.block_size : single.block_size};
        pile.arena = make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload)});
        pile.most = workload.live_bytes / pile.size;
        pile_fill(&pile);
        job_stall(pile.arena);
        for (unsigned turn = 0; turn < 4; turn++) {
            pile_retire(&pile);
            pile_fill(&pile);
            assert_in_range(test_stats(pile.arena).retired_bytes, 0, wfe_retired_bound(&workload));
        }
        job_clear(pile.arena);
        pile_free(&pile);
        finish_arena(pile.arena);
    }
}

static void do_nothing(void *block)
{
    (void)block;
}

/* With no stalled reader, the limit has little room beyond the live blocks. */
static void the_live_bytes_fit_with_destructors_and_alignment(void **state)
{
    (void)state;
    static const struct {
        size_t size;
        uint16_t alignment, stated;
    } cases[] = {{24, 16, 0},    {56, 32, 0},       {64, 64, 0},          {1024, 256, 0},
                 {16, 256, 256}, {100, 4096, 4096}, {40000, 32768, 32768}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const size_t count = test_scaled(4 * MIB) / (cases[i].size + cases[i].alignment);
        const wfe_workload_t workload = {.live_bytes = count * cases[i].size,
                                         .block_size = cases[i].size,
                                         .threads = 1,
                                         .alignment = cases[i].stated};
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload)});
        for (size_t block = 0; block < count; block++) {
            assert_non_null(wfe_alloc_aligned_object(attached(arena), cases[i].alignment,
                                                     cases[i].size, do_nothing));
        }
        wfe_arena_destroy(arena);
    }
}

static void the_smallest_workload_gives_a_valid_limit(void **state)
{
    (void)state;
    const wfe_workload_t workload = {.block_size = 8, .threads = 1};
    assert_in_range(wfe_limit_for(&workload), WFE_MIN_LIMIT, 4 * WFE_MIN_LIMIT);
    finish_arena(make_arena((wfe_config_t){.limit_bytes = wfe_limit_for(&workload)}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workloads_fit_a_growing_arena),
        cmocka_unit_test(workloads_fit_a_reserved_arena),
        cmocka_unit_test(forty_readers_stall_in_different_eras),
        cmocka_unit_test(a_mix_that_shifts_fits_the_sum_of_its_peaks),
        cmocka_unit_test(a_mix_fits_whichever_of_its_sizes_is_used),
        cmocka_unit_test(the_bound_is_no_looser_than_it_was),
        cmocka_unit_test(a_bad_workload_is_refused_by_field),
        cmocka_unit_test(each_field_moves_the_bound_as_stated),
        cmocka_unit_test(the_live_bytes_fit_with_destructors_and_alignment),
        cmocka_unit_test(the_smallest_workload_gives_a_valid_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
