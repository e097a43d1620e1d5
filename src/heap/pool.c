#include "heap/pool.h"

void wfe_pool_add(struct pool *pool, struct chunk *chunk)
{
    chunk->next = pool_chunks(pool);
    chunk->number = chunk->next != NULL ? chunk->next->number + 1 : 0;
    /* Release: pairs with pool_chunks(). */
    atomic_store_explicit(&pool->chunks, chunk, memory_order_release);
}

void wfe_pool_put(struct pool *pool, unsigned list, struct place first, unsigned count)
{
    counter_add_shared(&pool->listed[list], count);
    /* Pairs with take_bit() in wfe_pool_claim(), and hands over the pages' contents. */
    atomic_fetch_or(&first.chunk->lists[list], low_bits(count) << first.index);
}

bool wfe_pool_claim(struct pool *pool, unsigned list, struct place first, unsigned count)
{
    _Atomic uint64_t *const word = &first.chunk->lists[list];
    for (unsigned taken = 0; taken < count; taken++) {
        if (!take_bit(word, first.index + taken)) {
            if (taken > 0) {
                atomic_fetch_or(word, low_bits(taken) << first.index); /* as in wfe_pool_put() */
            }
            return false;
        }
    }
    counter_add_shared(&pool->listed[list], -(uint64_t)count);
    return true;
}

/* The bits at which `count` set bits start. At most 6 rounds. */
static uint64_t run_starts(uint64_t word, unsigned count)
{
    for (unsigned length = 1; length < count;) {
        const unsigned shift = length < count - length ? length : count - length;
        word &= word >> shift;
        length += shift;
    }
    return word;
}

/* Each round moves on by at least one page: at most 64. */
static bool take_from_chunk(struct pool *pool, unsigned list, struct place *at, unsigned count)
{
    for (;; at->index++) {
        /* Relaxed: only a hint, which the claim checks. */
        const uint64_t word = atomic_load_explicit(&at->chunk->lists[list], memory_order_relaxed);
        const uint64_t starts = run_starts(word, count) & ~low_bits(at->index);
        if (starts == 0) {
            return false;
        }
        at->index = lowest_bit(starts);
        if (wfe_pool_claim(pool, list, *at, count)) {
            return true;
        }
    }
}

bool wfe_pool_take(struct pool *pool, unsigned list, struct place *cursor, unsigned count)
{
    /* Empty pages go first fit. Taken in turn, long-lived ones would end up in every chunk, which
     * leaves no run for a large block and nothing to trim. */
    const bool resume = list != LIST_EMPTY && cursor->chunk != NULL;
    struct chunk *const start = resume ? cursor->chunk : pool_chunks(pool);
    if (start == NULL || counter_get(&pool->listed[list]) < count) {
        return false;
    }
    struct place at = {start, resume ? cursor->index + 1 : 0};
    for (bool last = false; !take_from_chunk(pool, list, &at, count); last = at.chunk == start) {
        if (last) {
            return false;
        }
        at = (struct place){at.chunk->next != NULL ? at.chunk->next : pool_chunks(pool), 0};
    }
    *cursor = at;
    return true;
}
