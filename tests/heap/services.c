/* What the heap offers the rest of the library: marks, counters, lookup, decay and stocks. */
#include "arena/arena.h"
#include "core/fixture.h"
#include "heap/counts.h"
#include "heap/find.h"
#include "heap/grow.h"
#include "heap/marks.h"
#include "heap/trim.h"

enum {
    BLOCKS = 3000,
    HALF_PAGE = 16000
};

static void *blocks[BLOCKS];

/* Mostly small ones, but also runs of pages and huge blocks, some of them over-aligned. */
static struct fixture open_with_blocks(void)
{
    const struct fixture fixture = fixture_with(0);
    uint64_t seed = 1;
    for (unsigned i = 0; i < BLOCKS; i++) {
        const size_t most = (size_t)8 << test_random(&seed) % (i % 16 == 0 ? 18 : 8);
        blocks[i] = wfe_arena_aligned_alloc(fixture.arena, i % 160 == 0 ? 2 * PAGE_BYTES : 1,
                                            test_random(&seed) % most);
        assert_non_null(blocks[i]);
    }
    return fixture;
}

static void close_with_blocks(struct fixture fixture)
{
    for (unsigned i = 0; i < BLOCKS; i++) {
        wfe_free(blocks[i]);
    }
    wfe_cleanup(fixture.self);
    wfe_arena_trim(fixture.arena);
    assert_int_equal(fixture.arena->domain.heap.pooled_pages, 0);
    fixture_close(fixture);
}

static void count_marked(struct page *page, void *total)
{
    for (unsigned index = 0; index < page->capacity; index++) {
        *(unsigned *)total += page_is_marked(page, index);
    }
}

static void each_mark_is_taken_once_in_order_of_pages(void **state)
{
    (void)state;
    const struct fixture fixture = open_with_blocks();
    struct heap *const heap = &fixture.arena->domain.heap;
    for (unsigned stride = 1; stride < BLOCKS; stride *= 7) {
        unsigned left = 0;
        unsigned seen = 0;
        for (unsigned i = 0; i < BLOCKS; i += stride, left++) {
            wfe_marks_add(blocks[i]);
        }
        wfe_marks_repair(heap);
        wfe_heap_each_page(heap, count_marked, &seen);
        assert_int_equal(seen, left);
        bool taken[BLOCKS] = {false};
        struct marks marks;
        for (uint64_t cursor = 0; left > 0;) {
            assert_true(heap_has_marks(heap) && wfe_marks_take(heap, &cursor, &marks));
            assert_int_equal(cursor, place_number(page_place(marks.page)) + 1);
            for (void *block; (block = wfe_marks_next(&marks)) != NULL; left--) {
                unsigned i = 0;
                while (i < BLOCKS && blocks[i] != block) {
                    i += stride;
                }
                assert_true(i < BLOCKS && !taken[i]);
                taken[i] = true;
            }
        }
        assert_false(heap_has_marks(heap) || wfe_marks_take(heap, &(uint64_t){0}, &marks));
    }
    close_with_blocks(fixture);
}

static void counters_are_apart_uncounted_and_go_with_their_pages(void **state)
{
    (void)state;
    const struct fixture fixture = open_with_blocks();
    const wfe_stats_t before = test_stats(fixture.arena);
    for (unsigned i = 0; i < BLOCKS; i++) {
        const bool in_header = page_of(blocks[i])->capacity <= HEADER_COUNTS;
        assert_int_equal(wfe_count_make(NULL, blocks[i]) != NULL, in_header);
    }
    for (unsigned i = 0; i < BLOCKS; i++) {
        _Atomic uint32_t *const count = wfe_count_make(&record_of(fixture.self)->cache, blocks[i]);
        assert_int_equal(atomic_exchange(count, ~i), 0);
    }
    assert_int_equal(test_stats(fixture.arena).live_blocks, before.live_blocks);
    assert_int_equal(test_stats(fixture.arena).live_bytes, before.live_bytes);
    for (unsigned i = 0; i < BLOCKS; i++) {
        assert_int_equal(atomic_exchange(block_count(blocks[i]), 0), ~i);
    }
    close_with_blocks(fixture);
}

