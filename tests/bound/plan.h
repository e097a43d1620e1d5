/* Workloads made from a seed. This also compiles against version 1.0, without the newer parts. */
#ifndef WFE_TESTS_BOUND_PLAN_H
#define WFE_TESTS_BOUND_PLAN_H

#include <wfe/bound.h>

#include "limits/rig.h"

#define HAS_SECTIONS (WFE_VERSION >= 10100)

enum {
    MOST_THREADS = 64,
    /* Stalls that stand at one time: each has a bit in a word. */
    MOST_PINS = 64,
    PHASES = 9,
    /* The largest batch. */
    BATCH_BLOCKS = 128,
    BATCH_BYTES = 256 * KIB
};

enum reader_kind {
    IN_SLOTS,
    IN_SECTION,
    IDLE_LEASE,
    /* These need stall_bytes. */
    IN_LONG_SECTION,
    IN_UNBOUNDED_SECTION,
    IDLE_UNBOUNDED_LEASE,
    READER_KINDS
};

/* Who retires. */
enum cast {
    ONE_WORKER,
    ONE_BESIDE_TRICKLES,
    WORKERS_IN_TURN,
    GUEST, /* a thread that cannot attach */
    CASTS
};

enum order {
    OLDEST_FIRST,
    NEWEST_FIRST,
    ANY_ORDER,
    ORDERS
};

/* What the readers do as a phase begins. */
enum opening {
    READERS_STAY,
    READERS_STALL,
    READERS_LEAVE,
    OPENINGS
};

struct phase {
    bool retires, allocates;
    bool own_allocator; /* another thread than the one that retires */
    bool exits;         /* each turn is a new thread's */
    unsigned lifetime;  /* retires between detaching and attaching again; 0 for never */
    enum cast cast;
    enum order order;
    enum opening opening;
    unsigned stall_turns; /* a reader stalls anew after this many turns; 0 for never */
    unsigned worker, turns, trickle;
    unsigned size;        /* of new blocks: an index in plan.sizes */
    size_t bytes, blocks; /* in all turns, which end at either */
};

struct plan {
    uint64_t seed;
    unsigned workers, readers, slots;
    enum reader_kind kinds[MOST_THREADS];
    size_t sizes[2], alignment; /* the smaller size comes first */
    bool objects, defers;
    size_t live_blocks, live_bytes, stall_bytes, hold_bytes; /* the bytes as asked for */
    struct phase phases[PHASES];
    wfe_workload_t workload;
    wfe_config_t config;
};

/* With `limited` the arena always has the limit from wfe_limit_for(), and otherwise now and then.
 */
struct plan plan_from(uint64_t seed, bool limited);
void plan_print(const struct plan *plan);

/* One thread's batch of blocks of this many bytes. */
static inline size_t batch_of(size_t bytes)
{
    return BATCH_BLOCKS * bytes < BATCH_BYTES + bytes ? BATCH_BLOCKS * bytes : BATCH_BYTES + bytes;
}

#endif
