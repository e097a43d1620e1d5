#include "reclaim/release.h"

#include <string.h>

#include "reclaim/help.h"
#include "reclaim/snare.h"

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

static inline void scrub_if_debugging(void *block)
{
    const struct domain *const domain = domain_of_block(block);
    if (domain->debug) {
        scrub(domain, block);
    }
}

static struct cache *cache_of(struct record *self)
{
    return self != NULL ? &self->cache : NULL;
}

void wfe_release(struct record *self, void *block)
{
    scrub_if_debugging(block);
    wfe_cache_free(cache_of(self), block);
}

void wfe_release_scattered(struct record *self, void *block)
{
    scrub_if_debugging(block);
    wfe_cache_free_to_page(cache_of(self), block);
}

/* What a deferred call stands for has no known size, so only its own address counts. */
bool wfe_block_answers_to(const void *block, uintptr_t address)
{
    const uintptr_t marks = sizeof(void *) - 1;
    return address - (uintptr_t)block < page_of(block)->head.usable_bytes ||
           (address > marks && (address | marks) == ((uintptr_t)deferred_argument(block) | marks));
}

struct question {
    const void *block;
    uint64_t latest_era;
};

static bool covers(uintptr_t source, uintptr_t parent, uint64_t era, void *context)
{
    const struct question *const question = context;
    const void *const block = question->block;
    const uint64_t header = block_header(block);
    return era <= question->latest_era &&
           (wfe_block_answers_to(block, source) || wfe_block_answers_to(block, parent) ||
            (parent == ANY_PARENT && header_has_destructor(header) &&
             header_alloc_era(header) <= era));
}

bool wfe_helper_needed(const void *block, uint64_t era)
{
    return wfe_helper_claims(domain_of_block(block), covers, &(struct question){block, era});
}

bool wfe_helper_needs(const void *block)
{
    return wfe_helper_needed(block, ENDLESS);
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
