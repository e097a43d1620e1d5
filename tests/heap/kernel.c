/* What the kernel sees of a heap: its mappings, its locked memory, and pages that were never used.
 * The tests that change the process run in a child. */
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "heap/seal.h"
#include "limits/filter.h"
#include "limits/rig.h"

enum {
    CELLS = 64,
    /* Where huge pages are on, mimalloc 2.0 takes one for each 32 MiB. */
    MORE_MAPPINGS = CELLS,
    THINNED_BYTES = 2 * MIB,
    KEEP_ONE_IN = 90
};

static bool has_small_pages(void)
{
    return sysconf(_SC_PAGESIZE) <= 32 * KIB;
}

static void churn(const wfe_backend_t *backend, uint64_t *seed)
{
    void *cells[CELLS] = {0};
    wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = backend});
    for (size_t round = 0; round < 4 * CELLS; round++) {
        void **const cell = &cells[test_random(seed) % CELLS];
        wfe_free(*cell);
        *cell = wfe_arena_malloc(arena, random_size(seed, 4 * KIB, 4 * MIB));
        if (round % 16 == 0) {
            wfe_arena_trim(arena);
        }
    }
    wfe_arena_destroy(arena);
}

static void mappings_do_not_grow_with_churn(void **state)
{
    (void)state;
    const wfe_backend_t *const backends[] = {wfe_backend_mimalloc(), wfe_backend_system(),
                                             wfe_backend_guard(), NULL};
    uint64_t seed = 1;
    for (size_t i = 0; backends[i] != NULL; i++) {
        churn(backends[i], &seed);
        const size_t before = mapping_count();
        for (size_t round = test_scaled(30); round > 0; round--) {
            churn(backends[i], &seed);
        }
        assert_in_range(mapping_count(), 0, before + MORE_MAPPINGS / 4);
    }
}

static void many_large_blocks_share_few_mappings(void **state)
{
    (void)state;
    const wfe_backend_t *const backends[] = {wfe_backend_mimalloc(), wfe_backend_system(), NULL};
    for (size_t i = 0; backends[i] != NULL; i++) {
        const size_t before = mapping_count();
        struct pile pile = {.size = MIB, .most = 512};
        pile.arena = make_arena((wfe_config_t){.backend = backends[i]});
        pile_fill(&pile);
        assert_in_range(mapping_count(), 0, before + MORE_MAPPINGS);
        pile_free(&pile);
        finish_arena(pile.arena);
    }
}

static void a_large_calloc_leaves_fresh_pages_untouched(void **state)
{
    (void)state;
    for (size_t size = 4 * MIB; size <= 256 * MIB; size *= 4) {
        for (unsigned use = 0; use < 2 && (use == 0 || size > 8 * MIB); use++) {
            const size_t before = resident_bytes();
            void *const block = wfe_calloc(size, 1);
            assert_non_null(block);
            assert_in_range(resident_bytes(), 0, before + 3 * MIB);
            wfe_free(block);
        }
    }
}

/* These come from a chunk, unlike larger ones. */
static void so_does_one_just_above_256_kib(void **state)
{
    (void)state;
    void *blocks[32];
    const size_t before = resident_bytes();
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = wfe_calloc(256 * KIB + 1 + i * KIB, 1);
        assert_non_null(blocks[i]);
    }
    assert_true(resident_bytes() <= before + 3 * MIB || !has_small_pages());
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        wfe_free(memset(blocks[i], 1, 256 * KIB));
        blocks[i] = wfe_calloc(257, KIB);
        assert_null(memchr(blocks[i], 1, 257 * KIB));
        wfe_free(blocks[i]);
    }
}

/* A drop succeeds on shared memory, and leaves its contents. */
static void *acquire_shared(void *context, size_t size, size_t alignment)
{
    (void)context;
    char *const memory =
        mmap(NULL, size + alignment, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(memory != MAP_FAILED);
    return memset(memory + -(uintptr_t)memory % alignment, 0xFF, size);
}

static void calloc_in_shared_memory(void *unused)
{
    (void)unused;
    static wfe_backend_t backend;
    backend = *wfe_backend_system();
    backend.acquire = acquire_shared;
    REQUIRE(wfe_default_arena_configure(&(wfe_config_t){.backend = &backend}) == 0);
    const char *const block = wfe_calloc(MIB, 1);
    REQUIRE(block[0] == 0 && memcmp(block, block + 1, MIB - 1) == 0);
}

static void calloc_zeroes_what_a_drop_does_not(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(calloc_in_shared_memory, NULL), 0);
}

/* Leaves a block in every third page or so, and trims. Gives what the trim reported, which the
 * process must have lost, but for pages that it never touched. */
