/* What the scenarios of <wfe/queue.h> share: a queue with tiny segments, and its history. */
#ifndef WFE_SCHEDULE_QUEUE_RIG_H
#define WFE_SCHEDULE_QUEUE_RIG_H

#include "scenarios/history.h"
#include "support/queue_model.h"

extern struct queue_rig {
    wfe_queue_t *queue;
    size_t capacity;
    bool at_limit;     /* a push may give ENOMEM */
    uint64_t *letters; /* a word for each value, which its pusher writes and its popper reads */
    struct history history;
} rig;

/* These are counted by rig_observe(), or by the calls below. */
extern struct own_event missed_tickets, gaps, walked_tickets, helped_requests, late_help,
    full_refusals, closed_refusals, sleeps;

void rig_observe(const struct actor *actor);

/* In the open world. */
void rig_open(size_t capacity, struct queue_tuning tuning);
/* Drains the queue, checks its size and its history, destroys it and closes the world. */
void rig_close(void);

/* Each notes its call in the history. */
int rig_push(int timeout_ms);
int rig_pop(int timeout_ms);
void rig_shut(void);

/* Jobs, which do not wait. */
void push_job(struct actor *self);
void pop_job(struct actor *self);
void attach_job(struct actor *self);

/* Those that can be reached from `oldest`. Takes no steps. */
unsigned rig_segments(void);

#endif
