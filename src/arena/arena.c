#include "arena/arena.h"

#include <string.h>

#include "heap/grow.h"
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
    const bool has_bins = position != GUEST_POSITION && !domain->debug;
    wfe_record_add(domain, &member->record, member + 1, has_bins ? domain->batch_blocks : 0);
    return member;
}
