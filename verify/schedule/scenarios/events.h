/* What the scenarios are meant to reach. A scenario that misses one of its events fails. */
#ifndef WFE_SCHEDULE_EVENTS_H
#define WFE_SCHEDULE_EVENTS_H

#include "runtime/actor.h"

enum event {
    /* Seen by events_observe(). */
    EVENT_SLOW_PATH,
    EVENT_HANDOVER,
    EVENT_LATE_LOAD,
    EVENT_LATE_CAS,
    EVENT_STALE_SLOT,
    EVENT_BACKLOG_BUSY,
    EVENT_BATCH_ADOPTED,
    EVENT_PARKED_ADOPTED,
    EVENT_LISTS_FULL,
    EVENT_SPILL,
    EVENT_PAGE_RACE,
    EVENT_LATE_DELIVERY,
    /* Counted by the scenarios. */
    EVENT_FREE_DEFERRED,
    EVENT_FORGET_WAITED,
    EVENT_TRIMMED,
    EVENT_CROSS_FREE,
    EVENT_RUN,
    EVENT_NO_MEMORY,
    EVENT_EXIT,
    EVENT_TABLE_FULL,
    EVENT_DESTRUCTOR,
    EVENT_OVERLAP,
    EVENT_EMPTY,
    EVENT_PINNED,
    EVENT_RECLAIMED,
    EVENT_REVOKED,
    EVENT_LEASED,
    EVENT_RING_RACE,
    EVENT_RING_WRAPPED,
    EVENT_WAITED,
    EVENT_TIMED_OUT,
    EVENT_WAIT_OVER,
    EVENT_TWO_BARRIERS,
    EVENT_DESTROYING,
    EVENT_KEPT,
    EVENT_REBORN,
    EVENT_INTERRUPTED,
    EVENT_NESTED,
    EVENT_DEFERRED_CALL,
    EVENT_POSTPONED,
    EVENTS
};

extern const char *const event_names[EVENTS];
extern uint64_t event_counts[EVENTS];
/* The trial's queue, or NULL. */
extern const struct queue_list *observed_queue;

static inline void count_if(bool happened, enum event event)
{
    event_counts[event] += happened;
}

/* The machine's observer. */
void events_observe(const struct actor *actor);

#endif
