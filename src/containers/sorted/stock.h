/* The memory that one call has at hand for changing the tree. */
#ifndef WFE_CONTAINERS_SORTED_STOCK_H
#define WFE_CONTAINERS_SORTED_STOCK_H

#include "tree.h"

/* How an attempt ends, apart from 0 and the public errors. */
enum {
    SORTED_AGAIN = -1, /* another thread changed the tree, or the walk lapsed */
    SORTED_SHORT = -2  /* it lacked memory: call wfe_sorted_restock() outside the section */
};

enum {
    /* Two for each level, a root, and the spares. */
    STOCK_NODES = 2 * (SORTED_MAX_HEIGHT + 1) + 1 + SORTED_SPARES
};

/* A block for a key's bytes. */
struct stock_bytes {
    unsigned char *block;
    size_t size;
};

/* One call's work on a map. Its blocks last from one attempt to the next. */
struct sorted_job {
    wfe_sorted_t *map;
    wfe_thread_t *self;
    struct stock_bytes key, separator;
    struct stock_bytes *lacking; /* what the last attempt lacked; NULL for a node */
    unsigned stocked;
    unsigned spares_wanted; /* how many the map should have after the job; 0 if that is unchanged */
    bool grows;             /* the attempt would take more nodes than it frees */
    bool borrowed;          /* the stock has spares in it */
    struct sorted_node *nodes[STOCK_NODES];
    struct sorted_path path;
};

CONTAINER_INLINE void job_begin(struct sorted_job *job, wfe_sorted_t *map, wfe_thread_t *self)
{
    job->map = map;
    job->self = self;
    job->key = job->separator = (struct stock_bytes){0};
    job->stocked = job->spares_wanted = 0;
    job->grows = job->borrowed = false;
}

/* What tidying may need at once: two leaves, and a copy of each node above them. */
static inline unsigned spares_for(unsigned height)
{
    return (unsigned)size_min(height + 2, SORTED_SPARES);
}

/* Sees to it that the stock has `count` nodes. Attempts use them from the first on. */
static inline bool stock_nodes(struct sorted_job *job, unsigned count)
{
    for (; job->stocked < count; job->stocked++) {
        job->nodes[job->stocked] = wfe_alloc_block(job->self, sizeof(struct sorted_node));
        if (__builtin_expect(job->nodes[job->stocked] == NULL, 0)) {
            job->lacking = NULL;
            return false;
        }
    }
    return true;
}

/* The first `count` nodes are the tree's now. */
static inline void stock_spend(struct sorted_job *job, unsigned count)
{
    job->stocked -= count;
    for (unsigned i = 0; i < job->stocked; i++) {
        job->nodes[i] = job->nodes[i + count];
    }
}

/* Sees to it that `bytes`, which is part of the job, has a block of that size. */
bool wfe_sorted_stock_bytes(struct sorted_job *job, struct stock_bytes *bytes, size_t size);

/* Outside the job's section: gets what the last attempt lacked. On false, errno is ENOMEM. */
bool wfe_sorted_restock(struct sorted_job *job);

/* Empties the stock of nodes, into the map's spares as far as it wants any. */
void wfe_sorted_return_nodes(struct sorted_job *job);

/* Outside the job's section: replaces spares that are missing, or puts the map in debt. */
void wfe_sorted_replace_spares(struct sorted_job *job);

/* Outside the job's section: frees the stock, and replaces spares that are missing. */
void wfe_sorted_job_end(struct sorted_job *job);

CONTAINER_INLINE void job_end(struct sorted_job *job)
{
    if (job->stocked != 0 || job->spares_wanted != 0 || job->key.block != NULL ||
        job->separator.block != NULL) {
        wfe_sorted_job_end(job);
    }
}

#endif
