#include "arena/arena.h"

#include <string.h>

#include "platform/lock.h"
#include "reclaim/record.h"

struct member *wfe_arena_add_member(wfe_arena_t *arena)
{
    struct domain *const domain = &arena->domain;
    const unsigned position = domain_record_count(domain);
    void *const memory = position < arena->members_set_aside
                             ? arena->member_memory + position * arena->member_bytes
                             : wfe_heap_metadata(&domain->heap, arena->member_bytes);
    if (memory == NULL) {
        return NULL;
    }
    struct member *const member = memset(memory, 0, arena->member_bytes);
    /* Without bins a freed block is not reused at once, so its misuse shows. */
    const bool has_bins = position != SERVICE_POSITION && !domain->debug;
    wfe_record_add(domain, &member->record, (wfe_slot_t *)(member + 1),
                   has_bins ? domain->batch_blocks : 0);
    return member;
}

struct record *wfe_service_begin(wfe_arena_t *arena)
{
    struct record *const service = arena->domain.records[SERVICE_POSITION];
    wfe_lock(&arena->service_lock);
    wfe_record_enter(service);
    return service;
}

void wfe_service_end(wfe_arena_t *arena)
{
    wfe_record_leave(arena->domain.records[SERVICE_POSITION]);
    wfe_unlock(&arena->service_lock);
}
