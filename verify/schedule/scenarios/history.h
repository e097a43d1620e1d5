/* The operations that a trial makes on a container. */
#ifndef WFE_SCHEDULE_HISTORY_H
#define WFE_SCHEDULE_HISTORY_H

#include "scenarios/scenarios.h"
#include "support/linearize.h"

enum {
    HISTORY_OPS = 96
};

struct history {
    unsigned count;
    linearize_op_t ops[HISTORY_OPS];
};

/* Notes a call. Its argument is a number above 0 that no other has. */
static inline linearize_op_t *history_call(struct history *history, int kind)
{
    REQUIRE(history->count < HISTORY_OPS, "the history is too long");
    linearize_op_t *const op = &history->ops[history->count++];
    *op = (linearize_op_t){.called = linearize_now(), .kind = kind, .argument = history->count};
    return op;
}

static inline void history_check(struct history *history, linearize_model_t model)
{
    if (!linearize_check(&model, history->ops, history->count)) {
        linearize_print(history->ops, history->count);
        trial_fail("the history is not linearizable");
    }
    event_counts[EVENT_OVERLAP] += linearize_overlaps(history->ops, history->count);
}

#endif
