/* The calls that allocate, and what they do near the limit. */
#include <errno.h>
#include <string.h>

#include "api/check.h"
#include "heap/large.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "thread/destructor.h"
#include "thread/thread.h"

struct order {
    size_t size, alignment;
    destructor_fn *destroy;
};

static size_t order_bytes(const struct order *order)
{
    return order->size + block_extra_bytes(order->destroy != NULL);
}

static void *take_block(struct record *self, const struct order *order)
{
    return wfe_cache_alloc(&self->cache, order_bytes(order), order->alignment);
}

/* How many rounds of cleanup an allocation may try. In a reserved arena it is enough to empty twice
 * the pages that the block needs; in a growing one, enough for all that its memory can hold. */
static uint64_t rounds_for(const struct heap *heap, const struct order *order)
{
    const uint64_t bytes = heap->reserved
                               ? 2 * wfe_large_pages(order->size, order->alignment) * PAGE_BYTES
                               : counter_get(&heap->supply.held);
    return bytes / BLOCK_ALIGNMENT / ROUND_BLOCKS;
}

/* Frees what can be freed without waiting, a round at a time, until the block fits. */
static void *take_block_after_cleanup(struct record *self, const struct order *order)
{
    uint64_t rounds = rounds_for(&self->domain->heap, order) + 1;
    void *block = NULL;
    for (bool more = true; block == NULL && more && rounds > 0; rounds--) {
        more = wfe_cleanup_round(self);
        destructors_run();
        wfe_cache_flush(&self->cache);
        block = take_block(self, order);
    }
    return block;
}

static void *take_block_near_limit(struct record *self, const struct order *order)
{
    void *block = take_block_after_cleanup(self, order);
    if (block != NULL || self->domain->heap.reserved) {
        return block;
    }
    /* A growing arena can afford system calls: a dead thread may be what pins its blocks, and empty
     * chunks may be what keeps a large block from fitting. */
    if (wfe_cleanup_retired(self->domain).blocks > 0 && wfe_thread_try_reap()) {
        block = take_block_after_cleanup(self, order);
    }
    if (block == NULL) {
        wfe_arena_release_empty(arena_of(self->domain));
        block = take_block(self, order);
    }
    return block;
}

static void *count_failure(wfe_arena_t *arena)
{
    counter_add_shared(&arena->failed_allocs, 1);
    return NULL;
}

static void *fail_for_memory(wfe_arena_t *arena, const struct order *order)
{
    const struct heap *const heap = &arena->domain.heap;
    const size_t needed = wfe_large_pages(order->size, order->alignment) * PAGE_BYTES;
    if (heap->reserved || supply_room(&heap->supply) < needed + PAGE_BYTES) {
        wfe_fail(ENOMEM, "arena \"%s\": no room for %zu bytes within limit_bytes %zu (%zu retired)",
                 arena->name, order->size, heap->supply.limit,
                 (size_t)wfe_cleanup_retired(&arena->domain).bytes);
    } else {
        wfe_fail(ENOMEM, "arena \"%s\": its back end refused memory for a block of size %zu",
                 arena->name, order->size);
    }
    return count_failure(arena);
}

/* Refuses at once what no amount of cleanup could make possible. */
static bool admit(const wfe_arena_t *arena, const struct order *order)
{
    const struct heap *const heap = &arena->domain.heap;
    const size_t largest = heap->reserved ? WFE_RESERVE_MAX_BLOCK : LARGEST_BLOCK;
    if (order->size > largest || order->alignment > largest) {
        wfe_fail(ENOMEM, "arena \"%s\": %s %zu is too large: the most is %zu", arena->name,
                 order->size > largest ? "size" : "alignment",
                 order->size > largest ? order->size : order->alignment, largest);
    } else if (heap->reserved &&
               wfe_large_pages(order_bytes(order), order->alignment) > CHUNK_PAGES) {
        wfe_fail(ENOMEM, "arena \"%s\": size %zu plus alignment %zu is too large: the most is %zu",
                 arena->name, order->size, order->alignment, largest);
    } else if (order->size > heap->supply.limit) {
        wfe_fail(ENOMEM, "arena \"%s\": size %zu is above its limit_bytes, %zu", arena->name,
                 order->size, heap->supply.limit);
    } else if (word_load(&arena->domain.clock.gate) >= GATE_REFUSING) {
        wfe_fail(ENOMEM, "arena \"%s\": its watchdog refuses allocations", arena->name);
    } else {
        return true;
    }
    return false;
}

