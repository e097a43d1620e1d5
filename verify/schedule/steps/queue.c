/* The bounds count the atomic operations in src/containers/queue, whose queue.c argues for the
 * numbers of rounds and passes. They hold for a call with a timeout of 0. */
#include "steps/queue.h"

#include "containers/queue/state.h"

enum {
    TINY_CELLS = 2,
    /* A table, a state, a word and the cell; two tries to end the request, and its count; the
     * escape bits and the cell. */
    RESOLVE_STEPS = 9,
    /* Of the waiters at one end. */
    WAKE_STEPS = 5,
    /* Moves against one pop: far more than it lets the director make. A pop that starves would
     * otherwise take minutes to reach its bound. */
    MAX_POP_MOVES = 20000
};

static struct {
    wfe_queue_t *queue;
    uint64_t cells, moves;
    bool has_drawn;
} subject;

static uint64_t frontier_steps(void)
{
    return 1 + subject.cells * (1 + RESOLVE_STEPS);
}

/* The segments that an announced push can meet. */
static uint64_t push_segments(uint64_t threads)
{
    return (threads + 1) * (threads + 1) / subject.cells + 2;
}

/* The one at the hint, its own tries, those while it is announced, the last after a withdrawal, and
 * two searches for the frontier. */
static uint64_t push_rounds(uint64_t threads)
{
    return 1 + QUEUE_TRIES + (threads + 1) * (threads + 1) + 2 * push_segments(threads) + 3;
}

struct queue_bound bound_queue_push(uint64_t threads)
{
    /* The request's state and its withdrawal; room; the notices; then either the requests, the cell
     * and the hint, or the end of a segment. */
    const uint64_t round = frontier_steps() + 2 + 3 + 1 + (2 * threads + 2) + (subject.cells + 6);
    const uint64_t rounds = push_rounds(threads);
    const uint64_t announcing = 16;
    /* It frees at most a table and a segment, and a free costs less than a retire. */
    return (struct queue_bound){rounds * round + announcing + 2 * WAKE_STEPS, rounds,
                                QUEUE_TRIES / 2 + push_segments(threads) + 1, 2, rounds};
}

/* It takes twice if the queue is closed, and each time searches for `head` and for its ticket. */
struct queue_bound bound_queue_pop(uint64_t threads)
{
    const uint64_t members = 2 * threads;
    /* A walk for each member and two more, and a new start for each marking and unlinking. */
    const uint64_t passes = 3 * members + 2;
    const uint64_t search_protects = (passes + 2) * (members + 1);
    const uint64_t search_steps = passes * (members + 2) + 6 * (members + 1) + threads;
    const uint64_t take_steps = 2 * search_steps + 9 + RESOLVE_STEPS;
    return (struct queue_bound){2 * take_steps + frontier_steps() + 2 + 2 * WAKE_STEPS,
                                2 * (2 * search_protects + 1) + 1, 0, 4 * members, 0};
}

void queue_push(struct actor *self)
{
    REQUIRE(wfe_queue_push(subject.queue, self, 0) == 0, "%s", wfe_last_error());
}

void queue_pop(struct actor *self)
{
    (void)self;
    wfe_queue_pop(subject.queue, NULL, 0);
}

void queue_pass(struct actor *self)
{
    queue_pop(self);
    queue_push(self);
}

void queue_prepare(bool is_used, bool has_tiny_segments)
{
    const unsigned cells = has_tiny_segments ? TINY_CELLS : QUEUE_CELLS;
    subject.cells = cells;
    subject.queue =
        is_used ? wfe_queue_make(arena, 0, (struct queue_tuning){cells, QUEUE_TRIES, 0}) : NULL;
}

void queue_tidy(void)
{
    wfe_queue_destroy(subject.queue);
}

void queue_begin_call(struct actor *self)
{
    subject.moves = 0;
    queue_push(self);
}

/* Takes every cell and every link that the caller is about to fill. Now and then it empties the
 * queue, so that the tickets of frozen pops miss. */
void spoil_push(const struct actor *caller)
{
    const struct segment *const back = subject.queue->back;
    if (caller->next.kind != ACCESS_UPDATE ||
        caller->next.address - (uintptr_t)back >= segment_bytes((unsigned)subject.cells)) {
        return;
    }
    REQUIRE(!WFE_HELPING || ++subject.moves <= 2 * push_rounds(arena->domain.record_count - 1),
            "the push starves");
    queue_push(&director);
    while (one_in(2) && wfe_queue_pop(subject.queue, NULL, 0) == 0) {
    }
}

/* Moves the front on by two segments before the caller draws its ticket, and again after. With tiny
 * segments it does so before every step at the list's roots, too. */
void spoil_pop(const struct actor *caller)
{
    const wfe_queue_t *const queue = subject.queue;
    const uintptr_t address = caller->next.address;
    const bool draws = address == (uintptr_t)&queue->head && caller->next.kind == ACCESS_UPDATE;
    const bool is_at_root =
        address == (uintptr_t)&queue->front || address == (uintptr_t)&queue->oldest;
    const bool moves = draws || subject.has_drawn || (is_at_root && subject.cells == TINY_CELLS);
    subject.has_drawn = draws;
    for (uint64_t i = 0; moves && i < 2 * subject.cells; i++) {
        queue_push(&director);
        queue_pop(&director);
    }
    subject.moves += moves;
    REQUIRE(!WFE_HELPING || subject.moves <= MAX_POP_MOVES, "the pop starves");
}
