/* The calls whose steps are counted. */
#ifndef WFE_SCHEDULE_OPERATIONS_H
#define WFE_SCHEDULE_OPERATIONS_H

#include "runtime/world.h"
#include "steps/bounds.h"

enum {
    SMALL_BLOCK_BYTES = 24
};

/* What an operation needs of its trial, and of its figures. */
enum {
    SLOW_PATH = 1, /* it must be driven to a round for each thread, and starves without helping */
    CLEANS = 2,    /* it looks at retired blocks, and its bound must be near its count */
    AS_GUEST = 4,
    AT_LIMIT = 8,
    HOLDS = 16,
    TINY_SEGMENTS = 32
};

struct operation {
    const char *name;
    job_fn *call;
    unsigned calls; /* in a trial: enough to pass through each of its paths */
    uint64_t (*bound)(struct shape shape);
    /* For a queue, in place of `bound`. */
    struct queue_bound (*queue_bound)(uint64_t threads);
    job_fn *rival; /* what other threads mostly do meanwhile, or NULL */
    unsigned traits;
    size_t block_bytes;     /* of what it retires */
    job_fn *before, *after; /* each call, and not counted; or NULL */
    /* The director's own move against each step of the call, or NULL. */
    void (*spoil)(const struct actor *caller);
};

/* The last has no name. */
extern const struct operation operations[];

/* The director makes what the calls work on, and frees what is left of it. */
void operations_prepare(const struct operation *operation);
void operations_tidy(void);
/* Leaves no room for the allocation at the limit. Does nothing for another operation. */
void operations_fill(const struct operation *operation);

static inline bool has_trait(const struct operation *operation, unsigned trait)
{
    return (operation->traits & trait) != 0;
}

/* Has operations_tidy() free the block. */
void own(void *block);
void protect_once(struct actor *self);

#endif
