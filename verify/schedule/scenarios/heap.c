/* Threads pass blocks to each other and free them. The shadow and world_close() do the checking. */
#include "scenarios/scenarios.h"

#include <errno.h>

#include "heap/counts.h"
#include "heap/marks.h"
#include "heap/trim.h"
#include "steps/heap_bounds.h"

enum {
    BOXES = 4,
    ROUNDS = 12,
    /* Classes with 2 and 4 blocks to a page, so that pages fill and empty all the time. */
    HALF_PAGE = 16000,
    QUARTER_PAGE = 8000,
    /* Too many to a page for its header to hold their counters. */
    TABLED_SIZE = 700,
    SHARED_BLOCKS = 3,
    BURSTS = 4,
    BURST_BLOCKS = 12
};

static struct exchange {
    void *boxes[BOXES];
    const size_t *sizes;
    unsigned size_count, box_count;
    uint64_t now_ms;
} exchange;

static struct own_event dropped = {"allocations beside dropped pages", 0};
static struct own_event stocked = {"frees beside a stock with blocks", 0};
static struct own_event stock_busy = {"frees while another thread has the stock", 0};

static bool drop(void *memory, size_t size)
{
    shadow_backend.discard(NULL, memory, size);
    return !one_in(8);
}

static uint64_t *allocate(const struct actor *self)
{
    const size_t size = exchange.sizes[random_below(exchange.size_count)];
    const size_t alignment = size > PAGE_BYTES && one_in(8) ? 2 * PAGE_BYTES : BLOCK_ALIGNMENT;
    uint64_t *const block = wfe_arena_aligned_alloc(arena, alignment, size);
    if (block == NULL) {
        REQUIRE(errno == ENOMEM && arena->domain.heap.supply.limit != SIZE_MAX, "%s",
                wfe_last_error());
        count_if(true, EVENT_NO_MEMORY);
        return NULL;
    }
    REQUIRE((uintptr_t)block % alignment == 0, "a block is misaligned");
    count_if(page_of(block)->head.size_class == CLASS_LARGE && page_of(block)->run_pages > 1,
             EVENT_RUN);
    dropped.count += arena->domain.heap.dropped_pages > 0;
    user_write(block, self->index);
    return block;
}

/* Thread 0 only frees, so it never attaches. */
static void pass_blocks(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        uint64_t *const fresh = self->index == 0 || one_in(4) ? NULL : allocate(self);
        uint64_t *const old =
            user_exchange(&exchange.boxes[random_below(exchange.box_count)], fresh);
        if (old != NULL) {
            count_if(user_read(old) != self->index, EVENT_CROSS_FREE);
            (self->index != 0 && one_in(4) ? wfe_retire : wfe_free)(old);
        }
        if (one_in(8)) {
            count_if(wfe_arena_trim(arena) > 0, EVENT_TRIMMED);
        } else if (one_in(8)) {
            wfe_heap_decay(&arena->domain.heap, exchange.now_ms += DECAY_MS);
        }
        maybe_exit(self, 12);
    }
}

static void run_exchange(const size_t *sizes, unsigned size_count, size_t limit)
{
    wfe_config_t config = {.max_threads = 4, .flags = one_in(2) ? WFE_STRESS : 0};
    if (!one_in(4)) {
        config.limit_bytes = limit;
        config.flags |= one_in(2) ? WFE_RESERVE : 0;
    }
    world_open(config);
    arena->domain.heap.supply.drop = one_in(2) ? drop : NULL;
    attached();
    exchange = (struct exchange){.sizes = sizes};
    exchange.size_count = 1 + random_below(size_count);
    exchange.box_count = 1 + random_below(BOXES);
    interleave(3 + random_below(2), pass_blocks);
    for (unsigned box = 0; box < BOXES; box++) {
        wfe_free(exchange.boxes[box]);
    }
    REQUIRE(arena->domain.heap.supply.peak_held <= arena->domain.heap.supply.limit,
            "the arena went over its limit");
    world_close();
}

static void heap_pages(void)
{
    static const size_t sizes[] = {HALF_PAGE, QUARTER_PAGE, sizeof(uint64_t)};
    run_exchange(sizes, sizeof sizes / sizeof *sizes, (size_t)7 * PAGE_BYTES);
}

static void heap_runs(void)
{
    static const size_t sizes[] = {PAGE_BYTES + 1, HALF_PAGE, (size_t)2 * PAGE_BYTES,
                                   (size_t)9 * PAGE_BYTES};
    run_exchange(sizes, sizeof sizes / sizeof *sizes, (size_t)16 * PAGE_BYTES);
}

/* Each burst goes through the thread's stock, which other threads empty meanwhile. */
static void repeat_bursts(struct actor *self)
{
    const struct stock *const stock = record_of(attached())->cache.stock;
    const size_t size = exchange.sizes[random_below(exchange.size_count)];
    const unsigned count = BURST_BLOCKS - random_below(BURST_BLOCKS / 2);
    for (unsigned burst = 0; burst < BURSTS; burst++) {
        uint64_t *blocks[BURST_BLOCKS];
        for (unsigned i = 0; i < count; i++) {
            blocks[i] = new_block(size);
            user_write(blocks[i], self->index);
        }
        for (unsigned i = 0; i < count; i++) {
            REQUIRE(user_read(blocks[i]) == self->index, "two threads have one block");
            wfe_free(blocks[i]);
            stocked.count += stock->bytes != 0;
            stock_busy.count += stock->busy;
        }
        if (one_in(2)) {
            count_if(wfe_arena_trim(arena) > 0, EVENT_TRIMMED);
        }
    }
}

