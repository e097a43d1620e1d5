/*
 * The calls that -fsanitize=thread puts in the code. An atomic operation is handed over whole, to
 * the memory model. A plain access is only announced, and then goes straight to memory. That holds
 * the one value which it can see, unless it races.
 */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/atomics.h"
#include "runtime/fiber.h"
#include "runtime/shadow.h"
#include "runtime/weaken.h"
#include "runtime/words.h"

#define SITE __builtin_return_address(0)

static enum strength strength_of(int order, const void *site)
{
    static const enum strength strengths[] = {
        [__ATOMIC_RELAXED] = RELAXED,  [__ATOMIC_CONSUME] = ACQUIRES,
        [__ATOMIC_ACQUIRE] = ACQUIRES, [__ATOMIC_RELEASE] = RELEASES,
        [__ATOMIC_SEQ_CST] = SEQ_CST,  [__ATOMIC_ACQ_REL] = ACQUIRES | RELEASES};
    return weakened(strengths[order], site);
}

static inline struct operation step(enum access_kind kind, const volatile void *address,
                                    size_t size, int order, const void *site)
{
    const enum strength strength = strength_of(order, site);
    running->strength = strength;
    actor_reach((struct access){kind, (uintptr_t)address, site});
    shadow_check((uintptr_t)address, kind);
    return (struct operation){(void *)address, size, strength, site};
}

/* Every thread has its own variables at the same addresses. */
static inline void note_plain(enum access_kind kind, uintptr_t address, size_t size,
                              const void *site)
{
    if (machine.is_weak && (shadow_covers(address) || !fiber_is_local(address))) {
        words_touch(address, size, TOUCH_PLAIN | (kind == ACCESS_WRITE ? TOUCH_WRITES : 0), site);
    }
}

static inline void plain(enum access_kind kind, const void *pointer, size_t size, const void *site)
{
    const uintptr_t address = (uintptr_t)pointer;
    running->plain_accesses++;
    if (shadow_covers(address)) {
        if (machine.pauses_at_plain || shadow_is_block(address)) {
            actor_reach((struct access){kind, address, site});
        }
        running->next.site = site;
        shadow_check(address, kind);
    }
    note_plain(kind, address, size, site);
}

#define DEFINE_RESULT(name, result)                                                                \
    static uint64_t name(uint64_t old, uint64_t operand)                                           \
    {                                                                                              \
        (void)old;                                                                                 \
        return result;                                                                             \
    }

DEFINE_RESULT(exchange, operand)
DEFINE_RESULT(fetch_add, (old + operand))
DEFINE_RESULT(fetch_sub, (old - operand))
DEFINE_RESULT(fetch_and, (old & operand))
DEFINE_RESULT(fetch_or, (old | operand))
DEFINE_RESULT(fetch_xor, (old ^ operand))

#define DEFINE_UPDATE(bits, name)                                                                  \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t operand,     \
                                                int order)                                         \
    {                                                                                              \
        return (uint##bits##_t)memory_update(                                                      \
            step(ACCESS_UPDATE, place, sizeof *place, order, SITE), name, operand);                \
    }

