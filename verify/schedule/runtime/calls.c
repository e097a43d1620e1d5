/* This file is instrumented, like the library, so the inline paths in it are too. */
#define CALLS_KEEP_NAMES
#include "runtime/calls.h"

#include "heap/block.h"
#include "runtime/shadow.h"

#define UNCOUNTED __attribute__((no_sanitize("thread"), noinline))

static _Thread_local struct core_use use;

UNCOUNTED struct core_use core_use(void)
{
    return use;
}

UNCOUNTED static void enter_core(unsigned protects)
{
    use.protects += protects;
    use.steps -= running->steps;
}

UNCOUNTED static void *leave_core(void *result)
{
    use.steps += running->steps;
    return result;
}

uint64_t user_read(const uint64_t *word)
{
    return *word;
}

void user_write(uint64_t *word, uint64_t value)
{
    *word = value;
}

void *user_load(void *const *place)
{
    return __atomic_load_n(place, __ATOMIC_SEQ_CST);
}

void *user_acquire(void *const *place)
{
    return __atomic_load_n(place, __ATOMIC_ACQUIRE);
}

/* No stronger than a user needs to make it. */
void *user_exchange(void **place, void *value)
{
    return __atomic_exchange_n(place, value, __ATOMIC_ACQ_REL);
}

void *call_alloc_block(wfe_thread_t *self, size_t size)
{
    enter_core(0);
    return leave_core(shadow_allocated(wfe_alloc_block(self, size), size));
}

/* An object that comes straight from a bin gets its destructor before the shadow hears of it. */
UNCOUNTED static void expect_destructor(const wfe_thread_t *self, size_t size)
{
    const size_t bytes = size + sizeof(destructor_fn *);
    const void *const next = bytes <= CLASS_MAX_SIZE ? self->bins[class_of_size(bytes)].head : NULL;
    if (next != NULL) {
        shadow_expect_destructor(next);
    }
}

void *call_alloc_object(wfe_thread_t *self, size_t size, void (*destroy)(void *block))
{
    expect_destructor(self, size);
    return shadow_allocated(wfe_alloc_object(self, size, destroy), size);
}

void *call_arena_malloc(wfe_arena_t *arena, size_t size)
{
    return shadow_allocated(wfe_arena_malloc(arena, size), size);
}

void *call_arena_aligned_alloc(wfe_arena_t *arena, size_t alignment, size_t size)
{
    return shadow_allocated(wfe_arena_aligned_alloc(arena, alignment, size), size);
}

void *call_alloc_aligned_object(wfe_thread_t *self, size_t alignment, size_t size,
                                void (*destroy)(void *block))
{
    return shadow_allocated(wfe_alloc_aligned_object(self, alignment, size, destroy), size);
}

void call_enter(wfe_thread_t *self)
{
    wfe_enter(self);
}

void call_enter_unbounded(wfe_thread_t *self)
{
    wfe_enter_unbounded(self);
}

void *call_read(wfe_thread_t *self, const volatile void *source)
{
    return wfe_read(self, source);
}

wfe_walk_t call_walk_begin(wfe_thread_t *self)
{
    return wfe_walk_begin(self);
}

bool call_follow(wfe_walk_t *walk, const volatile void *source, void *result)
{
    return wfe_follow(walk, source, result);
}

void call_leave(wfe_thread_t *self)
{
    wfe_leave(self);
}

void call_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot)
{
    wfe_cover(self, block, slot);
}

void call_retire_block(wfe_thread_t *self, void *block)
{
    enter_core(0);
    wfe_retire_block(self, block);
    leave_core(NULL);
}

void call_free_block(wfe_thread_t *self, void *block)
{
    enter_core(0);
    wfe_free_block(self, block);
    leave_core(NULL);
}

void *call_protect(wfe_thread_t *self, const volatile void *source, unsigned slot,
                   const void *parent)
{
    return wfe_protect(self, source, slot, parent);
}

void *call_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                      const void *parent)
{
    enter_core(1);
    return leave_core(wfe_protect_in(self, source, slot, parent));
}

void call_clear(wfe_thread_t *self)
{
    wfe_clear(self);
}

wfe_slot_t *call_slots_take(wfe_thread_t *self, unsigned count)
{
    enter_core(0);
    return leave_core(wfe_slots_take(self, count));
}

void call_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count)
{
    enter_core(0);
    wfe_slots_return(self, slots, count);
    leave_core(NULL);
}

unsigned call_thread_span(const wfe_thread_t *self)
{
    enter_core(0);
    const unsigned span = wfe_thread_span(self);
    leave_core(NULL);
    return span;
}

/* wfe_defer() allocates a block that its caller never sees, and may reclaim it before it returns.
 * So call_defer() is its source once more, with an allocation that tells the shadow. */
#define wfe_alloc_object(...) shadow_expect_header(call_alloc_object(__VA_ARGS__))
#define wfe_defer call_defer
#define wfe_era unused_era
#define wfe_impl_call_make unused_call_make
#define wfe_impl_call_retire unused_call_retire
#include "api/defer.c" /* NOLINT(bugprone-suspicious-include) */
