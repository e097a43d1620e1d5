/*
 * A thread's stock: what has overflowed from its bins, still linked in chains, for it to take
 * again.
 *
 * Bins must be small, because no other thread can empty them. A stock can be large, because any
 * thread can: trimming and decay do, and so does a heap that would otherwise grow. A chain moves in
 * or out for one atomic instruction, where freeing its blocks into their pages may take two for
 * each. Only a heap without a limit has stocks.
 *
 * A stock belongs to whoever has set its `busy` flag. Nobody waits for that: the owner goes to the
 * pages instead, and another thread passes over a stock whose owner is evidently not idle.
 */
#ifndef WFE_HEAP_STOCK_H
#define WFE_HEAP_STOCK_H

#include "heap/page.h"

enum {
    STOCK_BYTES = 64 << 20,
    /* A block counts for at least this, which bounds the time that emptying a stock takes. */
    STOCK_LEAST_BLOCK_BYTES = 1024
};

/* The first block of a stocked chain starts with this. */
struct __attribute__((may_alias)) stocked {
    struct stocked *below;
    unsigned count;
};

/* The only accesses that the library makes to the bytes of a free block, so checkers skip them. */
__attribute__((no_sanitize("thread"))) static inline struct stocked
stocked_read(const struct stocked *top)
{
    return *top;
}

__attribute__((no_sanitize("thread"))) static inline void stocked_write(struct stocked *top,
                                                                        struct stocked value)
{
    *top = value;
}

struct stock {
    atomic_bool busy;
    _Atomic uint64_t bytes; /* a hint, unless the reader has set `busy` */
    struct stock *next;     /* in the heap; fixed */
    struct stocked *tops[CLASS_COUNT];
};

/* Acquire: pairs with stock_close(). */
static inline bool stock_open(struct stock *stock)
{
    return !atomic_exchange_explicit(&stock->busy, true, memory_order_acquire);
}

/* Release: pairs with stock_open(), and hands over the chains. */
static inline void stock_close(struct stock *stock)
{
    atomic_store_explicit(&stock->busy, false, memory_order_release);
}

static inline uint64_t stock_weight(unsigned size_class, unsigned count)
{
    const uint64_t stride = wfe_class_strides[size_class];
    return count * (stride > STOCK_LEAST_BLOCK_BYTES ? stride : STOCK_LEAST_BLOCK_BYTES);
}

/* For the owner, of a stock that may be NULL: whether it takes blocks of this class now. */
static inline bool stock_has_room(const struct stock *stock, unsigned size_class)
{
    return stock != NULL && class_usable_bytes(size_class) >= sizeof(struct stocked) &&
           counter_get(&stock->bytes) <= STOCK_BYTES;
}

/* The owner has opened the stock, and the chain is not empty. */
static inline void stock_push(struct stock *stock, unsigned size_class, struct chain chain)
{
    struct stocked *const top = chain.head;
    stocked_write(top, (struct stocked){stock->tops[size_class], chain.count});
    stock->tops[size_class] = top;
    counter_add(&stock->bytes, stock_weight(size_class, chain.count));
}

/* The caller has opened the stock. Gives the newest chain, or an empty one. */
static inline struct chain stock_pop(struct stock *stock, unsigned size_class)
{
    struct stocked *const top = stock->tops[size_class];
    if (top == NULL) {
        return (struct chain){0};
    }
    const struct stocked entry = stocked_read(top);
    stock->tops[size_class] = entry.below;
    __builtin_prefetch(entry.below);
    counter_add(&stock->bytes, -stock_weight(size_class, entry.count));
    return (struct chain){top, entry.count};
}

/* Frees its blocks into their pages, unless it is busy. A round for each block. */
void wfe_stock_empty(struct stock *stock);
/* For the child of a fork, in which the owner has vanished. A busy stock loses its blocks. */
void wfe_stock_abandon(struct stock *stock);
/* Empties all of a heap's stocks. The supply's lock is held. */
void wfe_stocks_empty(struct heap *heap);
/* Whether any of them has blocks. The supply's lock is held. */
bool wfe_stocks_have_blocks(const struct heap *heap);

#endif