static size_t trim_thinned(wfe_arena_t *arena)
{
    struct pile pile = {.arena = arena, .size = 1000, .most = THINNED_BYTES / 1000};
    pile_fill(&pile);
    for (size_t i = 0; i < pile.count; i++) {
        wfe_free(i % KEEP_ONE_IN != 0 ? pile.blocks[i] : NULL);
    }
    const size_t resident = resident_bytes();
    const size_t held = test_stats(arena).held_bytes;
    const size_t trimmed = wfe_arena_trim(arena);
    REQUIRE(test_stats(arena).held_bytes == held - trimmed);
    REQUIRE(resident_bytes() + trimmed <= resident + THINNED_BYTES / 4);
    return trimmed;
}

static void trim_when_locked(void *unused)
{
    (void)unused;
    static const int dontneed_locked = 24;
    const size_t before = resident_bytes();
    REQUIRE(mlockall(MCL_FUTURE) == 0);
    const bool kernel_can = madvise(NULL, 0, dontneed_locked) == 0 && has_small_pages();
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = 2 * THINNED_BYTES});
    REQUIRE(trim_thinned(arena) >= THINNED_BYTES / 2 || !kernel_can);
    REQUIRE(resident_bytes() <= before + 2 * THINNED_BYTES);
}

static void trim_when_advice_is_refused(void *unused)
{
    (void)unused;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = wfe_backend_system()});
    filter(SYS_madvise, SECCOMP_RET_ERRNO | EINVAL, SECCOMP_RET_ALLOW);
    REQUIRE(trim_thinned(arena) < THINNED_BYTES / 4);
}

static void a_trim_reports_what_it_gave_back(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(trim_when_advice_is_refused, NULL), 0);
}

static void locked_memory_keeps_to_the_limit_and_is_trimmed(void **state)
{
    (void)state;
    struct rlimit lockable;
    assert_int_equal(getrlimit(RLIMIT_MEMLOCK, &lockable), 0);
    if (lockable.rlim_cur < 2 * THINNED_BYTES) {
        skip();
    }
    assert_int_equal(run_in_child(trim_when_locked, NULL), 0);
}

/* Children of one parent have the same AT_RANDOM. */
static void make_secret(void *secret)
{
    REQUIRE(wfe_seal_secret == 0);
    make_arena((wfe_config_t){0});
    *(uint64_t *)secret = wfe_seal_secret;
}

static void make_secret_without_getrandom(void *secret)
{
    filter(SYS_getrandom, SECCOMP_RET_ERRNO | ENOSYS, SECCOMP_RET_ALLOW);
    make_secret(secret);
}

static void each_process_has_its_own_secret(void **state)
{
    (void)state;
    uint64_t *const secrets =
        mmap(NULL, KIB, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(secrets, MAP_FAILED);
    for (size_t i = 0; i < 4; i++) {
        job_fn *const job = i < 2 ? make_secret : make_secret_without_getrandom;
        assert_int_equal(run_in_child(job, &secrets[i]), 0);
        assert_true(secrets[i] != 0 && (i == 0 || secrets[i] != secrets[i - 1]));
    }
    munmap(secrets, KIB);
}

static void *create_while_cancelled(void *created)
{
    pthread_cancel(pthread_self());
    *(bool *)created = wfe_malloc(MIB) != NULL;
    return NULL;
}

static void first_use_while_cancelled(void *unused)
{
    (void)unused;
    pthread_t thread;
    bool created = false;
    REQUIRE(pthread_create(&thread, NULL, create_while_cancelled, &created) == 0);
    REQUIRE(pthread_join(thread, NULL) == 0 && created);
}

/* It asks the kernel for a secret and about huge pages, under locks. */
static void the_first_allocation_is_no_cancellation_point(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(first_use_while_cancelled, NULL), 0);
}

int main(void)
{
    /* Checked mode keeps freed blocks back. */
    unsetenv("WFE_CHECK");
    /* The first five need a process that has had no arena. */
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_process_has_its_own_secret),
        cmocka_unit_test(the_first_allocation_is_no_cancellation_point),
        cmocka_unit_test(calloc_zeroes_what_a_drop_does_not),
        cmocka_unit_test(a_trim_reports_what_it_gave_back),
        cmocka_unit_test(locked_memory_keeps_to_the_limit_and_is_trimmed),
        cmocka_unit_test(a_large_calloc_leaves_fresh_pages_untouched),
        cmocka_unit_test(so_does_one_just_above_256_kib),
        cmocka_unit_test(mappings_do_not_grow_with_churn),
        cmocka_unit_test(many_large_blocks_share_few_mappings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
