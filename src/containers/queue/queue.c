/*
 * A wait-free queue in an endless array of cells, of which a list of segments holds a part.
 *
 *     oldest            front                           back
 *       v                 v                               v
 *     [ . . v . ] ----> [ . . . v v v ] -> [ v v v v ] -> [ v v _ _ ]
 *           ^                   ^                               ^
 *     a slow pop's ticket      head                          frontier
 *
 * The frontier is the first empty cell. A push fills it with a compare-and-swap, so a value is in
 * the queue as soon as its cell is taken, and no half-done push can stand in a pop's way. A pop
 * looks at the cell at `head`, and if that has a value, draws a ticket by adding 1 to `head`. The
 * ticket is the index of its cell. Several pops may have seen the same value, so a ticket may be a
 * miss: its cell is still empty, or has no segment yet. The pop then kills the cell, or has the
 * next segment begin after it, and answers "empty".
 *
 * Order. A cell is filled only when all before it are filled or dead, so values lie in the order of
 * their pushes. A pop takes effect when its ticket is drawn and its cell is filled, whichever is
 * later, and both of those come in the order of the cells. At a miss, no later cell is filled and
 * every earlier one has been drawn: the queue is empty. The length is the frontier less `head`,
 * which is what a push compares with the capacity.
 *
 * Pop is wait-free, with n threads and S cells to a segment. It draws one ticket and never another,
 * so it needs no help, and no memory to ask for help in. It only has to find the ticket's segment.
 * Segments are added at the end alone, so those that begin by a given index form a fixed set. It
 * has at most 2n members: the index's own, the front, and for each other thread one in which it has
 * a ticket and one that it is unlinking. Each pass of a search in front.c follows the passing, the
 * marking or the unlinking of a member, and visits at most one segment beyond them. So a pop takes
 * O(n^2) steps.
 *
 * Push is wait-free. A push that has lost QUEUE_TRIES rounds announces a numbered request. Whoever
 * fills a cell looks for requests after it has found that cell to be the frontier, and gives it to
 * the oldest. So one cell may still be filled in ignorance, then at most n - 1 go to older
 * requests, and the next is the push's own. Misses cannot starve it: a thread that has missed must
 * see a later value before it draws again, so at most n misses lie between two values. That makes
 * at most (n + 1)^2 indices. Each round passes one, but for two rounds in each segment, and takes
 * O(S + n) steps. verify/schedule/steps/queue.c has the exact counts.
 *
 * Closing sets a flag, which is read in the same place as the requests. Again one cell may be
 * filled in ignorance, by a push that began earlier and so counts as earlier. A pop seals that cell
 * before it answers "closed".
 *
 * Memory. A segment is unlinked once the front has passed it and its tickets are used, whatever
 * becomes of those before it. So a pop that stops for good keeps the segment of its ticket, and one
 * that it has yet to mark or to retire. One that it has marked stays as well, but only until a
 * later one is unlinked. It takes with it the value of its ticket, if it has drawn one. A push
 * keeps at most a spare segment and a table of requests. Beyond that, a call keeps what its slots
 * pin.
 *
 * All of this counts calls that are under way, and takes each thread to have one. Two kinds of call
 * add to n. A destructor's call may begin inside a pop that has a ticket, or a push that has a
 * request. And a call that a fork has cut off stays under way in the child, while a new thread may
 * get its thread's index. A push that finds its request in use for either reason sees that request
 * through first, which can double its rounds.
 *
 * The arguments rest on one order of all accesses to the cells, the links, the three roots, `head`,
 * `notices` and the requests. So each of those is sequentially consistent, and pairs with all
 * others, unless it says otherwise.
 */
#include <wfe/queue.h>

#include "back.h"
#include "requests.h"
#include "waiters.h"

wfe_queue_t *wfe_queue_make(wfe_arena_t *arena, size_t capacity, struct queue_tuning tuning)
{
    wfe_thread_t *const self = wfe_attach(arena);
    if (self == NULL) {
        return NULL;
    }
    wfe_queue_t *const queue = wfe_arena_aligned_alloc(arena, QUEUE_APART, sizeof *queue);
    struct segment *const segment = queue != NULL ? segment_allocate(self, tuning.cells) : NULL;
    if (segment == NULL) {
        wfe_free(queue);
        return NULL;
    }
    segment_prepare(segment, 0, tuning.cells, 0);
    const uint64_t cap = capacity == 0 || capacity > QUEUE_ENDLESS ? QUEUE_ENDLESS : capacity;
    *queue = (wfe_queue_t){.arena = arena,
                           .capacity = cap,
                           .tuning = tuning,
                           .back = segment,
                           .room_end = cap,
                           .front = segment,
                           .oldest = (uintptr_t)segment};
    return queue;
}

wfe_queue_t *wfe_queue_create(wfe_arena_t *arena, size_t capacity)
{
    return wfe_queue_make(arena, capacity,
                          (struct queue_tuning){QUEUE_CELLS, QUEUE_TRIES, QUEUE_POLLS});
}

/* A request's code is left in a cell only by a thread that a fork has cut off. Relaxed: as in
 * wfe_queue_dispose(). */
static void visit_values(wfe_queue_t *queue, struct segment *segment,
                         void (*visit)(void *value, void *context), void *context)
{
    const uint64_t head = atomic_load_explicit(&queue->head, memory_order_relaxed);
    for (uint64_t index = head > segment->first ? head : segment->first; index < segment->end;
         index++) {
        _Atomic uint64_t *const cell = segment_cell(segment, index);
        uint64_t word = atomic_load_explicit(cell, memory_order_relaxed);
        if (cell_is_request(word)) {
            wfe_queue_resolve(queue, segment, index, word);
            word = atomic_load_explicit(cell, memory_order_relaxed);
        }
        if (cell_has_value(word)) {
            visit(cell_decode(segment_unescape(segment, index, word)), context);
        }
    }
}

/* Relaxed: the caller has ordered all other calls before this one. */
void wfe_queue_dispose(wfe_queue_t *queue, void (*visit)(void *value, void *context), void *context)
{
    if (queue == NULL) {
        return;
    }
    uintptr_t link = atomic_load_explicit(&queue->oldest, memory_order_relaxed);
    while (link_has_segment(link)) {
        struct segment *const segment = link_segment(link);
        link = atomic_load_explicit(&segment->next, memory_order_relaxed);
        if (visit != NULL) {
            visit_values(queue, segment, visit, context);
        }
        wfe_free(segment);
    }
    wfe_queue_free_requests(queue);
    wfe_free(queue);
}

void wfe_queue_destroy(wfe_queue_t *queue)
{
    wfe_queue_dispose(queue, NULL, NULL);
}

void wfe_queue_close(wfe_queue_t *queue)
{
    if (queue != NULL) {
        container_release(queue);
        atomic_fetch_or(&queue->notices, NOTICE_CLOSED);
        queue_wake_everyone(queue);
    }
}

/* The frontier is read first, so that the count cannot exceed the capacity. */
size_t wfe_queue_size(const wfe_queue_t *queue)
{
    if (queue == NULL) {
        return 0;
    }
    struct queue_call call = {.queue = (wfe_queue_t *)queue};
    uint64_t frontier;
    if (operation_begin(&call.op, queue->arena, PUSH_SLOTS)) {
        frontier = wfe_queue_frontier(&call).index;
        operation_end(&call.op, PUSH_SLOTS);
    } else {
        frontier = queue_hint(queue);
    }
    const uint64_t head = atomic_load(&queue->head);
    return frontier > head ? frontier - head : 0;
}
