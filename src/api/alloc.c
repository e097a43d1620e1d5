/* The calls that allocate, and what they do near the limit. */
#include "api/alloc.h"

#include <errno.h>

#include "api/refusal.h"
#include "arena/plan.h"
#include "checked/check.h"
#include "checked/stress.h"
#include "heap/large.h"
#include "heap/trim.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "reclaim/ledger.h"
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
        struct cleaner cleaner = cleaner_in_passing(self->domain, self);
        more = wfe_flush_some(&cleaner);
        destructors_run(&cleaner);
        wfe_cache_flush(&self->cache);
        block = take_block(self, order);
    }
    return block;
}

static void *take_block_near_limit(struct record *self, const struct order *order,
                                   uint64_t refusals)
{
    void *block = take_block_after_cleanup(self, order);
    if (block != NULL || self->domain->heap.reserved) {
        return block;
    }
    /* A growing arena can afford system calls: a dead thread may be what pins its blocks. */
    if (wfe_ledger_retired(self->domain).blocks > 0 && wfe_thread_try_reap()) {
        block = take_block_after_cleanup(self, order);
    }
    /* The back end may be able to join unused chunks into what the block needs. */
    if (block == NULL && refusals_so_far(arena_of(self->domain)) != refusals &&
        wfe_heap_release_unused(&self->domain->heap)) {
        block = take_block(self, order);
    }
    return block;
}

static void *count_failure(wfe_arena_t *arena)
{
    counter_add_shared(&arena->failed_allocs, 1);
    return NULL;
}

static void *fail_for_memory(wfe_arena_t *arena, const struct order *order, uint64_t refusals)
{
    const size_t bytes = wfe_block_bytes_for(order_bytes(order), order->alignment);
    wfe_refuse(arena, (struct refused){"", order->size, bytes, refusals});
    return count_failure(arena);
}

static size_t largest_block(const struct heap *heap)
{
    return heap->reserved ? WFE_RESERVE_MAX_BLOCK : LARGEST_BLOCK;
}

/* Relaxed: as on the inline path. A refusal guards no data. */
static bool is_refusing(const struct domain *domain)
{
    return __atomic_load_n(&domain->clock.gate, __ATOMIC_RELAXED) >= GATE_REFUSING;
}

/* Refuses at once what no amount of cleanup could make possible. */
static bool admit(const wfe_arena_t *arena, const struct order *order)
{
    const struct heap *const heap = &arena->domain.heap;
    const size_t largest = largest_block(heap);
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
    } else if (is_refusing(&arena->domain)) {
        wfe_fail(ENOMEM, "arena \"%s\": its watchdog refuses allocations", arena->name);
        wfe_set_refusal(wfe_ledger_retired(&arena->domain).blocks > 0 ? WFE_PINNED : WFE_FULL);
    } else {
        return true;
    }
    return false;
}

/* Does the share of cleanup that allocation owes. */
static void assist(struct record *self)
{
    struct domain *const domain = self->domain;
    struct cache *const cache = &self->cache;
    const bool is_lenient = domain->stress && wfe_stress_walks_starve(self);
    if (cache->recent_blocks >= domain->batch_blocks ||
        cache->recent_bytes >= (is_lenient ? BATCH_MIN_BYTES : domain->batch_bytes)) {
        const struct tally allocated = {cache->recent_blocks, cache->recent_bytes};
        struct cleaner cleaner = cleaner_in_passing(domain, self);
        cache->recent_blocks = cache->recent_bytes = 0;
        wfe_cleanup_assist(&cleaner, allocated);
        destructors_run(&cleaner);
    } else if (domain->stress && !is_lenient) {
        wfe_increment_era(self);
    }
}

