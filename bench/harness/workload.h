/* The workloads: what a worker does to a structure, and how the outcome is checked. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <stdatomic.h>
#include <stdbool.h>

#include "histogram.h"
#include "scheme.h"

enum structure {
    LIST,
    HASH_MAP,
    TREE,
    KP_QUEUE,
    TURN_QUEUE,
    STACK,
    SHARED_OBJECT
};

enum mix {
    MIX_WRITE,  /* half insert and half remove, or push and pop */
    MIX_READ,   /* nine gets to a put */
    MIX_RELAY,  /* even workers only enqueue, and odd ones only dequeue */
    MIX_LOOKUP, /* only gets, or only reads of the shared object */
    MIX_KEEP    /* reads of the shared object that leave their slot as it is */
};

enum phase {
    PHASE_WARM,
    PHASE_COUNT,
    PHASE_TIME,
    PHASE_DONE
};

/* What has gone into a structure less what has come out. */
struct balance {
    uint64_t count, sum;
};

struct worker;

struct workload {
    enum structure structure;
    enum mix mix;
    uint64_t keys; /* the range; half of it is filled at the start */
    void *container;
    struct worker *workers;
    unsigned threads;
    _Alignas(128) _Atomic(enum phase) phase;
};

struct worker {
    _Alignas(128) struct workload *workload;
    unsigned index;
    uint64_t random;
    struct balance balance;
    uint64_t faults; /* errors, and values that were not the key's */
    uint64_t known_consumed;
    _Alignas(128) _Atomic uint64_t consumed; /* in a relay, told now and then to the producer */
};

/* A worker's operations for as long as a phase lasts, but at most `most`. */
struct stretch {
    enum phase phase;
    uint64_t most;
    struct histogram *latencies; /* or NULL, to time none */
};

/* Relaxed: the phase carries no data. */
static inline bool stretch_goes_on(const struct workload *workload, struct stretch stretch,
                                   uint64_t done)
{
    return done < stretch.most &&
           atomic_load_explicit(&workload->phase, memory_order_relaxed) == stretch.phase;
}

/* Makes and fills the container, with `filler`'s balance. False if that fails. */
bool workload_create(struct workload *workload, wfe_arena_t *arena, struct worker *filler);

/* Runs operations for as long as the phase lasts, but at most `most`, and returns how many. With a
 * histogram, it times each; except reads of the shared object, which are quicker than the clock. */
uint64_t workload_run(struct worker *worker, enum phase phase, uint64_t most,
                      struct histogram *latencies);

/* Empties the container, and takes what comes out off `worker`'s balance. */
void workload_drain(struct worker *worker);

#endif
