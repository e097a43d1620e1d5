/* A crowd (src/reclaim/crowd.h) made of few actors, and the events of sharing scans and eras. */
#ifndef WFE_SCHEDULE_CROWD_H
#define WFE_SCHEDULE_CROWD_H

#include "reclaim/crowd.h"
#include "scenarios/scenarios.h"

enum {
    /* So that a short trial has many eras. A crowd's batch is three quarters of it. */
    TINY_BATCH_BLOCKS = 4,
    CROWD_IDLERS = FEW_THREADS - 2
};

extern struct own_event surveys_written, surveys_read, writers_met, eras_ended;
extern struct own_event awake_changes, records_woken;

/* Has the arena count further threads as awake, and shortens its batches. It must come
 * before any thread attaches. */
void crowd_gather(unsigned bystanders);
/* In place of that: attaches idle threads, enough for records to become dormant once three others
 * are attached. They are the actors from 4 on. */
void crowd_attach_idlers(void);

/* A scenario's observer, which counts the events above. */
void crowd_observe(const struct actor *actor);

#endif
