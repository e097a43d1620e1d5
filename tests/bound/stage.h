/* The state of one workload, and the jobs that its threads do, one thread at a time. */
#ifndef WFE_TESTS_BOUND_STAGE_H
#define WFE_TESTS_BOUND_STAGE_H

#include "bound/pins.h"

/* A live block, or with NULL something whose end is a deferred call. */
struct item {
    void *block;
    struct moment born;
    unsigned size; /* an index in plan.sizes */
};

/* A ring, oldest first. */
struct items {
    struct item *ring;
    size_t capacity, first, count, asked_bytes;
};

struct stage {
    const struct plan *plan;
    wfe_arena_t *arena;
    uint64_t random;
    size_t bytes[2]; /* of each size, as the statistics count them */
    struct items live, held;
    struct pins pins;
    uint64_t allocated, retired_as_asked;
    size_t objects_made;
};

/* Destructors and deferred calls that have run since stage_open(). */
extern size_t stage_objects_ended;

void stage_open(struct stage *stage, const struct plan *plan);
void stage_close(struct stage *stage);
struct moment stage_now(const struct stage *stage, const wfe_thread_t *self);

/* It ends after `bytes` as asked for, or `blocks`, or when it can do nothing. */
struct turn {
    struct stage *stage;
    const struct phase *phase;
    bool retires, allocates, as_guest;
    size_t bytes, blocks;
};
void job_turn(void *argument);
/* These take the stage. */
void job_unhold_all(void *argument);
void job_free_all(void *argument);

/* A reader's next move. `upper` is the result: the youngest birth that it pins. */
struct move {
    struct stage *stage;
    enum reader_kind kind;
    unsigned slot;
    struct moment upper;
};
void job_begin_stall(void *argument);
void job_read_on(void *argument);
void job_end_stall(void *argument);

#endif
