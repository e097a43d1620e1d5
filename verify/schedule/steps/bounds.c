/*
 * Each function follows the one in the library that it is named for, and takes every loop at its
 * bound. They are for a WFE_RESERVE arena with no destructors and no watcher of peaks. A relaxed
 * load or store is a step like any other, so counter_add() is two.
 */
#include "steps/bounds.h"

#include "reclaim/cleanup.h"
#include "reclaim/protect.h"
#include "reclaim/spill.h"
#include "steps/heap_bounds.h"

/* The library's constants that no header shows. */
enum {
    HANDOVER_TRIES = 2,
    ROUNDS_PER_PAGE = 2 * PAGE_BYTES / BLOCK_ALIGNMENT / ROUND_BLOCKS,
    STEP_QUOTA = 2 * BATCH_MAX_BLOCKS / STEPS_PER_BATCH,
    ASSIST_QUOTA = 3 * BATCH_MAX_BLOCKS
};

/* Pieces with no loop in them. */
enum {
    COUNTER = 2,
    LOCK_AND_UNLOCK = 2
};

static uint64_t walk(struct shape shape)
{
    return 1 + (shape.records + WORD_BITS - 1) / WORD_BITS;
}

static uint64_t slow_rounds(struct shape shape)
{
    return shape.records + 1;
}

uint64_t bound_protect(struct shape shape)
{
    const uint64_t first_use_of_slot = 2;
    const uint64_t fast = 6 + 4 * (FAST_PATH_TRIES - INLINE_TRIES);
    const uint64_t slow = 2 + 6 + 4 * slow_rounds(shape) + COUNTER + 5;
    return first_use_of_slot + fast + slow + 2;
}

uint64_t bound_advance(struct shape shape)
{
    const uint64_t produce_result = 8 * slow_rounds(shape) + 1 + 2 * HANDOVER_TRIES + COUNTER;
    return 3 + walk(shape) + shape.records * (11 + produce_result);
}

uint64_t bound_scan(struct shape shape)
{
    return 2 + 3 * walk(shape) + shape.records * (5 + shape.slots);
}

static struct heap_shape heap_of(struct shape shape)
{
    return (struct heap_shape){.chunks = shape.chunks};
}

static uint64_t release(struct shape shape)
{
    return 1 + bound_cache_frees(heap_of(shape), 1);
}

uint64_t bound_free(struct shape shape)
{
    return 2 + walk(shape) + shape.records + release(shape);
}

/* Reclaiming a block costs more than parking or spilling it. */
static uint64_t settle(struct shape shape)
{
    return 3 * COUNTER + 2 + release(shape);
}

static uint64_t backlog_scan(struct shape shape)
{
    return bound_scan(shape) + 2;
}

static uint64_t drain(struct shape shape, uint64_t quota)
{
    const uint64_t sealed = quota < BATCH_MAX_BLOCKS ? quota : BATCH_MAX_BLOCKS;
    return (sealed + quota) * settle(shape) + 6 * PARKED_LISTS;
}

static uint64_t visit(struct shape shape, uint64_t quota)
{
    return 1 + LOCK_AND_UNLOCK + backlog_scan(shape) + drain(shape, quota);
}

static uint64_t tend_ward(struct shape shape, uint64_t quota)
{
    return 3 + visit(shape, quota);
}

static uint64_t sweep(struct shape shape, uint64_t quota)
{
    const uint64_t per_page = bound_marks_take(heap_of(shape));
    const uint64_t once = SWEEP_BLOCKS * (per_page + 2 + settle(shape)) + bound_scan(shape);
    return 1 + LOCK_AND_UNLOCK + (quota + SWEEP_BLOCKS - 1) / SWEEP_BLOCKS * once;
}

static uint64_t seal(struct shape shape)
{
    return 12 + backlog_scan(shape) + BATCH_MAX_BLOCKS * settle(shape) + bound_advance(shape);
}

uint64_t bound_retire(struct shape shape)
{
    return 6 + seal(shape) + visit(shape, BATCH_MAX_BLOCKS) + tend_ward(shape, STEP_QUOTA) +
           sweep(shape, SWEEP_RATE * BATCH_MAX_BLOCKS / STEPS_PER_BATCH);
}

uint64_t bound_alloc(struct shape shape)
{
    const uint64_t assist = 1 + visit(shape, STEP_QUOTA) + tend_ward(shape, ASSIST_QUOTA) +
                            sweep(shape, ASSIST_QUOTA) + bound_advance(shape);
    return 3 + assist + bound_cache_alloc(heap_of(shape), 1);
}

uint64_t bound_alloc_at_limit(struct shape shape)
{
    const uint64_t round = 3 + LOCK_AND_UNLOCK + seal(shape) +
                           shape.records * visit(shape, ROUND_BLOCKS) + sweep(shape, ROUND_BLOCKS);
    const uint64_t flush = bound_cache_flush(heap_of(shape), CLASS_COUNT * BIN_MAX_BLOCKS);
    const uint64_t failure = 4 + 4 * shape.records;
    return bound_alloc(shape) +
           (ROUNDS_PER_PAGE + 1) * (round + flush + bound_cache_alloc(heap_of(shape), 1)) + failure;
}

struct queue_bound bound_kp_enqueue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){20 * n * n + 2 * n + 3, 2 * n * n, 1, 0, 2 * n * n};
}

struct queue_bound bound_kp_dequeue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){22 * n * n + 12, 4 * n * n + 1, 0, 2, 2 * n * n - n + 1};
}

struct queue_bound bound_turn_enqueue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){(n + 1) * (n + 7) + 1, n + 1, 1, 0, n + 1};
}

struct queue_bound bound_turn_dequeue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){(n + 1) * (n + 11) + 13, 2 * n + 3, 0, 2, n + 1};
}

uint64_t bound_queue(struct shape shape, struct queue_bound queue)
{
    const uint64_t take_and_return_slots = 5;
    return queue.own_steps + queue.rounds + take_and_return_slots +
           queue.protects * bound_protect(shape) + queue.allocs * bound_alloc(shape) +
           queue.retires * bound_retire(shape);
}
