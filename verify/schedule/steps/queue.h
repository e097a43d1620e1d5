/* The step counts of <wfe/queue.h>: its bounds, and the moves against its calls. */
#ifndef WFE_SCHEDULE_STEPS_QUEUE_H
#define WFE_SCHEDULE_STEPS_QUEUE_H

#include "runtime/world.h"
#include "steps/bounds.h"

enum {
    SEGMENT_BYTES = 3584,
    TINY_SEGMENT_BYTES = 224
};

/* With tiny segments, the calls spend their steps on the list rather than on the cells. */
void queue_prepare(bool is_used, bool has_tiny_segments);
void queue_tidy(void);

/* For the queue that is prepared. */
struct queue_bound bound_queue_push(uint64_t threads);
struct queue_bound bound_queue_pop(uint64_t threads);

void queue_begin_call(struct actor *self);
void queue_push(struct actor *self);
void queue_pop(struct actor *self);
void queue_pass(struct actor *self);

void spoil_push(const struct actor *caller);
void spoil_pop(const struct actor *caller);

#endif
