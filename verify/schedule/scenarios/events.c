/* Recognises events by the address of an access, and by the state in which it finds the arena. */
#include "scenarios/events.h"

#include "containers/paper/queue_head.h"
#include "runtime/world.h"

uint64_t event_counts[EVENTS];
const struct queue_list *observed_queue;

static bool is_at(const struct actor *actor, const volatile void *address)
{
    return actor->next.address == (uintptr_t)address;
}

/* The record that the actor has, or NULL. Its TLS is in place, but asking would take steps. */
static const struct record *own_record(const struct actor *actor)
{
    const struct domain *const domain = &arena->domain;
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        if (actor->key_value != NULL &&
            member_of(domain->records[position])->owner == actor->key_value) {
            return domain->records[position];
        }
    }
    return NULL;
}

static void observe_other_record(const struct actor *actor, const struct record *other)
{
    if (actor->next.kind == ACCESS_WIDE_CAS) {
        count_if(is_at(actor, other->handle.reservation), EVENT_HANDOVER);
        count_if(is_at(actor, other->request.result) && !has_open_request(other), EVENT_LATE_CAS);
    }
    count_if(is_at(actor, &other->ring.taken), EVENT_BATCH_ADOPTED);
    for (const struct parked *list = other->parked;
         list < other->parked + arena->domain.parked_lists; list++) {
        count_if(is_at(actor, &list->busy) && !list->busy && list->count > 0, EVENT_PARKED_ADOPTED);
    }
}

static void observe_update(const struct actor *actor)
{
    const struct domain *const domain = &arena->domain;
    const struct record *const own = own_record(actor);
    count_if(is_at(actor, &domain->started), EVENT_SLOW_PATH);
    count_if(is_at(actor, &domain->heap.marks), EVENT_SPILL);
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        const struct record *const record = domain->records[position];
        for (unsigned i = 0; i < domain->parked_lists; i++) {
            if (is_at(actor, &record->parked[i].busy)) {
                count_if(record->parked[i].busy, EVENT_BACKLOG_BUSY);
                count_if(record->lists_used == low_bits(domain->parked_lists), EVENT_LISTS_FULL);
            }
        }
        if (record != own) {
            observe_other_record(actor, record);
        }
    }
    for (const struct chunk *chunk = pool_chunks(&domain->heap.pool); chunk != NULL;
         chunk = chunk->next) {
        if (actor->next.address - (uintptr_t)chunk->node.lists < sizeof chunk->node.lists) {
            for (const struct actor *other = actors; other->steps > 0; other++) {
                count_if(other != actor && other->job != NULL &&
                             other->next.kind == ACCESS_UPDATE &&
                             other->next.address == actor->next.address,
                         EVENT_PAGE_RACE);
            }
        }
    }
}

static void observe_queue(const struct actor *actor)
{
    const struct queue_call call = {.list = (struct queue_list *)observed_queue,
                                    .table = observed_queue->dequeues};
    for (unsigned index = 0; index < arena->max_threads; index++) {
        const struct queue_request *const request = queue_request_of(&call, index);
        count_if(is_at(actor, &request->word) &&
                     (request->word & DEQUEUE_STATE_MASK) == DEQUEUE_WITHDRAWN,
                 EVENT_LATE_DELIVERY);
    }
}

static void observe_load(const struct actor *actor)
{
    const struct domain *const domain = &arena->domain;
    bool helping = false;
    bool wanted = false;
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        const struct record *const record = domain->records[position];
        helping |= record->helped.source == actor->next.address && record == own_record(actor);
        wanted |= record->request.claim.source == actor->next.address && has_open_request(record);
        count_if(is_at(actor, record->numbered) && memory_may_be_stale(record->numbered),
                 EVENT_STALE_SLOT);
    }
    count_if(helping && !wanted, EVENT_LATE_LOAD);
}

void events_observe(const struct actor *actor)
{
    if (actor->next.kind == ACCESS_LOAD) {
        observe_load(actor);
    } else if (actor->next.kind == ACCESS_UPDATE || actor->next.kind == ACCESS_WIDE_CAS) {
        observe_update(actor);
        if (observed_queue != NULL) {
            observe_queue(actor);
        }
    }
}
