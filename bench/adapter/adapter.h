/*
 * Compiles code that is written with slots into a benchmark program, on the real libwfe, as the
 * peers' stand-in does on theirs. The compiler includes this file first, with one of
 *
 *     ADAPT_SLOTS      the slots stay
 *     ADAPT_SECTION    an operation is a section, and each protect is a wfe_read()
 *     ADAPT_UNBOUNDED  an operation is an unbounded section, and each protect is a plain load
 *
 * ADAPT_WALK may be added to ADAPT_SECTION. The list and the hash map then search with a walk.
 *
 * A section keeps all that the slots would have kept, so code that is right with slots stays right:
 * it already checks each link that it read from a node which may be unlinked, and it uses no node
 * after publishing it unless it has read that node again, so it needs no wfe_cover().
 *
 * The exception is a slot that outlives the operation, as in the maps' get_protected calls. The
 * benchmark makes none of those.
 */
#ifndef BENCH_ADAPTER_H
#define BENCH_ADAPTER_H

#include <wfe/wfe.h>

/* The program has one arena, and keeps each thread's handle as the peers do. */
extern _Thread_local wfe_thread_t *adapter_self;
wfe_thread_t *adapter_first_attach(wfe_arena_t *arena);

static inline wfe_thread_t *adapter_attach(wfe_arena_t *arena)
{
    return __builtin_expect(adapter_self != NULL, 1) ? adapter_self : adapter_first_attach(arena);
}

#define wfe_attach adapter_attach

#if defined(ADAPT_SECTION) || defined(ADAPT_UNBOUNDED)

/* Never read or written, so the code that makes slots change roles compiles to nothing. */
extern wfe_slot_t adapter_no_slots[WFE_SPARE_SLOTS];

static inline wfe_slot_t *adapter_enter(wfe_thread_t *self, unsigned count)
{
    (void)count;
#ifdef ADAPT_SECTION
    wfe_enter(self);
#else
    wfe_enter_unbounded(self);
#endif
    return adapter_no_slots;
}

static inline void *adapter_read(wfe_thread_t *self, const volatile void *source,
                                 const wfe_slot_t *slot, const void *parent)
{
    (void)slot;
    (void)parent;
#ifdef ADAPT_SECTION
    return wfe_read(self, source);
#else
    (void)self;
    return __atomic_load_n((void *const volatile *)source, __ATOMIC_SEQ_CST);
#endif
}

static inline void adapter_leave(wfe_thread_t *self, const wfe_slot_t *slots, unsigned count)
{
    (void)slots;
    (void)count;
    wfe_leave(self);
}

/* A container clears a slot only when it drops them all, and then searches again. */
static inline void adapter_enter_anew(wfe_thread_t *self, const wfe_slot_t *slot)
{
    adapter_leave(self, slot, 1);
    (void)adapter_enter(self, 1);
}

#define wfe_slots_take adapter_enter
#define wfe_protect_in adapter_read
#define wfe_slots_return adapter_leave
#define wfe_slot_clear adapter_enter_anew

#endif

#endif
