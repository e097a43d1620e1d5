/*
 * Sends the calls that scenarios and containers make through calls.c, which notes each block that
 * is allocated, and the steps spent in the core. The build includes this first in the containers.
 */
#ifndef WFE_SCHEDULE_CALLS_H
#define WFE_SCHEDULE_CALLS_H

#include <wfe/wfe.h>

/* Totals for the calling thread. */
struct core_use {
    uint64_t protects, steps;
};

struct core_use core_use(void);

/* A scenario's own code is not instrumented. These are the accesses that it makes as a user. */
uint64_t user_read(const uint64_t *word);
void user_write(uint64_t *word, uint64_t value);
void *user_load(void *const *place);
void *user_acquire(void *const *place);
void *user_exchange(void **place, void *value);

void *call_alloc_block(wfe_thread_t *self, size_t size);
void *call_alloc_object(wfe_thread_t *self, size_t size, void (*destroy)(void *block));
void *call_arena_malloc(wfe_arena_t *arena, size_t size);
void *call_arena_aligned_alloc(wfe_arena_t *arena, size_t alignment, size_t size);
void *call_alloc_aligned_object(wfe_thread_t *self, size_t alignment, size_t size,
                                void (*destroy)(void *block));
void call_enter(wfe_thread_t *self);
void call_enter_unbounded(wfe_thread_t *self);
void *call_read(wfe_thread_t *self, const volatile void *source);
wfe_walk_t call_walk_begin(wfe_thread_t *self);
bool call_follow(wfe_walk_t *walk, const volatile void *source, void *result);
void call_leave(wfe_thread_t *self);
void call_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot);
int call_defer(wfe_thread_t *self, void (*fn)(void *arg), void *arg, uint64_t born);
void call_retire_block(wfe_thread_t *self, void *block);
void call_free_block(wfe_thread_t *self, void *block);
void *call_protect(wfe_thread_t *self, const volatile void *source, unsigned slot,
                   const void *parent);
void *call_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                      const void *parent);
void call_clear(wfe_thread_t *self);
wfe_slot_t *call_slots_take(wfe_thread_t *self, unsigned count);
void call_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count);
unsigned call_thread_span(const wfe_thread_t *self);

#ifndef CALLS_KEEP_NAMES
#define wfe_alloc_block call_alloc_block
#define wfe_alloc_object call_alloc_object
#define wfe_arena_malloc call_arena_malloc
#define wfe_arena_aligned_alloc call_arena_aligned_alloc
#define wfe_alloc_aligned_object call_alloc_aligned_object
#define wfe_enter call_enter
#define wfe_enter_unbounded call_enter_unbounded
#define wfe_read call_read
#define wfe_walk_begin call_walk_begin
#define wfe_follow call_follow
#define wfe_leave call_leave
#define wfe_cover call_cover
#define wfe_defer call_defer
#define wfe_retire_block call_retire_block
#define wfe_free_block call_free_block
#define wfe_protect call_protect
#define wfe_protect_in call_protect_in
#define wfe_clear call_clear
#define wfe_slots_take call_slots_take
#define wfe_slots_return call_slots_return
#define wfe_thread_span call_thread_span
#endif

#endif
