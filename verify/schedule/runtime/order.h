/* Happens-before: what each thread is known to come after. */
#ifndef WFE_SCHEDULE_ORDER_H
#define WFE_SCHEDULE_ORDER_H

#include "runtime/actor.h"
#include "runtime/clock.h"

/* A memory ordering is a set of these. */
enum strength {
    RELAXED = 0,
    ACQUIRES = 1,
    RELEASES = 2,
    TOTAL = 4, /* it has a place in the one order of all seq_cst operations */
    SEQ_CST = ACQUIRES | RELEASES | TOTAL
};

/* A clock that a release has saved. 0 is the one that comes after nothing. */
typedef uint32_t message_t;

struct thread_order {
    struct clock now;
    struct clock
        fenced; /* all that happens before the fence in now.at[FENCE_LANE], or an earlier one */
    struct clock received; /* by relaxed loads, for the next acquire fence */
    struct clock settled;  /* `now` at the last compiler fence */
    message_t last_fence;  /* what relaxed stores carry */
};

extern struct thread_order thread_orders[LANES];

static inline unsigned lane_of(const struct actor *actor)
{
    return actor == &director ? DIRECTOR_LANE : actor->index;
}

static inline struct thread_order *own_order(void)
{
    return &thread_orders[lane_of(running)];
}

void order_reset(void);
/* All that `from` has done happens before all that `to` does next. */
void order_hand_over(const struct actor *from, const struct actor *to);
/* All that happens before any seq_cst fence so far. Its FENCE_LANE counts those fences. */
const struct clock *order_all_fenced(void);
message_t order_merge(message_t first, message_t second);

/* For the running thread. */
message_t order_release(void);
void order_receive(message_t message, enum strength strength);
void order_fence(enum strength strength);
/* These two pair with each other, and with nothing else. */
void order_compiler_fence(void);
void order_membarrier(void);

#endif
