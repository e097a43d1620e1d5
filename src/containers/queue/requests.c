/*
 * A helper gives the frontier to a request by putting the request's code in it. Whoever sees a code
 * resolves it: first it ends the request, and then it replaces the code with the value.
 *
 * No request gets two cells. Nobody passes a cell that has a code, so a helper that has found the
 * frontier sees every request that has an earlier cell as over. And if the request gets a later
 * cell, the helper's own is no longer empty.
 *
 * The tables are made by the first thread that needs each, so a queue whose pushes have never asked
 * for help has none.
 */
#include "requests.h"

static_assert((1 << REQUEST_FIRST_BITS << (REQUEST_TABLES - 1)) == WFE_MAX_THREADS,
              "the tables cover every thread index");

/* Where a thread's request is. */
struct seat {
    unsigned table, offset, table_size;
};

static struct seat seat_of(unsigned thread)
{
    if (thread < 1U << REQUEST_FIRST_BITS) {
        return (struct seat){0, thread, 1U << REQUEST_FIRST_BITS};
    }
    const unsigned top = 31 - (unsigned)__builtin_clz(thread);
    return (struct seat){top - REQUEST_FIRST_BITS + 1, thread - (1U << top), 1U << top};
}

/* NULL if it has no table yet. */
static struct push_request *request_of(const wfe_queue_t *queue, unsigned thread)
{
    const struct seat seat = seat_of(thread);
    struct push_request *const table = atomic_load(&queue->requests[seat.table]);
    return table != NULL ? &table[seat.offset] : NULL;
}

struct push_request *wfe_queue_own_request(const struct queue_call *call)
{
    const unsigned thread = wfe_thread_index(call->op.self);
    struct push_request *const request = request_of(call->queue, thread);
    if (request != NULL) {
        return request;
    }
    const struct seat seat = seat_of(thread);
    const size_t bytes = seat.table_size * sizeof(struct push_request);
    operation_unpin(call->op, PUSH_SLOTS);
    struct push_request *const table = wfe_alloc_block(call->op.self, bytes);
    if (table == NULL) {
        return NULL;
    }
    memset(table, 0, bytes);
    struct push_request *winner = NULL;
    if (atomic_compare_exchange_strong(&call->queue->requests[seat.table], &winner, table)) {
        return &table[seat.offset];
    }
    wfe_free_block(call->op.self, table);
    return &winner[seat.offset];
}

/* Relaxed: as in wfe_queue_dispose(). */
void wfe_queue_free_requests(wfe_queue_t *queue)
{
    for (unsigned table = 0; table < REQUEST_TABLES; table++) {
        wfe_free(atomic_load_explicit(&queue->requests[table], memory_order_relaxed));
    }
}

/* Kept: the bound on a push needs its number and its request to be seen by every round that finds a
 * later frontier, and a resolver that loads the new word must find the old cell resolved. */
void wfe_queue_announce(wfe_queue_t *queue, struct push_request *request, uint64_t word)
{
    const uint64_t number = atomic_fetch_add(&queue->requests_made, 1);
    atomic_fetch_add(&queue->notices, NOTICE_REQUEST);
    atomic_store(&request->word, word);
    atomic_store(&request->state, request_state(number << NUMBER_SHIFT, STAGE_OPEN, 0));
}

/* Kept: the end must precede, in the one order, the next helper's look at the request. */
bool wfe_queue_end_request(wfe_queue_t *queue, struct push_request *request, uint64_t *state,
                           int result)
{
    const uint64_t over = request_state(*state, STAGE_OVER, result);
    if (!atomic_compare_exchange_strong(&request->state, state, over)) {
        return false;
    }
    /* Relaxed: a count that is too high only costs a search. */
    atomic_fetch_sub_explicit(&queue->notices, NOTICE_REQUEST, memory_order_relaxed);
    return true;
}

/* Two loads for each thread. */
uint64_t wfe_queue_oldest_request(const struct queue_call *call, const struct push_request *own)
{
    const unsigned span = wfe_thread_span(call->op.self);
    uint64_t oldest = UINT64_MAX;
    uint64_t code = CELL_EMPTY;
    for (unsigned thread = 0; thread < span; thread++) {
        const struct push_request *const request = request_of(call->queue, thread);
        const uint64_t state = request != NULL ? atomic_load(&request->state) : STAGE_OVER;
        const unsigned stage = request_stage(state);
        if ((stage == STAGE_OPEN || (stage == STAGE_WITHDRAWN && request == own)) &&
            state < oldest) {
            oldest = state;
            code = CELL_REQUEST + thread;
        }
    }
    return code;
}

/* Kept: the three loads must stay in this order, since the last vouches for the other two. */
void wfe_queue_resolve(wfe_queue_t *queue, struct segment *segment, uint64_t index, uint64_t code)
{
    _Atomic uint64_t *const cell = segment_cell(segment, index);
    struct push_request *const request = request_of(queue, code & CELL_PAYLOAD);
    uint64_t state = atomic_load(&request->state);
    const uint64_t word = atomic_load(&request->word);
    if (atomic_load(cell) != code) {
        return; /* what was read may be of the thread's next request */
    }
    /* The first try may lose to the withdrawal. */
    const uint64_t withdrawn = request_state(state, STAGE_WITHDRAWN, 0);
    if (request_stage(state) != STAGE_OVER && !wfe_queue_end_request(queue, request, &state, 0) &&
        request_state(state, request_stage(state), 0) == withdrawn) {
        wfe_queue_end_request(queue, request, &state, 0);
    }
    atomic_compare_exchange_strong(cell, &code, segment_escape(segment, index, word));
}
