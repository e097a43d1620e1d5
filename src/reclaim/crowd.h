/*
 * How often the clock advances and readers are scanned.
 *
 * A scan takes a step for each attached thread, and an advance costs each running reader a cache
 * miss and a fence. Among few threads that is little, and each batch gets its own. In a crowd the
 * threads count their batches together. An era then lasts for a batch from every CROWD_SHARE
 * threads, and one scan in its middle, a survey, serves all that was retired before it began. So a
 * block's share of both is the same in a crowd of any size.
 *
 * A crowd's batches are half the usual size. What threads have in their open batches, and what they
 * retire during an era, then add up to less than the one batch for each that the bound allows.
 */
#ifndef WFE_RECLAIM_CROWD_H
#define WFE_RECLAIM_CROWD_H

#include "reclaim/domain.h"

enum {
    /* The most threads that are no crowd. Scanning them costs less than parking a batch does. */
    FEW_THREADS = 12,
    CROWD_SHARE = 4
};

/* Any answer is safe, so this and the counts below need no order. */
static inline bool is_crowd(const struct domain *domain)
{
    return counter_get(&domain->threads) > FEW_THREADS && !domain->stress;
}

/* What a thread retires before it seals: either count will do. */
static inline struct tally batch_size(const struct domain *domain, bool crowd)
{
    const unsigned halves = crowd ? 1 : 0;
    return (struct tally){domain->batch_blocks >> halves, domain->batch_bytes >> halves};
}

static inline uint64_t batches_in_era(const struct domain *domain, bool crowd)
{
    return crowd ? counter_get(&domain->threads) / CROWD_SHARE : 1;
}

#endif
