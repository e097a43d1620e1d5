/*
 * How long objects may wait in a ring. A destructor may close a file or free a large buffer, so a
 * slow thread should not gather a batch of them; a fast one cannot afford a scan for each.
 *
 * So a thread flushes its ring when it retires an object and either its last flush is old, or
 * `patience` objects are waiting. Patience grows by an eighth with each flush of the second kind.
 * A burst therefore leaves about an eighth of its objects behind, and a long run reaches whole
 * batches. What is left behind goes with the next flush of the first kind, by any thread.
 *
 * A destructor's own retires never flush, or one that retires its successor would keep its caller
 * for ever. A slow thread follows them up afterwards, FOLLOW_UPS times at most.
 */
#ifndef WFE_RECLAIM_PACE_H
#define WFE_RECLAIM_PACE_H

#include "platform/ticks.h"
#include "reclaim/ring.h"

enum {
    /* About 50 microseconds, which is some hundred times what a flush costs. */
    PACE_TICKS = 1 << 17,
    PATIENCE_GROWTH = 8,
    FOLLOW_UPS = 4
};

enum pace {
    PACE_WAIT,
    PACE_FLUSH,
    PACE_FLUSH_OLD
};

/* The counters are relaxed hints: a ring may be taken from at any time. */
static inline void pace_note_flush(struct record *self)
{
    if (self->objects_waiting > 0) {
        self->objects_waiting = 0;
        counter_set(&self->ring.flushed_at, wfe_ticks());
    }
}

/* The owner has just put an object in its ring. */
static inline enum pace pace_object(struct record *self, bool may_flush)
{
    counter_set(&self->ring.last_object, self->handle.batch_blocks);
    self->objects_waiting++;
    if (!may_flush) {
        return PACE_WAIT;
    }
    if (wfe_ticks() - counter_get(&self->ring.flushed_at) >= PACE_TICKS) {
        self->patience = 1 + self->objects_waiting / 2;
        return PACE_FLUSH_OLD;
    }
    if (self->objects_waiting >= self->patience) {
        self->patience += 1 + self->patience / PATIENCE_GROWTH;
        return PACE_FLUSH;
    }
    return PACE_WAIT;
}

static inline bool pace_left_behind(const struct record *record, uint64_t now)
{
    return ring_has(record, counter_get(&record->ring.last_object)) &&
           now - counter_get(&record->ring.flushed_at) >= PACE_TICKS;
}

#endif
