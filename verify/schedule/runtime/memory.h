/* The memory model, as scenarios see it. It is RC11, the repaired model of C11. */
#ifndef WFE_SCHEDULE_MEMORY_H
#define WFE_SCHEDULE_MEMORY_H

#include "runtime/actor.h"

/* Which store a load sees, of those that the model allows. */
enum staleness {
    SEES_OLDEST,
    SEES_NEWEST,
    SEES_BY_PLACE, /* the oldest at half of the addresses, and the newest at the others */
    SEES_ANY,      /* stores, too, take any place that the model allows among the others */
    SEES_ANY_SELDOM,
    STALENESSES
};

/* Turns the model on for this trial. Without it, memory is sequentially consistent and races go
 * unnoticed. `salt` decides the model's choices. */
void memory_begin(enum staleness staleness, uint64_t salt);

/* Time passes, and no load misses the stores that this actor has made so far, or that any has.
 * This orders nothing, so it hides no race. */
void memory_flush(const struct actor *actor);
void memory_flush_all(void);
/* Whether a relaxed load by the running thread could miss the newest store to this word. */
bool memory_may_be_stale(const volatile void *address);

void memory_membarrier(void);
/* For mutexes and the like: each acquire comes after all releases of the same object. */
void memory_release(const void *object);
void memory_acquire(const void *object);

#endif
