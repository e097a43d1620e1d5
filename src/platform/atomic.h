/* The atomic operations that C11 lacks, or does not promise to do in a bounded number of steps. */
#ifndef WFE_PLATFORM_ATOMIC_H
#define WFE_PLATFORM_ATOMIC_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "platform/tools.h"

/* Wait-freedom needs a wide CAS and a fetch-and-add that is not a retry loop. AArch64's LSE has
 * both, though not every compiler announces its wide CAS. */
#if !defined(WFE_HAZARD_ERAS) &&                                                                   \
    ((defined(__x86_64__) && defined(__GCC_HAVE_SYNC_COMPARE_AND_SWAP_16)) ||                      \
     (defined(__aarch64__) && defined(__ARM_FEATURE_ATOMICS)))
#define WFE_HELPING 1
#else
#define WFE_HELPING 0
#endif

enum {
    CACHE_LINE = 64,
    WORD_BITS = 64
};

/* For a call of a few cycles, so that the CPU fetches it in as few lines as it can. */
#define HOT_ENTRY __attribute__((aligned(CACHE_LINE)))

static inline uint64_t bit(unsigned index)
{
    return UINT64_C(1) << index;
}

/* The lowest `count` bits, for a count from 0 to 64. */
static inline uint64_t low_bits(unsigned count)
{
    return count >= WORD_BITS ? UINT64_MAX : bit(count) - 1;
}

/* These two take a word that is not 0. */
static inline unsigned lowest_bit(uint64_t word)
{
    return (unsigned)__builtin_ctzll(word);
}

static inline unsigned highest_bit(uint64_t word)
{
    return WORD_BITS - 1 - (unsigned)__builtin_clzll(word);
}

/* Counters are for statistics and hints. They order nothing, so they are relaxed. */
static inline uint64_t counter_get(const _Atomic uint64_t *counter)
{
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static inline void counter_set(_Atomic uint64_t *counter, uint64_t value)
{
    atomic_store_explicit(counter, value, memory_order_relaxed);
}

/* For a counter with one writer at a time. They wrap, so adding -n subtracts. */
static inline void counter_add(_Atomic uint64_t *counter, uint64_t amount)
{
    counter_set(counter, counter_get(counter) + amount);
}

static inline void counter_add_shared(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

static inline void counter_raise(_Atomic uint64_t *counter, uint64_t value)
{
    if (value > counter_get(counter)) {
        counter_set(counter, value);
    }
}

/* Compilers merge no atomic access with the instruction that uses it. The next two do that by hand
 * for malloc and free, whose speed follows their number of instructions. */

/* A sequentially consistent load. */
static inline bool word_is_zero(const uint64_t *word)
{
#if defined(__x86_64__) && !WFE_BUILT_WITH_TSAN
    bool is_zero;
    __asm__ volatile("cmpq $0, %1" : "=@ccz"(is_zero) : "m"(*word) : "memory");
    return is_zero;
#else
    return __atomic_load_n(word, __ATOMIC_SEQ_CST) == 0;
#endif
}

/* For a word that only the caller writes. Relaxed, as a counter is. */
static inline void word_increment(uint64_t *word)
{
#if defined(__x86_64__) && !WFE_BUILT_WITH_TSAN
    __asm__("incq %0" : "+m"(*word));
#else
    __atomic_store_n(word, *word + 1, __ATOMIC_RELAXED);
#endif
}

/* Clears a bit and tells whether it was set; sequentially consistent. On x86 a fetch-and-and whose
 * result is used may compile to a CAS retry loop, so the instruction is spelled out. Kept: callers
 * hand over what the bit stands for, and x86 has no weaker form. */
static inline bool take_bit(_Atomic uint64_t *word, unsigned index)
{
#if defined(__x86_64__) && !WFE_BUILT_WITH_TSAN
    bool was_set;
    __asm__ volatile("lock btrq %2, %0"
                     : "+m"(*(uint64_t *)word), "=@ccc"(was_set)
                     : "r"((uint64_t)index)
                     : "memory");
    return was_set;
#else
    return (atomic_fetch_and(word, ~bit(index)) & bit(index)) != 0;
#endif
}

/* Sets a bit and tells whether it was clear; otherwise as take_bit(). Kept: as there. */
static inline bool put_bit(_Atomic uint64_t *word, unsigned index)
{
#if defined(__x86_64__) && !WFE_BUILT_WITH_TSAN
    bool was_clear;
    __asm__ volatile("lock btsq %2, %0"
                     : "+m"(*(uint64_t *)word), "=@ccnc"(was_clear)
                     : "r"((uint64_t)index)
                     : "memory");
    return was_clear;
#else
    return (atomic_fetch_or(word, bit(index)) & bit(index)) == 0;
#endif
}

/* A sequentially consistent fence. */
static inline void full_fence(void)
{
#if WFE_BUILT_WITH_TSAN && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wtsan" /* no happens-before edge here rests on a fence */
#endif
    atomic_thread_fence(memory_order_seq_cst);
#if WFE_BUILT_WITH_TSAN && !defined(__clang__)
#pragma GCC diagnostic pop
#endif
}

/* Two adjacent words, 16-byte aligned. Each is also loaded and stored on its own. */
struct pair {
    uint64_t first, second;
};

#if WFE_HELPING
__extension__ typedef unsigned __int128 __attribute__((may_alias)) wide_t;

/* ThreadSanitizer emulates a wide CAS under a lock that stores to one half do not take, so it gets
 * the real instruction, and is told of the ordering by wide_cas(). The __sync form is the one that
 * GCC inlines; the __atomic form goes to libatomic. */
__attribute__((no_sanitize("thread"))) static inline bool
wide_cas_instruction(uint64_t place[2], struct pair expected, struct pair desired)
{
#if defined(__x86_64__) && WFE_BUILT_WITH_TSAN
    bool swapped;
    __asm__ volatile("lock cmpxchg16b %0"
                     : "+m"(*(wide_t *)place), "=@ccz"(swapped), "+a"(expected.first),
                       "+d"(expected.second)
                     : "b"(desired.first), "c"(desired.second)
                     : "memory");
    return swapped;
#else
    const union {
        struct pair pair;
        wide_t wide;
    } from = {expected}, to = {desired};
    return __sync_bool_compare_and_swap((wide_t *)place, from.wide, to.wide);
#endif
}

/* One try; sequentially consistent. */
static inline bool wide_cas(uint64_t place[2], struct pair expected, struct pair desired)
{
    tools_before_wide_cas(place);
    const bool swapped = wide_cas_instruction(place, expected, desired);
    tools_after_wide_cas(place);
    return swapped;
}
#endif

#endif
