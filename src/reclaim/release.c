#include "reclaim/release.h"

#include <string.h>

#include "reclaim/help.h"
#include "reclaim/hold.h"
#include "reclaim/snare.h"

THREAD_LOCAL doomed_t wfe_doomed;

static void scrub(const struct domain *domain, void *block)
{
    if (domain->stress) {
        tools_acquire_heap();
        memset(block, WFE_POISON_BYTE, block_usable_size(block));
    }
    tools_forbid(block, page_of(block)->head.usable_bytes);
    tools_release_heap();
    if (domain_provokes(domain)) {
        wfe_snare_reclaim(block, page_of(block)->head.usable_bytes);
    }
}

void wfe_release(struct record *self, void *block)
{
    const struct domain *const domain = domain_of_block(block);
    if (domain->debug) {
        scrub(domain, block);
    }
    wfe_cache_free(self != NULL ? &self->cache : NULL, block);
}

/* What a deferred call stands for has no known size, so only its own address counts. */
bool wfe_block_answers_to(const void *block, uintptr_t address)
{
    const uintptr_t marks = sizeof(void *) - 1;
    return address - (uintptr_t)block < page_of(block)->head.usable_bytes ||
           (address > marks && (address | marks) == ((uintptr_t)deferred_argument(block) | marks));
}

static bool covers(uintptr_t source, uintptr_t parent, uint64_t era, void *block)
{
    const uint64_t header = block_header(block);
    return wfe_block_answers_to(block, source) || wfe_block_answers_to(block, parent) ||
           (parent == ANY_PARENT && header_has_destructor(header) &&
            header_alloc_era(header) <= era);
}

bool wfe_helper_needs(const void *block)
{
    return wfe_helper_claims(domain_of_block(block), covers, (void *)block);
}

bool wfe_release_unretired(struct record *self, void *block)
{
    const uint64_t header = block_header(block);
    if (((header & BLOCK_DIVERTED) != 0 && wfe_hold_any(block)) || wfe_helper_needs(block)) {
        return false;
    }
    if (header_has_destructor(header)) {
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

void wfe_run_call(void *block)
{
    struct wfe_impl_call *const call = block;
    if (call->run != NULL) {
        call->run(call);
    }
}
