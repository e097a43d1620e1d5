#include "scenarios/queue_rig.h"

#include "containers/queue/requests.h"

struct queue_rig rig;

struct own_event missed_tickets = {"missed tickets", 0}, gaps = {"gaps", 0},
                 walked_tickets = {"tickets behind the front", 0},
                 helped_requests = {"helped requests", 0},
                 late_help = {"withdrawn requests served", 0}, full_refusals = {"full", 0},
                 closed_refusals = {"closed", 0}, sleeps = {"sleeps", 0};

/* Of each actor's present pop. */
static struct progress {
    bool has_ticket;
    uint64_t ticket;
} progress[MAX_ACTORS + 1];

static struct progress *progress_of(const struct actor *actor)
{
    return &progress[actor == &director ? MAX_ACTORS : actor->index];
}

static void observe_request(const struct actor *actor, const struct push_request *request)
{
    const uint64_t hint = rig.queue->hint;
    const struct segment *const back = rig.queue->back;
    for (uint64_t index = hint > back->first ? hint : back->first; index < back->end; index++) {
        const uint64_t word = back->cells[index - back->first];
        if (word == CELL_REQUEST + (uint64_t)(request - rig.queue->requests[0])) {
            helped_requests.count += progress_of(actor)->has_ticket;
            late_help.count += request_stage(request->state) == STAGE_WITHDRAWN;
        }
    }
}

void rig_observe(const struct actor *actor)
{
    const wfe_queue_t *const queue = rig.queue;
    const struct access access = actor->next;
    if (queue == NULL) {
        return;
    }
    struct progress *const own = progress_of(actor);
    const uintptr_t table = (uintptr_t)queue->requests[0];
    if (access.kind == ACCESS_UPDATE && access.address == (uintptr_t)&queue->head) {
        *own = (struct progress){true, queue->head};
    } else if (access.kind == ACCESS_UPDATE && access.address - table < sizeof(struct push_request)
                                                                            << REQUEST_FIRST_BITS) {
        observe_request(actor, (const struct push_request *)access.address);
    } else if (access.kind == ACCESS_LOAD && access.address == (uintptr_t)&queue->oldest) {
        walked_tickets.count += own->has_ticket && own->ticket < queue->front->first;
    } else if (access.kind == ACCESS_LOCK) {
        sleeps.count += access.address == (uintptr_t)&queue->poppers.epoch ||
                        access.address == (uintptr_t)&queue->pushers.epoch;
    }
}

void rig_open(size_t capacity, struct queue_tuning tuning)
{
    rig = (struct queue_rig){.capacity = capacity};
    rig.letters = new_block((HISTORY_OPS + 1) * sizeof *rig.letters);
    rig.queue = wfe_queue_make(arena, capacity, tuning);
    REQUIRE(rig.queue != NULL, "%s", wfe_last_error());
}

static linearize_op_t *begin_call(int kind)
{
    linearize_op_t *const op = history_call(&rig.history, kind);
    op->key = rig.capacity;
    op->returned = UINT64_MAX;
    op->status = ENOMEM; /* which stands for no effect, should the call be cancelled */
    op->kind = QUEUE_PUSH;
    progress_of(running)->has_ticket = false;
    return op;
}

static int end_call(linearize_op_t *op, int kind, int status)
{
    op->kind = kind;
    op->status = status;
    op->returned = linearize_now();
    REQUIRE(status != ENOMEM || (rig.at_limit && kind == QUEUE_PUSH), "%s", wfe_last_error());
    count_if(status == ENOENT, EVENT_EMPTY);
    count_if(status == ENOMEM, EVENT_NO_MEMORY);
    full_refusals.count += status == ENOSPC;
    closed_refusals.count += status == EPIPE;
    return status;
}

int rig_push(int timeout_ms)
{
    linearize_op_t *const op = begin_call(QUEUE_PUSH);
    user_write(&rig.letters[op->argument], op->argument);
    return end_call(op, QUEUE_PUSH,
                    wfe_queue_push(rig.queue, queue_value(op->argument), timeout_ms));
}

int rig_pop(int timeout_ms)
{
    linearize_op_t *const op = begin_call(QUEUE_POP);
    void *value = NULL;
    const int status = wfe_queue_pop(rig.queue, &value, timeout_ms);
    op->result = queue_number(value);
    REQUIRE(status != 0 || (op->result != 0 && op->result <= HISTORY_OPS &&
                            user_read(&rig.letters[op->result]) == op->result),
            "a pop gave %p, which nobody pushed", value);
    missed_tickets.count += status != 0 && progress_of(running)->has_ticket;
    return end_call(op, QUEUE_POP, status);
}

void rig_shut(void)
{
    linearize_op_t *const op = begin_call(QUEUE_CLOSE);
    wfe_queue_close(rig.queue);
    end_call(op, QUEUE_CLOSE, 0);
}

void attach_job(struct actor *self)
{
    (void)self;
    attached();
}

void push_job(struct actor *self)
{
    (void)self;
    rig_push(0);
}

void pop_job(struct actor *self)
{
    (void)self;
    rig_pop(0);
}

unsigned rig_segments(void)
{
    unsigned count = 0;
    for (uintptr_t link = rig.queue->oldest; link_has_segment(link);
         link = link_segment(link)->next) {
        count++;
    }
    return count;
}

void rig_close(void)
{
    wfe_queue_t *const queue = rig.queue;
    actors_join();
    REQUIRE(queue->notices <= NOTICE_CLOSED, "a request is still counted");
    REQUIRE(queue->pushers.count + queue->poppers.count == 0, "a waiter is still counted");
    const size_t size = wfe_queue_size(queue);
    size_t left = 0;
    while (rig_pop(0) == 0) {
        left++;
    }
    queue_model_rank(rig.history.ops, rig.history.count);
    history_check(&rig.history, queue_model);
    REQUIRE(size == left, "the size is %zu with %zu values", size, left);
    REQUIRE(rig_segments() == 1, "an empty queue has %u segments", rig_segments());
    gaps.count += queue->back->first % queue->tuning.cells != 0;
    rig.queue = NULL;
    wfe_queue_destroy(queue);
    wfe_free(rig.letters);
    world_close();
}