static void heap_stocks(void)
{
    static const size_t sizes[] = {QUARTER_PAGE, HALF_PAGE};
    world_open((wfe_config_t){.max_threads = 4});
    exchange = (struct exchange){.sizes = sizes, .size_count = 1 + random_below(2)};
    interleave(2 + random_below(2), repeat_bursts);
    world_close();
}

/* Frees the blocks of one page. Each has its own address in its side word. */
static bool take_marks(uint64_t *cursor)
{
    struct marks marks;
    const uint64_t before = running->steps;
    if (!wfe_marks_take(&arena->domain.heap, cursor, &marks)) {
        return false;
    }
    const uint64_t steps = running->steps - before;
    REQUIRE(steps <= bound_marks_take((struct heap_shape){.chunks = world_chunks()}),
            "taking marks exceeds its bound");
    count_if(marks.page == NULL, EVENT_PAGE_RACE);
    for (void *block = wfe_marks_next(&marks); block != NULL; block = wfe_marks_next(&marks)) {
        REQUIRE(user_load((void *const *)block_side(block)) == block,
                "a side word is not released");
        count_if(user_read(block) != running->index, EVENT_CROSS_FREE);
        wfe_cache_free(NULL, block);
    }
    return true;
}

/* It goes straight to the heap, because cleanup would take the marks for its own. */
static void add_and_take_marks(struct actor *self)
{
    struct cache *const cache = &record_of(attached())->cache;
    uint64_t cursor = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        if (one_in(2)) {
            const size_t size = exchange.sizes[random_below(exchange.size_count)];
            uint64_t *const block = wfe_cache_alloc(cache, size, BLOCK_ALIGNMENT);
            user_write(shadow_allocated(block, size), self->index);
            user_exchange((void **)block_side(block), block);
            wfe_marks_add(block);
        } else if (!take_marks(&cursor)) {
            cursor = 0;
        }
        if (one_in(3)) {
            wfe_cache_flush(cache);
        }
    }
}

static void heap_marks(void)
{
    static const size_t sizes[] = {QUARTER_PAGE, HALF_PAGE, (size_t)10 * PAGE_BYTES};
    world_open((wfe_config_t){.max_threads = 4, .flags = WFE_STRESS});
    exchange = (struct exchange){.sizes = sizes, .size_count = 1 + random_below(3)};
    interleave(2 + random_below(2), add_and_take_marks);
    for (uint64_t cursor = 0; take_marks(&cursor);) {
    }
    REQUIRE(shadow_blocks() == 0 && !heap_has_marks(&arena->domain.heap), "a mark is lost");
    world_close();
}

static struct shared_block {
    void *block;
    _Atomic uint32_t *counter;
    unsigned users;
    void *order; /* exchanged to put each use of the block before its free */
} shared_blocks[SHARED_BLOCKS];

/* The last user of a block frees it, which may discard its page and that page's table. */
static void share_counters(struct actor *self)
{
    struct cache *const cache = &record_of(attached())->cache;
    for (unsigned i = 0; i < SHARED_BLOCKS; i++) {
        struct shared_block *const shared = &shared_blocks[(i + self->index / 2) % SHARED_BLOCKS];
        const bool had_none = page_of(shared->block)->counts == NULL;
        _Atomic uint32_t *const counter = wfe_count_make(cache, shared->block);
        REQUIRE(counter != NULL && *counter == 0, "a counter is missing, or not zero");
        REQUIRE(shared->counter == NULL || shared->counter == counter, "a block has two counters");
        count_if(had_none && shared->counter != NULL, EVENT_PAGE_RACE);
        shared->counter = counter;
        if (one_in(2)) {
            wfe_cache_flush(cache);
        }
        user_exchange(&shared->order, NULL);
        if (--shared->users == 0) {
            user_exchange(&shared->order, NULL);
            wfe_free(shared->block);
        }
    }
}

static void heap_counters(void)
{
    const unsigned threads = 2 + random_below(2);
    world_open((wfe_config_t){.max_threads = 4, .flags = WFE_STRESS});
    for (unsigned i = 0; i < SHARED_BLOCKS; i++) {
        shared_blocks[i] =
            (struct shared_block){new_block(TABLED_SIZE >> random_below(2)), NULL, threads, NULL};
    }
    wfe_cleanup(attached());
    interleave(threads, share_counters);
    world_close();
}

SCENARIOS({"pages", heap_pages, 1000, PAGING},
          {"runs", heap_runs, 500, PAGING | E(RUN), {&dropped}},
          {"stocks", heap_stocks, 700, E(TRIMMED), {&stocked, &stock_busy}},
          {"marks", heap_marks, 500, E(PAGE_RACE) | E(CROSS_FREE)},
          {"counters", heap_counters, 500, E(PAGE_RACE)})
