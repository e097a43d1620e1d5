/*
 * Seals tell a page's header from a user's bytes, which the later pages of a large block have in
 * its place. That leads from any address in a block to the block, without a lock or a table.
 *
 * A seal is its own address mixed with a secret of the process. It is wiped before the page's
 * memory goes to any other use, so no user ever gets one to copy. Bytes that were chosen without
 * the secret are taken for a seal with a chance of 1 in 2^63.
 *
 * All accesses are relaxed: a page is sealed before its blocks are given out, and wiped before its
 * memory is, and whoever passes a block on also orders that.
 */
#ifndef WFE_HEAP_SEAL_H
#define WFE_HEAP_SEAL_H

#include <stdbool.h>

#include "platform/atomic.h"

extern _Atomic uint64_t wfe_seal_secret;

/* Before a heap's first page. */
void wfe_seals_init(void);

static inline uint64_t seal_for(const _Atomic uint64_t *seal)
{
    return (uintptr_t)seal ^ atomic_load_explicit(&wfe_seal_secret, memory_order_relaxed);
}

static inline void seal_set(_Atomic uint64_t *seal)
{
    atomic_store_explicit(seal, seal_for(seal), memory_order_relaxed);
}

static inline void seal_wipe(_Atomic uint64_t *seal)
{
    atomic_store_explicit(seal, 0, memory_order_relaxed);
}

/* A user may be writing the word that is read in place of a seal; any value will do. */
__attribute__((no_sanitize("thread"))) static inline bool seal_is_set(const _Atomic uint64_t *seal)
{
    return *(const volatile uint64_t *)(uintptr_t)seal == seal_for(seal);
}

#endif