#define DEFINE_CAS(bits, name)                                                                     \
    int __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t *expected,              \
                                     uint##bits##_t desired, int order, int on_failure)            \
    {                                                                                              \
        const uint##bits##_t wanted = *expected;                                                   \
        const uint64_t found = memory_cas(step(ACCESS_UPDATE, place, sizeof *place, order, SITE),  \
                                          strength_of(on_failure, SITE), wanted, desired);         \
        if (found != wanted) {                                                                     \
            *expected = (uint##bits##_t)found;                                                     \
        }                                                                                          \
        return found == wanted;                                                                    \
    }

#define DEFINE_PLAIN(name, kind, size)                                                             \
    void __tsan_##name(const void *address)                                                        \
    {                                                                                              \
        plain(kind, address, size, SITE);                                                          \
    }

#define DEFINE_ACCESSES(size)                                                                      \
    DEFINE_PLAIN(read##size, ACCESS_READ, size)                                                    \
    DEFINE_PLAIN(write##size, ACCESS_WRITE, size)                                                  \
    DEFINE_PLAIN(unaligned_read##size, ACCESS_READ, size)                                          \
    DEFINE_PLAIN(unaligned_write##size, ACCESS_WRITE, size)

#define DEFINE_ATOMICS(bits)                                                                       \
    uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t *place, int order)              \
    {                                                                                              \
        return (uint##bits##_t)memory_load(step(ACCESS_LOAD, place, sizeof *place, order, SITE));  \
    }                                                                                              \
    void __tsan_atomic##bits##_store(uint##bits##_t *place, uint##bits##_t value, int order)       \
    {                                                                                              \
        memory_store(step(ACCESS_STORE, place, sizeof *place, order, SITE), value);                \
    }                                                                                              \
    DEFINE_UPDATE(bits, exchange)                                                                  \
    DEFINE_UPDATE(bits, fetch_add)                                                                 \
    DEFINE_UPDATE(bits, fetch_sub)                                                                 \
    DEFINE_UPDATE(bits, fetch_and)                                                                 \
    DEFINE_UPDATE(bits, fetch_or)                                                                  \
    DEFINE_UPDATE(bits, fetch_xor)                                                                 \
    DEFINE_CAS(bits, compare_exchange_strong)                                                      \
    DEFINE_CAS(bits, compare_exchange_weak)

DEFINE_ATOMICS(8)
DEFINE_ATOMICS(16)
DEFINE_ATOMICS(32)
DEFINE_ATOMICS(64)
DEFINE_ACCESSES(1)
DEFINE_ACCESSES(2)
DEFINE_ACCESSES(4)
DEFINE_ACCESSES(8)
DEFINE_ACCESSES(16)

void __tsan_read_range(const void *address, size_t size)
{
    plain(ACCESS_READ, address, size, SITE);
}

void __tsan_write_range(const void *address, size_t size)
{
    plain(ACCESS_WRITE, address, size, SITE);
}

void __tsan_atomic_thread_fence(int order)
{
    memory_fence(step(ACCESS_FENCE, NULL, 0, order, SITE).strength);
}

void __tsan_atomic_signal_fence(int order)
{
    if (machine.is_weak && strength_of(order, SITE) == SEQ_CST) {
        order_compiler_fence();
    }
}

void __tsan_init(void)
{
}

/* The library calls these two for each half of a pair, around the real wide CAS. */
static uint64_t before_wide_cas[2];

void __wrap_wfe_tools_release(const volatile void *half)
{
    if ((uintptr_t)half % sizeof before_wide_cas == 0) {
        step(ACCESS_WIDE_CAS, half, sizeof before_wide_cas, __ATOMIC_SEQ_CST, SITE);
        memcpy(before_wide_cas, (const void *)half, sizeof before_wide_cas);
    }
}

void __wrap_wfe_tools_acquire(const volatile void *half)
{
    if ((uintptr_t)half % sizeof before_wide_cas == 0) {
        memory_wide_cas((uint64_t *)half, before_wide_cas, SITE);
    }
}

/* The build gives the library these in place of libc's. No thread is paused inside one. */
void *checked_memmove(void *to, const void *from, size_t size)
{
    note_plain(ACCESS_READ, (uintptr_t)from, size, SITE);
    note_plain(ACCESS_WRITE, (uintptr_t)to, size, SITE);
    return memmove(to, from, size);
}

void *checked_memcpy(void *to, const void *from, size_t size)
    __attribute__((alias("checked_memmove")));

void *checked_memset(void *to, int byte, size_t size)
{
    note_plain(ACCESS_WRITE, (uintptr_t)to, size, SITE);
    return memset(to, byte, size);
}

int checked_memcmp(const void *left, const void *right, size_t size)
{
    note_plain(ACCESS_READ, (uintptr_t)left, size, SITE);
    note_plain(ACCESS_READ, (uintptr_t)right, size, SITE);
    return memcmp(left, right, size);
}

/* Memory from malloc() has no past. */
static void give_back(void *memory)
{
    if (machine.is_weak && memory != NULL) {
        words_give_up(memory, malloc_usable_size(memory));
    }
}

void __real_free(void *memory);
void *__real_realloc(void *memory, size_t size);

void __wrap_free(void *memory)
{
    give_back(memory);
    __real_free(memory);
}

void *__wrap_realloc(void *memory, size_t size)
{
    give_back(memory);
    return __real_realloc(memory, size);
}
