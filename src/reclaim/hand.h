/* What a thread carries while it cleans up. */
#ifndef WFE_RECLAIM_HAND_H
#define WFE_RECLAIM_HAND_H

#include "reclaim/domain.h"

/* Few, since a thread that stalls holds up what is in its hand. */
enum {
    HAND_BLOCKS = 32
};

/* Retired blocks of one generation that are in no ring, list or page's marks. */
struct hand {
    unsigned count, generation;
    bool own; /* they came from the ring of the thread that has them */
    void *blocks[HAND_BLOCKS];
    bool scattered; /* they have waited for a stalled reader; see wfe_release_scattered() */
};

/* Blocks that were found to be protected. `block` is set if that is by its address. If not, they
 * have this key and this pinner, and the first of them was allocated in `oldest`. */
struct obstacle {
    unsigned generation, pinner;
    uint64_t key, oldest;
    const void *block;
};

/* One call's part in cleanup. It runs no destructor: objects end up ready, in its home's queue. */
struct cleaner {
    struct domain *domain;
    struct record *self; /* NULL for a guest */
    bool gathers;        /* it moves others' ready objects to its own queue, to run them */
    bool retries;        /* it advances the clock only if it needs to; see flush() */
    uint64_t since;      /* unless NO_ERA, it wants no verdict from before the clock got here */
    uint64_t own_ready;  /* the objects from its own ring that it has put at the queue's front */
    /* Unless NULL, this hears of every obstacle. */
    void (*witness)(const struct obstacle *obstacle, void *context);
    void *context;
};

/* `self` is NULL for a guest. */
static inline struct record *home_record(const struct domain *domain, struct record *self)
{
    return self != NULL ? self : domain->records[GUEST_POSITION];
}

static inline struct record *cleaner_home(const struct cleaner *cleaner)
{
    return home_record(cleaner->domain, cleaner->self);
}

static inline void cleaner_meets(const struct cleaner *cleaner, struct obstacle obstacle)
{
    if (cleaner->witness != NULL) {
        cleaner->witness(&obstacle, cleaner->context);
    }
}

/* How much to look at. Work goes on while either is above zero. */
static inline bool quota_left(struct tally quota)
{
    return (quota.blocks | quota.bytes) != 0;
}

static inline void quota_spend(struct tally *quota, uint64_t blocks, uint64_t bytes)
{
    quota->blocks -= blocks < quota->blocks ? blocks : quota->blocks;
    quota->bytes -= bytes < quota->bytes ? bytes : quota->bytes;
}

#endif