static void any_address_in_a_block_finds_it(void **state)
{
    (void)state;
    const struct fixture fixture = open_with_blocks();
    struct heap *const heap = &fixture.arena->domain.heap;
    for (unsigned i = 0; i < BLOCKS; i++) {
        const size_t usable = page_of(blocks[i])->head.usable_bytes;
        const size_t offsets[] = {0, 1, usable / 2, usable + WFE_IMPL_HEADER_BYTES - 1};
        for (unsigned j = 0; j < COUNT_OF(offsets); j++) {
            const struct found found = wfe_heap_find(heap, (char *)blocks[i] + offsets[j]);
            assert_int_equal(found.finding, j == 0 ? A_BLOCK : NOT_A_START);
            assert_ptr_equal(found.block, blocks[i]);
        }
        assert_null(wfe_heap_find(heap, page_of(blocks[i])).block);
    }
    assert_int_equal(wfe_heap_find(heap, &fixture).finding, NOT_HERE);
    for (unsigned i = 0; i < BLOCKS; i += 2) {
        wfe_free(blocks[i]);
        wfe_cleanup(fixture.self);
        assert_null(wfe_heap_find(heap, blocks[i]).block);
        blocks[i] = NULL;
    }
    close_with_blocks(fixture);
}

static void use_pages(struct fixture fixture, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        blocks[i] = wfe_alloc_block(fixture.self, PAGE_BYTES / 3);
    }
    for (unsigned i = 0; i < count; i++) {
        wfe_free(blocks[i]);
    }
    wfe_cleanup(fixture.self);
}

static void decay_takes_only_what_has_stayed_empty(void **state)
{
    (void)state;
    const struct fixture fixture = fixture_with(0);
    const size_t *const pages = &fixture.arena->domain.heap.pooled_pages;
    use_pages(fixture, 400);
    const size_t all = *pages;
    wfe_heap_decay(&fixture.arena->domain.heap, DECAY_MS);
    wfe_heap_decay(&fixture.arena->domain.heap, 2 * DECAY_MS - 1);
    assert_int_equal(*pages, all);
    for (uint64_t period = 2; period < 5; period++) {
        use_pages(fixture, 40);
        wfe_heap_decay(&fixture.arena->domain.heap, period * DECAY_MS);
        assert_in_range(*pages, 20, 20 + CHUNK_MIN_PAGES);
    }
    wfe_heap_decay(&fixture.arena->domain.heap, 5 * DECAY_MS);
    assert_int_equal(*pages, 0);
    fixture_close(fixture);
}

static void burst(struct fixture fixture)
{
    for (unsigned i = 0; i < BLOCKS; i++) {
        blocks[i] = wfe_alloc_block(fixture.self, HALF_PAGE >> i % 8);
    }
    for (unsigned i = 0; i < BLOCKS; i++) {
        wfe_free(blocks[i]);
    }
    assert_int_equal(test_stats(fixture.arena).live_blocks, 0);
}

/* The debugging modes have no stocks. */
static void a_busy_stock_holds_nobody_up_and_loses_nothing(void **state)
{
    (void)state;
    const struct fixture fixture = fixture_with(0);
    struct stock *const stock = record_of(fixture.self)->cache.stock;
    burst(fixture);
    if (!fixture.arena->domain.debug) {
        const uint64_t stocked = stock->bytes;
        assert_true(stocked > 0 && stock_open(stock));
        burst(fixture);
        wfe_arena_trim(fixture.arena);
        assert_int_equal(stock->bytes, stocked);
        stock_close(stock);
    }
    wfe_arena_trim(fixture.arena);
    assert_int_equal(fixture.arena->domain.heap.pooled_pages, 0);
    fixture_close(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mark_is_taken_once_in_order_of_pages),
        cmocka_unit_test(counters_are_apart_uncounted_and_go_with_their_pages),
        cmocka_unit_test(any_address_in_a_block_finds_it),
        cmocka_unit_test(decay_takes_only_what_has_stayed_empty),
        cmocka_unit_test(a_busy_stock_holds_nobody_up_and_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