/* Destructors and system calls on the way may set errno. */
__attribute__((noinline)) static void *allocate(struct record *self, const struct order *order)
{
    struct domain *const domain = self->domain;
    if (!admit(arena_of(domain), order)) {
        return count_failure(arena_of(domain));
    }
    const int saved_errno = errno;
    assist(self);
    void *block = take_block(self, order);
    const uint64_t refusals = block == NULL ? refusals_so_far(arena_of(domain)) : 0;
    if (block == NULL) {
        block = take_block_near_limit(self, order, refusals);
    }
    if (block == NULL) {
        return fail_for_memory(arena_of(domain), order, refusals);
    }
    block_init(block, order->size, clock_now(domain), order->destroy);
    errno = saved_errno;
    return block;
}

void *wfe_alloc_if_easy(struct record *self, size_t size, destructor_fn *destroy)
{
    const struct order order = {size, BLOCK_ALIGNMENT, destroy};
    if (size > largest_block(&self->domain->heap) || is_refusing(self->domain)) {
        return NULL;
    }
    assist(self);
    void *const block = take_block(self, &order);
    if (block != NULL) {
        block_init(block, size, clock_now(self->domain), destroy);
    }
    return block;
}

/* Does what the inline path does, and needs no more order than it; NULL if the bin cannot serve.
 * Bins are empty in the debugging modes, so no hook is missed. */
static inline void *pop(wfe_thread_t *self, size_t offset, size_t usable, destructor_fn *destroy)
{
    const struct wfe_impl_clock *const clock = self->clock;
    struct wfe_impl_bin *const bin = bin_at(self, offset);
    void *const block = bin->head;
    if (!WFE_IMPL_LIKELY(word_is_zero(&clock->gate))) {
        return NULL;
    }
    const uint64_t era = __atomic_load_n(&clock->era, __ATOMIC_RELAXED);
    if (!WFE_IMPL_LIKELY(block != NULL)) {
        return NULL;
    }
    bin->head = (void *)*wfe_impl_header(block, usable);
    /* The blocks of a long burst have left the CPU's cache, and it cannot follow many bins. */
    __builtin_prefetch(bin->head, 1);
    __builtin_prefetch(wfe_impl_header(bin->head, usable), 1);
    word_increment(&bin->room);
    block_stamp(block, usable, era, destroy);
    return block;
}

/* For every size class. */
static inline void *take_from_bin(wfe_thread_t *self, size_t size, destructor_fn *destroy)
{
    const size_t extra = destroy != NULL ? sizeof destroy : 0;
    if (size > CLASS_MAX_SIZE - extra) {
        return NULL;
    }
    const unsigned size_class = class_of_size(size + extra);
    return pop(self, class_offset(size_class), class_usable_bytes(size_class), destroy);
}

/* For the stepped classes, which need no table. */
static inline void *take_from_stepped_bin(wfe_thread_t *self, size_t size)
{
    if (!WFE_IMPL_LIKELY(size <= WFE_IMPL_STEPPED_MAX)) {
        return NULL;
    }
    const size_t offset = stepped_offset(size);
    return pop(self, offset, offset + WFE_IMPL_CLASS_STEP - WFE_IMPL_HEADER_BYTES, NULL);
}

static void *take_from_stock(wfe_thread_t *self, size_t size, destructor_fn *destroy)
{
    const size_t extra = destroy != NULL ? sizeof destroy : 0;
    return size <= CLASS_MAX_SIZE - extra &&
                   wfe_cache_restock(&record_of(self)->cache, class_of_size(size + extra))
               ? take_from_bin(self, size, destroy)
               : NULL;
}

__attribute__((noinline)) static void *check_and_allocate(wfe_thread_t *self, size_t size,
                                                          destructor_fn *destroy, const char *call)
{
    check_handle(call, self);
    void *const block = take_from_stock(self, size, destroy);
    return block != NULL
               ? block
               : allocate(record_of(self), &(struct order){size, BLOCK_ALIGNMENT, destroy});
}

void *wfe_impl_alloc(wfe_thread_t *self, size_t size)
{
    void *const block = wfe_tools.checked ? NULL : take_from_bin(self, size, NULL);
    return block != NULL ? block : check_and_allocate(self, size, NULL, "wfe_alloc_block");
}

