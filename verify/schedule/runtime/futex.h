/* The futex on which a queue's callers sleep, for actors. */
#ifndef WFE_SCHEDULE_FUTEX_H
#define WFE_SCHEDULE_FUTEX_H

#include "runtime/actor.h"

/* Whether it sleeps, and has not been woken. */
bool futex_is_asleep(const struct actor *actor);

/* From now on the trial fails if all actors that have a job sleep without a deadline. */
void futex_watch_for_deadlock(bool watch);

/* Runs `job`, and tells whether it came to its end rather than being cancelled. */
bool futex_run_cancellably(struct actor *self, job_fn *job);
/* For an actor that is in such a job and in a wait, woken or not. */
void futex_cancel(const struct actor *actor);

#endif
