/* The calls that hold a block. */
#include <errno.h>

#include "api/refusal.h"
#include "checked/check.h"
#include "heap/counts.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "reclaim/hold.h"
#include "thread/destructor.h"
#include "thread/thread.h"

enum {
    /* Rounds of cleanup for a table of counters: as many as an allocation of one page gets. */
    TABLE_ROUNDS = 2 * PAGE_BYTES / BLOCK_ALIGNMENT / ROUND_BLOCKS + 1
};

static _Atomic uint32_t *make_counter(wfe_arena_t *arena, const void *block)
{
    struct record *const self = wfe_thread_find_or_attach(arena);
    if (self == NULL) {
        wfe_fail(
            ENOMEM,
            "arena \"%s\": the first hold in a page needs memory, but the thread cannot attach",
            arena->name);
        return NULL;
    }
    _Atomic uint32_t *counter = wfe_count_make(&self->cache, block);
    const uint64_t refusals = refusals_so_far(arena);
    bool more = true;
    for (unsigned round = 0; counter == NULL && more && round < TABLE_ROUNDS; round++) {
        /* A reader may take a hold under any lock, so this runs no destructor. */
        more = wfe_flush_some(&(struct cleaner){.domain = self->domain, .self = self});
        wfe_cache_flush(&self->cache);
        counter = wfe_count_make(&self->cache, block);
    }
    if (counter == NULL) {
        counter_add_shared(&arena->failed_allocs, 1);
        wfe_refuse(arena, (struct refused){"a table of holds of ", COUNT_TABLE_BYTES,
                                           COUNT_TABLE_BYTES, refusals});
    }
    return counter;
}

int wfe_hold(const void *block)
{
    if (block == NULL) {
        return 0;
    }
    check_block("wfe_hold", NULL, block, 0);
    wfe_arena_t *const arena = arena_of(domain_of_block(block));
    _Atomic uint32_t *counter = block_count(block);
    if (counter == NULL && (counter = make_counter(arena, block)) == NULL) {
        return ENOMEM;
    }
    if (!wfe_hold_add(block, counter)) {
        wfe_fail(ENOMEM, "arena \"%s\": the block has %d holds already, which is the most",
                 arena->name, MAX_HOLDS);
        return ENOMEM;
    }
    return 0;
}

/* Going on after an unmatched unhold would leave the next holder unprotected. */
void wfe_unhold(const void *block)
{
    if (block == NULL) {
        return;
    }
    check_block("wfe_unhold", NULL, block, 0);
    tools_release_heap();
    unsigned generation = 0;
    const enum unhold_result result = wfe_hold_remove(block, &generation);
    if (result == UNHOLD_UNMATCHED) {
        wfe_misuse("wfe_unhold", "unmatched unhold: the block %p has no hold", block);
    }
    if (result == UNHOLD_RECLAIM) {
        struct domain *const domain = domain_of_block(block);
        struct cleaner cleaner = cleaner_in_passing(domain, own_record(domain));
        wfe_cleanup_unheld(&cleaner, (void *)block, generation);
        destructors_run(&cleaner);
    }
}
