/*
 * The calls that -fsanitize=thread puts in the code. An atomic operation is handed over whole, so
 * it can be delayed or buffered. A plain access is only announced, and then goes straight to
 * memory, so the stores that it must not overtake are committed first.
 */
#include "runtime/actor.h"
#include "runtime/shadow.h"

#define SITE __builtin_return_address(0)

static void step(enum access_kind kind, const volatile void *address, const void *site)
{
    actor_reach((struct access){kind, (uintptr_t)address, site});
    shadow_check((uintptr_t)address, kind);
}

/* A locked instruction, which is also how x86 makes a seq_cst store or fence. */
static void locked_step(enum access_kind kind, const volatile void *address, const void *site)
{
    step(kind, address, site);
    buffer_flush(&running->buffer);
}

static inline void load(const void *address, void *value, size_t size, const void *site)
{
    step(ACCESS_LOAD, address, site);
    const struct store *const own = buffer_find(&running->buffer, (uintptr_t)address, size);
    if (own != NULL && own->address == address && own->size == size) {
        address = &own->value;
    } else if (own != NULL) {
        buffer_flush(&running->buffer);
    }
    memcpy(value, address, size);
}

static inline void store(void *address, const void *value, size_t size, int order, const void *site)
{
    if (order != __ATOMIC_SEQ_CST && machine.buffers_stores && running != &director) {
        struct store delayed = {address, size, 0};
        memcpy(&delayed.value, value, size);
        step(ACCESS_STORE, address, site);
        buffer_add(&running->buffer, delayed);
    } else {
        locked_step(ACCESS_STORE, address, site);
        memcpy(address, value, size);
    }
}

static inline void plain(enum access_kind kind, const void *pointer, size_t size, const void *site)
{
    const uintptr_t address = (uintptr_t)pointer;
    struct store_buffer *const buffer = &running->buffer;
    const bool shared = shadow_covers(address);
    running->plain_accesses++;
    if (shared) {
        if (machine.pauses_at_plain || shadow_is_block(address)) {
            actor_reach((struct access){kind, address, site});
        }
        running->next.site = site;
        shadow_check(address, kind);
    }
    if (buffer->count > 0 &&
        ((shared && kind == ACCESS_WRITE) || buffer_find(buffer, address, size) != NULL)) {
        buffer_flush(buffer);
    }
}

#define DEFINE_UPDATE(bits, name, result)                                                          \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t operand)     \
    {                                                                                              \
        locked_step(ACCESS_UPDATE, place, SITE);                                                   \
        const uint##bits##_t old = *place;                                                         \
        *place = (uint##bits##_t)(result);                                                         \
        return old;                                                                                \
    }

#define DEFINE_CAS(bits, name)                                                                     \
    int __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t *expected,              \
                                     uint##bits##_t desired)                                       \
    {                                                                                              \
        locked_step(ACCESS_UPDATE, place, SITE);                                                   \
        if (*place != *expected) {                                                                 \
            *expected = *place;                                                                    \
            return 0;                                                                              \
        }                                                                                          \
        *place = desired;                                                                          \
        return 1;                                                                                  \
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

/* Trailing arguments that make no difference under TSO, the memory orders, are left out. */
#define DEFINE_ATOMICS(bits)                                                                       \
    uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t *place)                         \
    {                                                                                              \
        uint##bits##_t value;                                                                      \
        load(place, &value, sizeof value, SITE);                                                   \
        return value;                                                                              \
    }                                                                                              \
    void __tsan_atomic##bits##_store(uint##bits##_t *place, uint##bits##_t value, int order)       \
    {                                                                                              \
        store(place, &value, sizeof value, order, SITE);                                           \
    }                                                                                              \
    DEFINE_UPDATE(bits, exchange, operand)                                                         \
    DEFINE_UPDATE(bits, fetch_add, (old + operand))                                                \
    DEFINE_UPDATE(bits, fetch_sub, (old - operand))                                                \
    DEFINE_UPDATE(bits, fetch_and, (old & operand))                                                \
    DEFINE_UPDATE(bits, fetch_or, (old | operand))                                                 \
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
    (order == __ATOMIC_SEQ_CST ? locked_step : step)(ACCESS_FENCE, NULL, SITE);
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
    if ((uintptr_t)half % (2 * sizeof(uint64_t)) == 0) {
        locked_step(ACCESS_WIDE_CAS, half, SITE);
    }
}

void __wrap_wfe_tools_acquire(const volatile void *half)
{
    (void)half;
}