__attribute__((noinline)) static void *alloc_object_slowly(wfe_thread_t *self, size_t size,
                                                           destructor_fn *destroy)
{
    cleanup_expect(record_of(self)->domain, destroy);
    void *const block = wfe_tools.checked ? NULL : take_from_bin(self, size, destroy);
    return block != NULL ? block : check_and_allocate(self, size, destroy, "wfe_alloc_object");
}

HOT_ENTRY void *wfe_alloc_object(wfe_thread_t *self, size_t size, void (*destroy)(void *block))
{
    void *block = NULL;
    if (WFE_IMPL_LIKELY(destroy != NULL && size <= WFE_IMPL_STEPPED_MAX - sizeof destroy &&
                        cleanup_expects_objects(record_of(self)->domain))) {
        const size_t offset = stepped_offset(size + sizeof destroy);
        block = pop(self, offset, offset + WFE_IMPL_CLASS_STEP - WFE_IMPL_HEADER_BYTES, destroy);
    }
    return WFE_IMPL_LIKELY(block != NULL) ? block : alloc_object_slowly(self, size, destroy);
}

static wfe_thread_t *attach_keeping_errno(wfe_arena_t *arena)
{
    const int saved_errno = errno;
    wfe_thread_t *const self = wfe_attach(arena);
    if (self != NULL) {
        errno = saved_errno;
    }
    return self;
}

__attribute__((noinline)) static void *attach_and_allocate(wfe_arena_t *arena, size_t size)
{
    wfe_thread_t *const self = attach_keeping_errno(arena);
    return self != NULL ? wfe_alloc_block(self, size) : NULL;
}

/* It looks for the record again, so that wfe_malloc() need not keep it in a register. */
__attribute__((noinline)) static void *malloc_slowly(size_t size)
{
    struct record *const self = wfe_thread_state.in_default_arena;
    return self != NULL ? wfe_impl_alloc(&self->handle, size) : attach_and_allocate(NULL, size);
}

HOT_ENTRY void *wfe_malloc(size_t size)
{
    struct record *const self = wfe_thread_state.in_default_arena;
    void *const block =
        WFE_IMPL_LIKELY(self != NULL) ? take_from_stepped_bin(&self->handle, size) : NULL;
    return WFE_IMPL_LIKELY(block != NULL) ? block : malloc_slowly(size);
}

HOT_ENTRY void *wfe_arena_malloc(wfe_arena_t *arena, size_t size)
{
    const struct known_arena *const recent = &wfe_thread_state.recent;
    if (WFE_IMPL_LIKELY(arena != NULL) &&
        WFE_IMPL_LIKELY(recent->arena_id == arena->domain.heap.arena_id)) {
        wfe_thread_t *const self = &recent->record->handle;
        void *const block = take_from_stepped_bin(self, size);
        return WFE_IMPL_LIKELY(block != NULL) ? block : wfe_impl_alloc(self, size);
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
    if (block != NULL) {
        wfe_block_zero(block, bytes);
    }
    return block;
}

static bool check_alignment(size_t alignment)
{
    if (alignment == 0 || (alignment & (alignment - 1)) != 0) {
        wfe_fail(EINVAL, "alignment is %zu: it must be a power of two, 1 to %zu", alignment,
                 LARGEST_BLOCK);
        return false;
    }
    return true;
}

void *wfe_alloc_aligned_object(wfe_thread_t *self, size_t alignment, size_t size,
                               void (*destroy)(void *block))
{
    check_handle("wfe_alloc_aligned_object", self);
    cleanup_expect(record_of(self)->domain, destroy);
    const struct order order = {size, alignment > BLOCK_ALIGNMENT ? alignment : BLOCK_ALIGNMENT,
                                destroy};
    return check_alignment(alignment) ? allocate(record_of(self), &order) : NULL;
}

void *wfe_arena_aligned_alloc(wfe_arena_t *arena, size_t alignment, size_t size)
{
    wfe_thread_t *const self = check_alignment(alignment) ? attach_keeping_errno(arena) : NULL;
    return self != NULL ? wfe_alloc_aligned_object(self, alignment, size, NULL) : NULL;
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
