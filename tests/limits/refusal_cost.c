/*
 * A refusal does not walk the heap. In place of its time, this counts the system pages of the arena
 * that it touches: all of them are made to fault, and each fault opens one.
 */
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "limits/rig.h"

enum {
    SMALL_LIMIT = 8 * MIB,
    LARGE_LIMIT = 32 * SMALL_LIMIT,
    BUFFER_BYTES = 2 * LARGE_LIMIT,
    BLOCK_BYTES = 4000,
    /* For the pool's taller tree, and the larger records of a larger arena. */
    MORE_PAGES = 12
};

enum shape {
    FULL,
    THINNED,
    PINNED
};

static char *buffer;
static size_t system_page;
static volatile sig_atomic_t touched;

static void open_page(int signal_number, siginfo_t *info, void *context)
{
    (void)context;
    const size_t offset = (size_t)((char *)info->si_addr - buffer);
    if (offset >= BUFFER_BYTES) {
        signal(signal_number, SIG_DFL);
        return;
    }
    mprotect(buffer + offset / system_page * system_page, system_page, PROT_READ | PROT_WRITE);
    touched++;
}

static size_t pages_touched(wfe_arena_t *arena, size_t size)
{
    struct sigaction before;
    const struct sigaction action = {.sa_sigaction = open_page, .sa_flags = SA_SIGINFO};
    /* The first refusals finish what the frees have left to do. */
    for (unsigned turn = 0; turn < 200; turn++) {
        assert_null(wfe_arena_malloc(arena, size));
    }
    sigaction(SIGSEGV, &action, &before);
    touched = 0;
    mprotect(buffer, BUFFER_BYTES, PROT_NONE);
    const void *const block = wfe_arena_malloc(arena, size);
    mprotect(buffer, BUFFER_BYTES, PROT_READ | PROT_WRITE);
    sigaction(SIGSEGV, &before, NULL);
    assert_null(block);
    assert_true(touched > 0);
    return (size_t)touched;
}

static size_t cost(wfe_config_t config, size_t limit, enum shape shape)
{
    config.limit_bytes = limit;
    struct pile pile = {.arena = make_arena(config), .size = BLOCK_BYTES};
    struct actor reader;
    actor_start(&reader);
    pile_fill(&pile);
    if (shape == PINNED) {
        actor_run(&reader, job_stall, pile.arena);
    }
    for (size_t i = 0; shape != FULL && i < pile.count; i += 4) {
        (shape == PINNED ? wfe_retire : wfe_free)(pile.blocks[i]);
    }
    const size_t pages =
        pages_touched(pile.arena, 2 * BLOCK_BYTES) + pages_touched(pile.arena, MIB);
    actor_stop(&reader);
    free((void *)pile.blocks);
    wfe_arena_destroy(pile.arena);
    return pages;
}

static void a_larger_heap_makes_a_refusal_no_dearer(void **state)
{
    (void)state;
    system_page = (size_t)sysconf(_SC_PAGESIZE);
    buffer = mmap(NULL, BUFFER_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(buffer, MAP_FAILED);
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        const wfe_config_t config = {.flags = BOTH_MODES[mode],
                                     .backend = wfe_backend_region(buffer, BUFFER_BYTES)};
        for (enum shape shape = FULL; shape <= PINNED; shape++) {
            const size_t small = cost(config, SMALL_LIMIT, shape);
            const size_t large = cost(config, LARGE_LIMIT, shape);
            print_message("flags %u, shape %d: %zu pages, then %zu\n", config.flags, shape, small,
                          large);
            assert_in_range(large, 1, small + MORE_PAGES);
        }
    }
    munmap(buffer, BUFFER_BYTES);
}

int main(void)
{
    /* Checked mode looks up each block. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_larger_heap_makes_a_refusal_no_dearer)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
