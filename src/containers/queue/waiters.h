/* Sleeping until a queue has a value or room, and waking those who do. */
#ifndef WFE_CONTAINERS_QUEUE_WAITERS_H
#define WFE_CONTAINERS_QUEUE_WAITERS_H

#include <limits.h>

#include "state.h"

enum {
    WAKE_ALL = INT_MAX
};

/* A call that has been refused once. */
struct wait {
    wfe_queue_t *queue;
    struct waiters *waiters;
    int (*attempt)(wfe_queue_t *queue, void **value);
    void **value;
    int refusal;
};

/* Repeats the attempt until it gives something other than the refusal, or the time is up. */
int wfe_queue_wait(struct wait *wait, int timeout_ms);

void wfe_queue_wake(struct waiters *waiters, int most) __attribute__((cold));

/* Call after the change that they wait for. The load pairs with a waiter's addition. */
static inline void queue_wake(struct waiters *waiters, int most)
{
    if (atomic_load(&waiters->count) != 0) {
        wfe_queue_wake(waiters, most);
    }
}

static inline void queue_wake_everyone(wfe_queue_t *queue)
{
    queue_wake(&queue->pushers, WAKE_ALL);
    queue_wake(&queue->poppers, WAKE_ALL);
}

#endif
