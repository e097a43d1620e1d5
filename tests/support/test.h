/* What every test program needs: CMocka with its prerequisites, and a seeded generator. */
#ifndef WFE_TESTS_SUPPORT_TEST_H
#define WFE_TESTS_SUPPORT_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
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
