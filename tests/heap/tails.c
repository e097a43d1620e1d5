/* Clipping tails: it must spoil no block, and keep the count of held bytes exact. */
#include <unistd.h>

#include "arena/arena.h"
#include "limits/rig.h"
#include "platform/pages.h"

enum {
    LIMIT = 4 * MIB,
    SLOTS = 200, /* more than fit */
    LEAST = 10 * KIB,
    MOST = 140 * KIB,
    THREADS = 3
};

/* Sizes with a tail: of a size class, of one page, and of two. */
static const size_t SIZES[] = {11000, 16 * KIB, 32 * KIB};

static struct {
    wfe_arena_t *arena;
    void *_Atomic slots[SLOTS];
    size_t tails;     /* that the system was offered */
    unsigned refused; /* the system refuses one in so many offers; 0 for none */
    bool overtakes;   /* a block is freed in the middle of its clip */
    uint64_t seed;
} trial;

static void *make_block(size_t size)
{
    void *const block = wfe_arena_malloc(trial.arena, size);
    if (block != NULL) {
        memset(block, 1, wfe_usable_size(block));
    }
    return block;
}

static void check_and_free(void *block)
{
    REQUIRE(block == NULL || memchr(block, 0, wfe_usable_size(block)) == NULL);
    wfe_free(block);
}

static void free_block_before(const char *tail)
{
    for (size_t i = 0; i < SLOTS; i++) {
        const char *const block = trial.slots[i];
        if (block != NULL && wfe_usable_size(block) >= 16 * KIB &&
            block + wfe_usable_size(block) + WFE_IMPL_HEADER_BYTES == tail) {
            check_and_free(atomic_exchange(&trial.slots[i], NULL));
        }
    }
}

static bool drop(void *memory, size_t size)
{
    trial.tails += size < PAGE_BYTES;
    if (size < PAGE_BYTES && trial.overtakes && test_random(&trial.seed) % 4 == 0) {
        free_block_before(memory);
    }
    return (trial.refused == 0 || test_random(&trial.seed) % trial.refused != 0) &&
           wfe_pages_drop(memory, size);
}

static void begin(unsigned refused, bool overtakes)
{
    if (sysconf(_SC_PAGESIZE) != 4 * KIB) {
        skip();
    }
    trial.arena = make_arena((wfe_config_t){.limit_bytes = LIMIT, .backend = wfe_backend_system()});
    trial.arena->domain.heap.supply.drop = drop;
    trial.tails = 0;
    trial.refused = refused;
    trial.overtakes = overtakes;
    trial.seed = 1;
}

/* With no block left, a trim must leave only bookkeeping held. */
static void end(void)
{
    const struct heap *const heap = &trial.arena->domain.heap;
    for (size_t i = 0; i < SLOTS; i++) {
        check_and_free(atomic_exchange(&trial.slots[i], NULL));
    }
    assert_true(trial.tails > 0);
    trial.refused = 0;
    job_cleanup(trial.arena);
    wfe_arena_trim(trial.arena);
    assert_int_equal(test_stats(trial.arena).held_bytes, counter_get(&heap->overhead));
    assert_in_range(test_stats(trial.arena).peak_held_bytes, 0, LIMIT);
    finish_arena(trial.arena);
}

static void churn(void *first_seed)
{
    uint64_t seed = (uintptr_t)first_seed;
    for (size_t left = test_scaled(2000); left > 0; left--) {
        void *const block = make_block(random_size(&seed, LEAST, MOST));
        check_and_free(atomic_exchange(&trial.slots[test_random(&seed) % SLOTS], block));
        if (left % 500 == 0) {
            wfe_arena_trim(trial.arena);
        }
    }
}

static void a_free_may_overtake_a_clip_that_may_fail(void **state)
{
    (void)state;
    for (unsigned refused = 0; refused <= 3; refused++) {
        begin(refused, true);
        churn((void *)1);
        end();
    }
}

static void threads_churn_at_the_limit(void **state)
{
    (void)state;
    struct actor actors[THREADS];
    begin(0, false);
    for (uintptr_t i = 0; i < THREADS; i++) {
        actor_start(&actors[i]);
        actor_begin(&actors[i], churn, (void *)(i + 1));
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_wait(&actors[i]);
        actor_stop(&actors[i]);
    }
    end();
}

static void one_eviction_makes_room_for_the_same_size(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
        begin(0, false);
        struct pile pile = {.arena = trial.arena, .size = SIZES[i], .most = LIMIT / 4 / SIZES[i]};
        pile_fill(&pile);
        assert_int_equal(trial.tails, 0); /* far from the limit */
        pile.most = 0;
        pile_fill(&pile);
        assert_int_equal(wfe_last_refusal(), WFE_FULL);
        assert_in_range(pile.count * SIZES[i], LIMIT * 2 / 3, LIMIT);
        const size_t count = pile.count;
        for (size_t turn = 0; turn < 20; turn++) {
            pile_shuffle(&pile);
            wfe_free(pile.blocks[--pile.count]);
            pile_fill(&pile);
            assert_in_range(pile.count, count, count + 2);
        }
        pile_free(&pile);
        end();
    }
}

int main(void)
{
    /* In checked mode every large block is a huge one. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_free_may_overtake_a_clip_that_may_fail),
                                       cmocka_unit_test(threads_churn_at_the_limit),
                                       cmocka_unit_test(one_eviction_makes_room_for_the_same_size)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
