/* The pool's tree, on one thread, against a plain array of its pages. The chunks have no memory. */
#include <string.h>

#include "heap/pool.h"
#include "support/test.h"

enum {
    /* Four levels of branches. */
    CHUNKS = 700,
    PAGES = CHUNKS * CHUNK_PAGES,
    LISTS = 2
};

static const unsigned lists[LISTS] = {LIST_EMPTY, LIST_MARKED};

static struct world {
    struct pool pool;
    struct chunk chunks[CHUNKS];
    struct branch branches[CHUNKS];
    unsigned chunk_count, branch_count;
    bool listed[LISTS][PAGES];
} world;

static void add_chunk(void)
{
    while (wfe_pool_wants(&world.pool) == WANTS_BRANCH) {
        wfe_pool_add_branch(&world.pool, &world.branches[world.branch_count++]);
    }
    wfe_pool_add_chunk(&world.pool, &world.chunks[world.chunk_count++]);
}

static int start(void **state)
{
    (void)state;
    memset(&world, 0, sizeof world);
    wfe_pool_init(&world.pool);
    add_chunk();
    return 0;
}

static struct place place_of(uint64_t page)
{
    return (struct place){&world.chunks[page / CHUNK_PAGES], page % CHUNK_PAGES};
}

static bool all_are(const bool *listed, uint64_t first, unsigned count, bool value)
{
    return first % CHUNK_PAGES + count <= CHUNK_PAGES &&
           memchr(&listed[first], !value, count) == NULL;
}

/* PAGES if there is none. */
static uint64_t first_run(const bool *listed, uint64_t from, unsigned count)
{
    for (; from < (uint64_t)world.chunk_count * CHUNK_PAGES; from++) {
        if (listed[from] && all_are(listed, from, count, true)) {
            return from;
        }
    }
    return PAGES;
}

/* With one thread every summary is exact, so no search may be misled. */
static void check_search(unsigned which, uint64_t from, unsigned count)
{
    const uint64_t expected = first_run(world.listed[which], from, count);
    struct place found;
    assert_int_equal(wfe_pool_search(&world.pool, lists[which], count, &from, &found),
                     expected != PAGES ? SEARCH_FOUND : SEARCH_NONE);
    if (expected != PAGES) {
        assert_int_equal(place_number(found), expected);
        assert_int_equal(from, expected + 1);
    }
}

static void check_take(unsigned which, uint64_t from, unsigned count)
{
    bool *const listed = world.listed[which];
    uint64_t expected = first_run(listed, from, count);
    expected = expected != PAGES ? expected : first_run(listed, 0, count);
    struct place taken;
    assert_int_equal(wfe_pool_take(&world.pool, lists[which], count, from, &taken),
                     expected != PAGES);
    if (expected != PAGES) {
        assert_int_equal(place_number(taken), expected);
        memset(&listed[expected], false, count);
    }
}

static void step(uint64_t *seed, unsigned put_share)
{
    const unsigned which = test_random(seed) % LISTS;
    bool *const listed = world.listed[which];
    const uint64_t page = test_random(seed) % pool_chunks(&world.pool)->node.end * CHUNK_PAGES +
                          test_random(seed) % CHUNK_PAGES;
    const unsigned most = lists[which] == LIST_EMPTY ? 1 + test_random(seed) % CHUNK_PAGES : 1;
    const unsigned count = 1 + (unsigned)(test_random(seed) % most >> test_random(seed) % 4);
    const uint64_t first =
        page % CHUNK_PAGES + count > CHUNK_PAGES ? page - page % CHUNK_PAGES : page;
    if (test_random(seed) % 100 < put_share) {
        if (all_are(listed, first, count, false)) {
            wfe_pool_put(lists[which], place_of(first), count);
            memset(&listed[first], true, count);
        }
    } else if (test_random(seed) % 2 == 0) {
        const bool there = all_are(listed, first, count, true);
        assert_int_equal(wfe_pool_claim(lists[which], place_of(first), count), there);
        memset(&listed[first], false, there ? count : 0);
    } else {
        check_take(which, page, count);
    }
    check_search(which, test_random(seed) % 2 == 0 ? 0 : page, count);
    assert_int_equal(pool_has(&world.pool, lists[which]), first_run(listed, 0, 1) != PAGES);
}

/* The lists fill and drain in turn, while the tree grows. */
static void searches_find_the_first_run(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (; world.chunk_count < CHUNKS; add_chunk()) {
        const size_t steps = world.chunk_count < 16 ? 1000 : 24;
        for (size_t i = test_scaled(steps); i > 0; i--) {
            step(&seed, world.chunk_count % 8 < 3 ? 70 : 5);
        }
    }
}

static void every_length_of_run_is_found_exactly(void **state)
{
    (void)state;
    while (world.chunk_count < 20) {
        add_chunk();
    }
    for (unsigned count = 1; count <= CHUNK_PAGES; count++) {
        for (unsigned index = 0; index + count <= CHUNK_PAGES; index++) {
            const struct place first = {&world.chunks[19], index};
            wfe_pool_put(LIST_EMPTY, first, count);
            assert_int_equal(world.pool.root.node.lists[LIST_EMPTY] & SUMMARY_RUN, count);
            assert_true(wfe_pool_claim(LIST_EMPTY, first, count));
        }
    }
}

static void the_tree_is_as_low_and_as_large_as_stated(void **state)
{
    (void)state;
    for (; world.chunk_count < CHUNKS; add_chunk()) {
        const struct chunk *const last = &world.chunks[world.chunk_count - 1];
        assert_int_equal(last->node.first, world.chunk_count - 1);
        assert_int_equal(wfe_pool_branches(world.chunk_count), world.branch_count);
        uint64_t least_chunks = 1;
        for (const struct branch *above = last->node.parent; above != &world.pool.root;
             above = above->node.parent) {
            least_chunks *= BRANCH_CHILDREN;
        }
        assert_true(least_chunks <= (uint64_t)world.chunk_count * BRANCH_CHILDREN);
    }
}

static void each_size_gets_the_smallest_class_that_fits(void **state)
{
    (void)state;
    for (size_t size = 0; size <= CLASS_MAX_SIZE + 1; size++) {
        for (size_t alignment = BLOCK_ALIGNMENT; alignment <= PAGE_BYTES; alignment *= 4) {
            unsigned first = 0;
            while (first < CLASS_COUNT && (size > class_usable_bytes(first) ||
                                           wfe_class_strides[first] % alignment != 0)) {
                first++;
            }
            assert_int_equal(wfe_class_for(size, alignment), first);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(searches_find_the_first_run, start),
        cmocka_unit_test_setup(every_length_of_run_is_found_exactly, start),
        cmocka_unit_test_setup(the_tree_is_as_low_and_as_large_as_stated, start),
        cmocka_unit_test(each_size_gets_the_smallest_class_that_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
