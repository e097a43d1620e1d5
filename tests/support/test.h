/* What every test program needs: CMocka with its prerequisites, and a seeded generator. */
#ifndef WFE_TESTS_SUPPORT_TEST_H
#define WFE_TESTS_SUPPORT_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include <wfe/wfe.h>

/* A 64-bit linear congruential step, with the high half folded into the weak low one. */
static inline uint64_t test_random(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return *state ^ (*state >> 32);
}

/* Under AddressSanitizer or Valgrind, blocks are larger and their usable size is exact. */
static inline bool has_red_zones(void)
{
    void *const block = wfe_malloc(1);
    const bool exact = wfe_usable_size(block) == 1;
    wfe_free(block);
    return exact;
}

/* Divides a loop count by WFE_TEST_DIVISOR, which is set for sanitizers and emulators. */
static inline size_t test_scaled(size_t count)
{
    const char *const text = getenv("WFE_TEST_DIVISOR");
    const size_t divisor = text == NULL ? 1 : strtoul(text, NULL, 10);
    return divisor <= 1 ? count : (count + divisor - 1) / divisor;
}

/* The seeds of a generated test. With a count of 0, the test chooses how many. */
struct seeds {
    uint64_t first, count;
};

/* From a program's arguments, which are none or FIRST_SEED COUNT. Exits on any others. */
static inline struct seeds test_seeds(int count, char *const *arguments)
{
    struct seeds seeds = {1, 0};
    if (count == 3) {
        seeds = (struct seeds){strtoull(arguments[1], NULL, 10), strtoull(arguments[2], NULL, 10)};
    }
    if (count != 1 && seeds.count == 0) {
        fprintf(stderr, "usage: %s [FIRST_SEED COUNT]\n", arguments[0]);
        exit(EXIT_FAILURE);
    }
    return seeds;
}

static inline wfe_stats_t test_stats(const wfe_arena_t *arena)
{
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    return stats;
}

/* More sections than it takes to be left with a lease; see src/reclaim/lease.h. */
#if WFE_VERSION >= 10100
static inline size_t lease_run(const wfe_arena_t *arena)
{
    const uint64_t revocations = test_stats(arena).revocations;
    return 8 + ((size_t)64 << (revocations < 9 ? revocations : 9));
}
#endif

#endif
