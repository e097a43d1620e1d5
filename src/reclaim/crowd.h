/*
 * How often the clock advances and readers are scanned.
 *
 * A scan takes a step for each thread that is not dormant, and an advance costs each running reader
 * a cache miss and a fence. Among few threads that is little, and each batch gets its own. In a
 * crowd the threads count their batches together. An era then lasts for a batch from every
 * CROWD_SHARE threads, and one scan early in it, a survey, serves all that was retired before it
 * began. So a block's share of both is the same in a crowd of any size.
 *
 * A crowd's batches have three quarters of the usual size. What threads have in their open batches,
 * and what they seal during an era, then add up to the one usual batch for each that the bound
 * allows.
 */
#ifndef WFE_RECLAIM_CROWD_H
#define WFE_RECLAIM_CROWD_H

#include "platform/compare.h"
#include "reclaim/domain.h"

enum {
    /* The most threads that are no crowd. Scanning them costs less than parking a batch does. */
    FEW_THREADS = 12,
    /* An era is then as long as 32 retires by each thread, and a busy thread gets the verdict on
     * its batch before it has filled the next. */
    CROWD_SHARE = 3,
    /* The survey comes after this part of an era, when running readers have moved on. */
    SURVEY_PART = 3
};

/* Any answer is safe, so this and the counts below need no order. */
static inline bool is_crowd(const struct domain *domain)
{
    return counter_get(&domain->awake_count) > FEW_THREADS && !domain->stress;
}

/* What a thread retires before it seals: either count will do. */
static inline struct tally batch_size(const struct domain *domain, bool crowd)
{
    const struct tally usual = {domain->batch_blocks, domain->batch_bytes};
    return crowd ? (struct tally){usual.blocks / 4 * 3, usual.bytes / 4 * 3} : usual;
}

static inline uint64_t batches_in_era(const struct domain *domain, bool crowd)
{
    return crowd ? larger(counter_get(&domain->awake_count), FEW_THREADS) / CROWD_SHARE : 1;
}

#endif
