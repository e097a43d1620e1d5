/* The requests by which pushes ask for help. */
#ifndef WFE_CONTAINERS_QUEUE_REQUESTS_H
#define WFE_CONTAINERS_QUEUE_REQUESTS_H

#include "state.h"

/* A request's state is its number, its result and its stage. */
enum {
    STAGE_OVER = 0,
    STAGE_OPEN = 1,
    STAGE_WITHDRAWN = 2, /* no helper takes it up, but one that has may still give it a cell */
    STAGE_MASK = 3,
    RESULT_SHIFT = 2,
    RESULT_MASK = 63,
    NUMBER_SHIFT = 8
};
static_assert(ENOSPC <= RESULT_MASK && EPIPE <= RESULT_MASK && ENOMEM <= RESULT_MASK,
              "each refusal fits a request's state");

/* There is one for each thread index, and it lasts as long as the queue. */
struct push_request {
    _Atomic uint64_t state;
    _Atomic uint64_t word; /* the value, encoded */
};

static inline unsigned request_stage(uint64_t state)
{
    return state & STAGE_MASK;
}

static inline int request_result(uint64_t state)
{
    return (int)(state >> RESULT_SHIFT & RESULT_MASK);
}

/* The same request at another stage. */
static inline uint64_t request_state(uint64_t state, unsigned stage, int result)
{
    return state >> NUMBER_SHIFT << NUMBER_SHIFT | (uint64_t)result << RESULT_SHIFT | stage;
}

/* The calling thread's request. May allocate its table; NULL with ENOMEM. */
struct push_request *wfe_queue_own_request(const struct queue_call *call);
void wfe_queue_free_requests(wfe_queue_t *queue);

/* Opens the caller's request, which must be over, and whose last cell must be resolved. */
void wfe_queue_announce(wfe_queue_t *queue, struct push_request *request, uint64_t word);
/* Ends the request with `result`, unless its state is no longer `*state`, which is then updated. */
bool wfe_queue_end_request(wfe_queue_t *queue, struct push_request *request, uint64_t *state,
                           int result);

/* The code of the oldest open request, or CELL_EMPTY. `own` counts even if it is withdrawn. */
uint64_t wfe_queue_oldest_request(const struct queue_call *call, const struct push_request *own);
/* For a cell in which `code` was seen: ends that request, and puts its value in the cell. */
void wfe_queue_resolve(wfe_queue_t *queue, struct segment *segment, uint64_t index, uint64_t code);

#endif