static void *allocate(struct record *self, const struct order *order)
{
    struct domain *const domain = self->domain;
    struct cache *const cache = &self->cache;
    if (!admit(arena_of(domain), order)) {
        return count_failure(arena_of(domain));
    }
    if (cache->recent_blocks >= domain->batch_blocks ||
        cache->recent_bytes >= domain->batch_bytes) {
        cache->recent_blocks = cache->recent_bytes = 0;
        wfe_cleanup_assist(self);
        destructors_run();
    } else if (domain->stress) {
        wfe_increment_era(self);
    }
    void *block = take_block(self, order);
    if (block == NULL) {
        block = take_block_near_limit(self, order);
    }
    if (block == NULL) {
        return fail_for_memory(arena_of(domain), order);
    }
    block_init(block, order->size, clock_now(domain), order->destroy);
    return block;
}

void *wfe_impl_alloc(wfe_thread_t *self, size_t size)
{
    check_handle("wfe_alloc_block", self);
    return allocate(record_of(self), &(struct order){size, BLOCK_ALIGNMENT, NULL});
}

void *wfe_alloc_object(wfe_thread_t *self, size_t size, void (*destroy)(void *block))
{
    check_handle("wfe_alloc_object", self);
    return allocate(record_of(self), &(struct order){size, BLOCK_ALIGNMENT, destroy});
}

__attribute__((noinline)) static void *attach_and_allocate(wfe_arena_t *arena, size_t size)
{
    wfe_thread_t *const self = wfe_attach(arena);
    return self != NULL ? wfe_alloc_block(self, size) : NULL;
}

void *wfe_malloc(size_t size)
{
    struct record *const self = wfe_thread_state.in_default_arena;
    return self != NULL ? wfe_alloc_block(&self->handle, size) : attach_and_allocate(NULL, size);
}

void *wfe_arena_malloc(wfe_arena_t *arena, size_t size)
{
    const struct known_arena *const recent = &wfe_thread_state.recent;
    if (arena != NULL && recent->arena_id == arena->domain.heap.arena_id) {
        return wfe_alloc_block(&recent->record->handle, size);
    }
    return attach_and_allocate(arena, size);
}

void *wfe_calloc(size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes)) {
        wfe_arena_t *const arena = wfe_default_arena();
        wfe_fail(ENOMEM, "count %zu times size %zu overflows: the most is %zu bytes", count, size,
                 LARGEST_BLOCK);
        return arena != NULL ? count_failure(arena) : NULL;
    }
    void *const block = wfe_malloc(bytes);
    return block != NULL ? memset(block, 0, bytes) : NULL;
}

void *wfe_arena_aligned_alloc(wfe_arena_t *arena, size_t alignment, size_t size)
{
    if (alignment == 0 || (alignment & (alignment - 1)) != 0) {
        wfe_fail(EINVAL, "alignment is %zu: it must be a power of two, 1 to %zu", alignment,
                 LARGEST_BLOCK);
        return NULL;
    }
    const struct order order = {size, alignment > BLOCK_ALIGNMENT ? alignment : BLOCK_ALIGNMENT,
                                NULL};
    wfe_thread_t *const self = wfe_attach(arena);
    return self != NULL ? allocate(record_of(self), &order) : NULL;
}

void *wfe_aligned_alloc(size_t alignment, size_t size)
{
    return wfe_arena_aligned_alloc(NULL, alignment, size);
}

size_t wfe_usable_size(const void *block)
{
    if (block == NULL) {
        return 0;
    }
    check_block("wfe_usable_size", NULL, block, 0);
    return block_usable_size(block);
}

/* A block that fits stays, unless half of it would be wasted or a memory checker needs its size. */
static bool can_stay(size_t usable, size_t size)
{
    return size <= usable && usable - size <= usable / 2 + BLOCK_ALIGNMENT && !wfe_tools.memory;
}

void *wfe_realloc(void *block, size_t size)
{
    if (block == NULL) {
        return wfe_malloc(size);
    }
    if (wfe_tools.checked) {
        wfe_check_block("wfe_realloc", NULL, block, BLOCK_FREED);
        *header_of(block) &= ~(uint64_t)BLOCK_FREED;
    }
    const size_t usable = block_usable_size(block);
    if (can_stay(usable, size)) {
        return block;
    }
    wfe_thread_t *const self = wfe_attach(arena_of(domain_of_block(block)));
    void *const moved = self != NULL ? wfe_alloc_object(self, size, block_destructor(block)) : NULL;
    if (moved == NULL) {
        return size <= usable ? block : NULL;
    }
    memcpy(moved, block, size < usable ? size : usable);
    block_drop_destructor(block);
    wfe_free_block(self, block);
    return moved;
}
