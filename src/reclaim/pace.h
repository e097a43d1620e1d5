/*
 * When objects stop waiting for a full batch. A destructor may close a file or free a large buffer,
 * so a slow thread should not gather a batch of them; a fast one cannot afford a scan for each.
 *
 * One test decides: the age of the thread's last object. After a pause, the thread flushes its
 * ring, and those of all other threads that have paused. Without one it is in a burst, and flushes
 * its own ring each time that the burst has grown by an eighth. So a burst leaves an eighth of its
 * objects behind at most, and a long one goes in whole batches.
 */
#ifndef WFE_RECLAIM_PACE_H
#define WFE_RECLAIM_PACE_H

#include "reclaim/crowd.h"

enum {
    /* About 50 microseconds, which is some hundred times what a flush costs among few threads. */
    PAUSE_TICKS = 1 << 17,
    BURST_SHARE = 8
};

enum pace {
    PACE_WAIT,
    PACE_FLUSH,
    PACE_FLUSH_AFTER_PAUSE
};

/* Another core's ticks may be ahead. The ring's two counters are hints, and need no order. */
static inline bool pace_has_paused(const struct record *record, uint64_t now)
{
    return (int64_t)(now - counter_get(&record->ring.last_object_at)) >= PAUSE_TICKS;
}

/* The time that a call has spent on cleanup is no pause. */
static inline void pace_resume(struct record *self, uint64_t now)
{
    counter_set(&self->ring.last_object_at, now);
}

/* The owner has just put an object in its ring. In a crowd a flush costs more, so it waits for
 * more objects. */
static inline enum pace pace_object(struct record *self, uint64_t now)
{
    const bool paused = pace_has_paused(self, now);
    counter_set(&self->ring.last_object, self->handle.batch_blocks);
    pace_resume(self, now);
    self->burst = paused ? 1 : self->burst + 1;
    if (WFE_IMPL_LIKELY(!paused && self->burst < self->flush_due)) {
        return PACE_WAIT;
    }
    self->flush_due = self->burst + self->burst / BURST_SHARE +
                      batches_in_era(self->domain, is_crowd(self->domain));
    return paused ? PACE_FLUSH_AFTER_PAUSE : PACE_FLUSH;
}

#endif
