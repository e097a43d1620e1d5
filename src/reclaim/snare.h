/*
 * For stress mode: lets a sleeping thread wake at the moment when one block is reclaimed, before
 * its memory is used again. Addresses are only compared, so they may dangle. Every word here is a
 * hint about when to sleep, and orders nothing.
 */
#ifndef WFE_RECLAIM_SNARE_H
#define WFE_RECLAIM_SNARE_H

#include "reclaim/domain.h"

/* Whether stress mode also puts threads to sleep and makes walks lapse. A build for controlled
 * schedules places its own stalls, and must see the inline paths. */
static inline bool domain_provokes(const struct domain *domain)
{
#ifdef WFE_SCHEDULED
    (void)domain;
    return false;
#else
    return domain->stress;
#endif
}

/* Its sleeper reads the flags, and other threads set them. */
struct snare {
    _Atomic uintptr_t block, parent;
    atomic_bool lures; /* a reader of the block springs it too */
    atomic_bool sprung, block_retired, parent_retired;
};

/* NULL if all are in use, or at least `most`. */
struct snare *wfe_snare_take(unsigned most, const void *parent, bool lures);
void wfe_snare_return(struct snare *snare);
/* `block` may have mark bits. Returns whether it is another one than before. */
bool wfe_snare_aim(struct snare *snare, const void *block);

void wfe_snare_retire(const void *block);
/* Springs the snare that lures readers of `value`. Returns whether there was one. */
bool wfe_snare_read(const void *value);
/* The block is poisoned, and not yet back in the heap. If that springs a snare, this keeps the
 * block until the sleeper has had time to use it. */
void wfe_snare_reclaim(const void *block, size_t size);

/* The short sleep between two looks at a snare. It keeps errno, and cannot be cancelled. */
void wfe_snare_doze(void);

#endif
