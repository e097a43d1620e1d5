/*
 * Each function follows the one in src/heap that it is named for, and takes every loop at its
 * bound. A relaxed load or store is a step like any other, so counter_add() is two.
 */
#include "steps/heap_bounds.h"

#include "heap/cache.h"
#include "platform/compare.h"

enum {
    COUNTER = 2,
    SET_BIN = 2
};

/* The branches between the deepest chunk and the root, and the root's children. */
struct path {
    uint64_t branches, root_children;
};

static struct path longest_path(struct heap_shape heap)
{
    uint64_t branches = 0;
    for (uint64_t room = ROOT_CHUNKS, span = 1; room < heap.chunks; room += span) {
        span *= BRANCH_CHILDREN;
        branches++;
    }
    return (struct path){branches, smaller(heap.chunks, ROOT_CHUNKS) + branches};
}

/* Of a step for each child, and `more`, at every branch of a path, the root included. */
static uint64_t along_path(struct heap_shape heap, uint64_t more)
{
    const struct path path = longest_path(heap);
    return path.branches * (BRANCH_CHILDREN + more) + path.root_children + more;
}

static uint64_t report(struct heap_shape heap)
{
    return longest_path(heap).branches + 1 + REFRESH_TRIES * along_path(heap, 4);
}

uint64_t bound_pool_put(struct heap_shape heap)
{
    return 1 + report(heap);
}

static uint64_t pool_claim(struct heap_shape heap, uint64_t pages)
{
    return pages + 1 + report(heap);
}

/* Down, up and down again. A search that has raced reports, and is followed by no claim. */
static uint64_t pool_search(struct heap_shape heap)
{
    return 3 + 3 * along_path(heap, 1);
}

uint64_t bound_pool_take(struct heap_shape heap, uint64_t pages)
{
    const uint64_t search_from_start = 2 + along_path(heap, 1);
    return TAKE_TRIES * (pool_search(heap) + 2 * search_from_start + pool_claim(heap, pages) + 2);
}

uint64_t bound_marks_add(struct heap_shape heap)
{
    return 3 + bound_pool_put(heap);
}

uint64_t bound_marks_take(struct heap_shape heap)
{
    return pool_search(heap) + pool_claim(heap, 1) + 2 * PAGE_MAP_WORDS + 2 + bound_pool_put(heap);
}

static uint64_t page_discard(struct heap_shape heap)
{
    return 5 + bound_pool_put(heap);
}

/* Lists the page, drops references, and discards the page. */
static uint64_t let_go(struct heap_shape heap)
{
    return 2 + bound_pool_put(heap) + 1 + pool_claim(heap, 1) + 2 + page_discard(heap);
}

static uint64_t let_go_with_table(struct heap_shape heap)
{
    return let_go(heap) + (heap.has_tables ? 1 + let_go(heap) : 0);
}

static uint64_t page_free_blocks(struct heap_shape heap)
{
    return 1 + let_go_with_table(heap);
}

/* Adjacent blocks may lie in several words of the free map. */
static uint64_t give_back(struct heap_shape heap)
{
    return BIN_MAX_BLOCKS / WORD_BITS + page_free_blocks(heap) + 2 * COUNTER;
}

static uint64_t shrink(void)
{
    return 1 + SET_BIN;
}

/* It may have another bin share its room. */
static uint64_t grow(void)
{
    return 5 + shrink();
}

static uint64_t page_disown(struct heap_shape heap)
{
    return 1 + PAGE_MAP_WORDS + let_go_with_table(heap);
}

/* A page of few blocks sets its counters, but only one word of each map. */
static uint64_t page_format(void)
{
    return 7 + larger(3 * PAGE_MAP_WORDS, 3 + HEADER_COUNTS);
}

static uint64_t take_blocks(struct heap_shape heap)
{
    const uint64_t from_page = 2 * PAGE_MAP_WORDS;
    const uint64_t listed = 2 + bound_pool_take(heap, 1) + from_page + page_disown(heap);
    return from_page + page_disown(heap) + LISTED_PAGE_TRIES * listed + bound_pool_take(heap, 1) +
           page_format() + from_page;
}

uint64_t bound_count_make(struct heap_shape heap)
{
    return 3 + take_blocks(heap) + 1 + let_go(heap);
}

/* While a bin shrinks, every free overflows. In a teardown the second group is the block itself,
 * and a page may be disowned in place of the first. */
uint64_t bound_cache_frees(struct heap_shape heap, uint64_t blocks)
{
    const uint64_t pages =
        (OVERFLOW_GROUPS - 1) * give_back(heap) + larger(give_back(heap), page_disown(heap));
    return blocks * (1 + pages + grow() + SET_BIN + 1);
}

/* A group has a block at least, and a block is given back once. */
uint64_t bound_cache_free_in_series(struct heap_shape heap)
{
    return 1 + give_back(heap) + grow() + SET_BIN + 1;
}

/* The blocks that were in the bins at the start may go back too, and each page be disowned. */
uint64_t bound_cache_series(struct heap_shape heap)
{
    return CACHE_MAX_BLOCKS * give_back(heap) + CLASS_COUNT * page_disown(heap);
}

uint64_t bound_cache_alloc(struct heap_shape heap, uint64_t pages)
{
    const uint64_t refill = grow() + give_back(heap) + take_blocks(heap) + SET_BIN;
    return larger(refill, bound_pool_take(heap, pages) + page_format()) + 2 * COUNTER;
}

uint64_t bound_cache_flush(struct heap_shape heap, uint64_t blocks)
{
    return smaller(blocks, CACHE_MAX_BLOCKS) * give_back(heap) + CLASS_COUNT * (2 + shrink()) +
           CLASS_END * page_disown(heap);
}

uint64_t bound_refusal(uint64_t records)
{
    const uint64_t statistics = 16 + (CLASS_COUNT + 2) + records * (8 + 2 * CLASS_COUNT);
    return statistics + 3;
}
