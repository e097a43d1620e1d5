/* The resident set falls after a burst, with blocks left over, threads idle, and huge pages on. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "limits/rig.h"

enum {
    THREADS = 4,
    BURST_BYTES = 24 * MIB, /* each */
    LEFT_OVER = 10,
    HUGE_PAGE_BYTES = 2 * MIB,
    HUGE_AREA_BYTES = 16 * HUGE_PAGE_BYTES
};

struct burst {
    wfe_arena_t *arena;
    size_t least_size, most_size;
    void (*give_up)(void *block);
    unsigned rounds;
    uint64_t seed;
    void **blocks;
    size_t count;
};

static void fill(void *argument)
{
    struct burst *const burst = argument;
    for (size_t bytes = 0; bytes < BURST_BYTES; burst->count++) {
        const size_t size = burst->least_size +
                            test_random(&burst->seed) % (burst->most_size - burst->least_size + 1);
        void *const block = wfe_arena_malloc(burst->arena, size);
        REQUIRE(block != NULL);
        burst->blocks[burst->count] = memset(block, 1, size);
        bytes += size;
    }
}

static void thin_out(void *argument)
{
    struct burst *const burst = argument;
    while (burst->count > LEFT_OVER) {
        void **const pick = &burst->blocks[test_random(&burst->seed) % burst->count];
        burst->give_up(*pick);
        *pick = burst->blocks[--burst->count];
    }
}

static void run_on_all(struct actor *actors, job_fn *job, struct burst *bursts)
{
    for (size_t i = 0; i < THREADS; i++) {
        actor_begin(&actors[i], job, &bursts[i]);
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_wait(&actors[i]);
    }
}

static void check_burst(struct burst shape)
{
    struct actor actors[THREADS];
    struct burst bursts[THREADS];
    const size_t list_bytes = (BURST_BYTES / shape.least_size + LEFT_OVER + 1) * sizeof(void *);
    shape.arena = make_arena((wfe_config_t){0});
    for (size_t i = 0; i < THREADS; i++) {
        bursts[i] = shape;
        bursts[i].seed = i;
        bursts[i].blocks = malloc(list_bytes);
        REQUIRE(bursts[i].blocks != NULL);
        memset((void *)bursts[i].blocks, 1, list_bytes);
        actor_start(&actors[i]);
    }
    const size_t before = resident_bytes();
    size_t peak = 0;
    for (unsigned round = 0; round < shape.rounds; round++) {
        run_on_all(actors, fill, bursts);
        peak = resident_bytes() - before;
        run_on_all(actors, thin_out, bursts);
    }
    job_cleanup(shape.arena);
    wfe_arena_trim(shape.arena);
    const size_t after = resident_bytes();
    print_message("sizes %zu to %zu: %zu KiB more than at first, then %td\n", shape.least_size,
                  shape.most_size, peak / KIB, (ptrdiff_t)(after - before) / KIB);
    assert_in_range(after, 0, before + peak / 4);
    for (size_t i = 0; i < THREADS; i++) {
        actor_stop(&actors[i]);
        free((void *)bursts[i].blocks);
    }
    wfe_arena_destroy(shape.arena);
}

static void a_burst_falls_below_a_quarter_while_its_threads_idle(void **state)
{
    (void)state;
    check_burst(
        (struct burst){.least_size = 200, .most_size = 200, .give_up = wfe_free, .rounds = 1});
    check_burst(
        (struct burst){.least_size = 32, .most_size = 256, .give_up = wfe_free, .rounds = 2});
    check_burst(
        (struct burst){.least_size = 32, .most_size = 2000, .give_up = wfe_free, .rounds = 2});
    check_burst(
        (struct burst){.least_size = 32, .most_size = 2000, .give_up = wfe_retire, .rounds = 1});
}

/* As mimalloc 2.4 and 3.4 do, the area asks for huge pages. After a discard, a write must
 * fault in only its own page. */
static void discarded_memory_does_not_come_back_as_huge_pages(void **state)
{
    (void)state;
    char *const mapping = mmap(NULL, HUGE_AREA_BYTES + HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(mapping, MAP_FAILED);
    char *const area = mapping + -(uintptr_t)mapping % HUGE_PAGE_BYTES;
    const size_t before = resident_bytes();
    (void)madvise(area, HUGE_AREA_BYTES, MADV_HUGEPAGE);
    for (size_t at = 0; at < HUGE_AREA_BYTES; at += HUGE_PAGE_BYTES) {
        area[at] = 1;
    }
    const bool has_huge_pages = resident_bytes() > before + HUGE_AREA_BYTES / 2;
    wfe_backend_mimalloc()->discard(NULL, area, HUGE_AREA_BYTES);
    for (size_t at = 0; at < HUGE_AREA_BYTES; at += HUGE_PAGE_BYTES) {
        area[at] = 1;
    }
    assert_in_range(resident_bytes(), 0, before + HUGE_AREA_BYTES / 8);
    munmap(mapping, HUGE_AREA_BYTES + HUGE_PAGE_BYTES);
    if (!has_huge_pages) {
        skip();
    }
}

int main(void)
{
    /* Checked mode has no bins, and looks up each block. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_burst_falls_below_a_quarter_while_its_threads_idle),
        cmocka_unit_test(discarded_memory_does_not_come_back_as_huge_pages),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
