#include "reclaim/release.h"

#include <string.h>

#include "reclaim/help.h"
#include "reclaim/hold.h"

THREAD_LOCAL doomed_t wfe_doomed;

static void scrub(const struct domain *domain, void *block)
{
    if (domain->stress) {
        tools_acquire_heap();
        memset(block, WFE_POISON_BYTE, block_usable_size(block));
    }
    tools_forbid(block, page_of(block)->head.usable_bytes);
    tools_release_heap();
}

void wfe_release(struct record *self, void *block)
{
    const struct domain *const domain = domain_of_block(block);
    if (domain->debug) {
        scrub(domain, block);
    }
    wfe_cache_free(self != NULL ? &self->cache : NULL, block);
}

bool wfe_release_unretired(struct record *self, void *block)
{
    const struct domain *const domain = domain_of_block(block);
    const uint64_t header = block_header(block);
    const bool is_object = header_has_destructor(header);
    if (((header & BLOCK_DIVERTED) != 0 && wfe_hold_any(block)) ||
        wfe_helper_within(domain, block, page_of(block)->head.usable_bytes) ||
        (is_object && wfe_helper_in_section(domain))) {
        return false;
    }
    if (is_object) {
        doomed_push(&wfe_doomed, (uintptr_t)block);
    } else {
        wfe_release(self, block);
    }
    return true;
}

void wfe_run_deferred(void *block)
{
    const struct deferred *const call = block;
    call->fn(call->arg);
}
