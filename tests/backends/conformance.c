/* What struct wfe_backend promises, checked on each back end that ships. */
#include "limits/rig.h"

enum {
    GRAIN = 64,
    ALIGNMENTS = 10, /* 64 to 32,768 */
    HELD = 32,
    THREADS = 3,
    REGION_BYTES = 32 * MIB
};

struct piece {
    unsigned char *memory;
    size_t size;
    unsigned char mark;
};

static void give_back(const wfe_backend_t *backend, const struct piece *piece)
{
    if (piece->memory == NULL) {
        return;
    }
    REQUIRE(piece->memory[0] == piece->mark);
    REQUIRE(memcmp(piece->memory, piece->memory + 1, piece->size - 1) == 0);
    backend->release(backend->context, piece->memory, piece->size);
}

/* Each piece is filled with a mark, so an overlap shows, and so does a release that goes too far.
 */
static void churn(void *argument)
{
    static _Atomic uint64_t last_seed;
    const wfe_backend_t *const backend = argument;
    struct piece pieces[HELD] = {0};
    uint64_t seed = ++last_seed;
    for (size_t round = test_scaled(1500); round > 0; round--) {
        struct piece *const piece = &pieces[test_random(&seed) % HELD];
        const size_t alignment = (size_t)GRAIN << test_random(&seed) % ALIGNMENTS;
        give_back(backend, piece);
        piece->size = GRAIN * (1 + test_random(&seed) % ((size_t)1 << test_random(&seed) % 12));
        piece->mark = (unsigned char)test_random(&seed);
        piece->memory = backend->acquire(backend->context, piece->size, alignment);
        REQUIRE(piece->memory != NULL && (uintptr_t)piece->memory % alignment == 0);
        memset(piece->memory, piece->mark, piece->size);
    }
    for (size_t i = 0; i < HELD; i++) {
        give_back(backend, &pieces[i]);
    }
}

/* More passes through, in all, than the region has. */
static void use_arenas(void *backend)
{
    static const size_t sizes[] = {24, 3000, 50000, 600000};
    for (size_t round = 0; round < 2 * COUNT_OF(sizes); round++) {
        struct pile pile = {.size = sizes[round / 2]};
        pile.arena = make_arena((wfe_config_t){
            .limit_bytes = 2 * MIB, .flags = BOTH_MODES[round % 2], .backend = backend});
        pile.most = pile.size < KIB ? test_scaled(10000) : MIB / pile.size;
        for (int turn = 0; turn < 2; turn++) {
            pile_fill(&pile);
            pile_retire(&pile);
            job_cleanup(pile.arena);
            wfe_arena_trim(pile.arena);
        }
        finish_arena(pile.arena);
    }
}

static void run_together(job_fn *job, void *backend)
{
    struct actor actors[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        actor_start(&actors[i]);
        actor_begin(&actors[i], job, backend);
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_wait(&actors[i]);
        actor_stop(&actors[i]);
    }
}

static void memory_is_aligned_writable_and_apart(void **backend)
{
    churn(*backend);
}

static void threads_share_it(void **backend)
{
    run_together(churn, *backend);
}

static void arenas_share_it(void **backend)
{
    run_together(use_arenas, *backend);
}

static void an_impossible_size_is_refused(void **state)
{
    const wfe_backend_t *const backend = *state;
    assert_null(backend->acquire(backend->context, SIZE_MAX - (GRAIN - 1), GRAIN));
    assert_null(backend->acquire(backend->context, SIZE_MAX - (GRAIN - 1), 32 * KIB));
    assert_null(backend->acquire(backend->context, (size_t)1 << 62, GRAIN));
    void *const memory = backend->acquire(backend->context, GRAIN, GRAIN);
    assert_non_null(memory);
    backend->release(backend->context, memory, GRAIN);
}

static void a_discard_leaves_memory_usable_and_its_neighbours_whole(void **state)
{
    const wfe_backend_t *const backend = *state;
    const size_t page = 32 * KIB;
    if (backend->discard == NULL) {
        skip();
        return;
    }
    const struct piece piece = {backend->acquire(backend->context, 8 * page, page), 8 * page, 7};
    REQUIRE(piece.memory != NULL);
    memset(piece.memory, piece.mark, piece.size);
    backend->discard(backend->context, piece.memory + page, 4 * page);
    memset(piece.memory + page, piece.mark, 4 * page);
    give_back(backend, &piece);
}

static int conform(const char *name, const wfe_backend_t *backend)
{
    void *const state = (void *)backend;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(memory_is_aligned_writable_and_apart, state),
        cmocka_unit_test_prestate(threads_share_it, state),
        cmocka_unit_test_prestate(arenas_share_it, state),
        cmocka_unit_test_prestate(an_impossible_size_is_refused, state),
        cmocka_unit_test_prestate(a_discard_leaves_memory_usable_and_its_neighbours_whole, state),
    };
    print_message("back end: %s\n", name);
    return cmocka_run_group_tests_name(name, tests, NULL, NULL);
}

int main(void)
{
    static char buffer[REGION_BYTES];
    wfe_failing_t failing = {0};
    const wfe_backend_t *const region = wfe_backend_region(buffer + 1, sizeof buffer - 1);
    const size_t room = wfe_backend_region_room(region);
    int failures = conform("mimalloc", wfe_backend_mimalloc());
    failures += conform("system", wfe_backend_system());
    failures += conform("region", region);
    failures += conform("guard", wfe_backend_guard());
    failures += conform("failing", wfe_backend_failing(&failing));
    REQUIRE(wfe_backend_region_room(region) == room);
    REQUIRE(failing.requests > 0 && failing.outstanding == 0 && failing.outstanding_bytes == 0);
    return failures;
}
