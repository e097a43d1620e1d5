/*
 * The calls that -fsanitize=thread and watched.h put in the code. A plain access is only announced.
 * An atomic one is handed over whole, and done here at once: memory is sequentially consistent.
 */
#include <string.h>

#include "model/machine.h"

#define SITE __builtin_return_address(0)

/* It takes the line for writing, even if it is a compare-and-swap that fails. */
static void update(const volatile void *place, size_t size, const void *site)
{
    machine_access(ACCESS_WRITE, place, size, site);
    machine_order(EVENT_UPDATE, site);
}

#define PLAIN(name, access, size)                                                                  \
    void __tsan_##name(const void *address)                                                        \
    {                                                                                              \
        machine_access(access, address, size, SITE);                                               \
    }

#define PLAIN_OF_SIZE(size)                                                                        \
    PLAIN(read##size, ACCESS_READ, size)                                                           \
    PLAIN(write##size, ACCESS_WRITE, size)                                                         \
    PLAIN(unaligned_read##size, ACCESS_READ, size)                                                 \
    PLAIN(unaligned_write##size, ACCESS_WRITE, size)

#define FETCH(bits, name, result)                                                                  \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t operand)     \
    {                                                                                              \
        update(place, sizeof *place, SITE);                                                        \
        const uint##bits##_t old = *place;                                                         \
        *place = (uint##bits##_t)(result);                                                         \
        return old;                                                                                \
    }

#define SWAP_IF(bits, name)                                                                        \
    int __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t *expected,              \
                                     uint##bits##_t desired)                                       \
    {                                                                                              \
        update(place, sizeof *place, SITE);                                                        \
        const int matches = *place == *expected;                                                   \
        *expected = *place;                                                                        \
        *place = matches ? desired : *place;                                                       \
        return matches;                                                                            \
    }

/* Memory orders that change no count are trailing arguments, and are left out. */
#define ATOMIC_OF_BITS(bits)                                                                       \
    uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t *place)                         \
    {                                                                                              \
        machine_access(ACCESS_READ, place, sizeof *place, SITE);                                   \
        return *place;                                                                             \
    }                                                                                              \
    void __tsan_atomic##bits##_store(uint##bits##_t *place, uint##bits##_t value, int order)       \
    {                                                                                              \
        machine_access(ACCESS_WRITE, place, sizeof *place, SITE);                                  \
        if (order == __ATOMIC_SEQ_CST) {                                                           \
            machine_order(EVENT_FENCE, SITE);                                                      \
        }                                                                                          \
        *place = value;                                                                            \
    }                                                                                              \
    FETCH(bits, exchange, operand)                                                                 \
    FETCH(bits, fetch_add, (old + operand))                                                        \
    FETCH(bits, fetch_sub, (old - operand))                                                        \
    FETCH(bits, fetch_and, (old & operand))                                                        \
    FETCH(bits, fetch_or, (old | operand))                                                         \
    FETCH(bits, fetch_xor, (old ^ operand))                                                        \
    SWAP_IF(bits, compare_exchange_strong)                                                         \
    SWAP_IF(bits, compare_exchange_weak)

PLAIN_OF_SIZE(1)
PLAIN_OF_SIZE(2)
PLAIN_OF_SIZE(4)
PLAIN_OF_SIZE(8)
PLAIN_OF_SIZE(16)
ATOMIC_OF_BITS(8)
ATOMIC_OF_BITS(16)
ATOMIC_OF_BITS(32)
ATOMIC_OF_BITS(64)

void __tsan_read_range(const void *address, size_t size)
{
    machine_access(ACCESS_READ, address, size, SITE);
}

void __tsan_write_range(const void *address, size_t size)
{
    machine_access(ACCESS_WRITE, address, size, SITE);
}

void __tsan_atomic_thread_fence(int order)
{
    if (order == __ATOMIC_SEQ_CST) {
        machine_order(EVENT_FENCE, SITE);
    }
}

void __tsan_atomic_signal_fence(void)
{
}

void __tsan_init(void)
{
}

/* The library calls this for each half of a pair, just before it runs the real wide CAS. */
void __wrap_wfe_tools_release(const volatile void *half)
{
    const size_t pair_bytes = 2 * sizeof(uint64_t);
    if ((uintptr_t)half % pair_bytes == 0) {
        update(half, pair_bytes, SITE);
    }
}

void __wrap_wfe_tools_acquire(const volatile void *half)
{
    (void)half;
}

void watched_prefetch(const volatile void *address, int for_writing)
{
    /* The first page is never mapped, and a processor drops such a hint. */
    enum {
        FIRST_PAGE_END = 4096
    };
    if ((uintptr_t)address >= FIRST_PAGE_END) {
        machine_access(for_writing ? ACCESS_WRITE : ACCESS_READ, address, 1, SITE);
    }
}

void *watched_memmove(void *to, const void *from, size_t size)
{
    machine_access(ACCESS_READ, from, size, SITE);
    machine_access(ACCESS_WRITE, to, size, SITE);
    return memmove(to, from, size);
}

void *watched_memset(void *to, int byte, size_t size)
{
    machine_access(ACCESS_WRITE, to, size, SITE);
    return memset(to, byte, size);
}
