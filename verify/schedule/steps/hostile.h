/* One trial under the hostile schedule. */
#ifndef WFE_SCHEDULE_HOSTILE_H
#define WFE_SCHEDULE_HOSTILE_H

#include "steps/pile.h"

enum {
    /* Without helping, a call is taken to starve after this many steps. */
    STARVED_STEPS = 100000
};

/* The worst of the victim's calls. */
struct cost {
    uint64_t steps, plain_accesses;
    uint64_t own_steps, protects; /* of a queue */
    uint64_t slow_rounds;
    uint64_t bound;
    bool starved;
};

/* Fails the trial if a call takes a lock or, in a build that helps, passes its bound. */
struct cost hostile_trial(const struct operation *operation, struct setting setting);
void cost_raise(struct cost *worst, struct cost cost);

#endif
