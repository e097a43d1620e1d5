/* The calls that retire, free and clean up. None can fail, so each also works without a record. */
#include "checked/check.h"
#include "checked/stress.h"
#include "reclaim/cleanup.h"
#include "reclaim/dormant.h"
#include "reclaim/ledger.h"
#include "thread/destructor.h"
#include "thread/thread.h"

__attribute__((noinline)) static void retire_as_guest(void *block)
{
    struct cleaner cleaner = cleaner_in_passing(domain_of_block(block), NULL);
    const uint64_t now = cleanup_paces(cleaner.domain, block) ? destructors_now() : 0;
    wfe_cleanup_retire_as_guest(&cleaner, block, now);
    destructors_run(&cleaner);
}

/* `now` is 0 if the block was not paced. */
__attribute__((noinline)) static void step(struct record *self, enum pace pace, uint64_t now)
{
    struct cleaner cleaner = cleaner_in_passing(self->domain, self);
    wfe_cleanup_step(&cleaner, pace, now);
    destructors_run(&cleaner);
    if (now != 0) {
        pace_resume(self, destructors_now());
    }
}

/* A step also wakes the record, or no flush would find the object. */
__attribute__((always_inline)) static inline void retire_to_ring(struct record *self, void *block)
{
    const bool paced = cleanup_paces(self->domain, block);
    const uint64_t now = WFE_IMPL_LIKELY(paced) ? destructors_now() : 0;
    const bool step_due = cleanup_retire(self, block);
    const enum pace pace = WFE_IMPL_LIKELY(paced) ? pace_object(self, now) : PACE_WAIT;
    if (!WFE_IMPL_LIKELY(!step_due && pace == PACE_WAIT && !(paced && is_drowsy(self)))) {
        step(self, pace, now);
    }
}

/* `handle` is the caller's, or NULL for it to attach if it can. */
__attribute__((noinline)) static void check_and_retire(const char *call, wfe_thread_t *handle,
                                                       void *block)
{
    if (block == NULL) {
        return;
    }
    check_block(call, handle, block, BLOCK_RETIRED);
    struct record *const self = handle != NULL
                                    ? record_of(handle)
                                    : wfe_thread_find_or_attach(arena_of(domain_of_block(block)));
    tools_release_heap();
    if (self != NULL) {
        retire_to_ring(self, block);
    } else {
        retire_as_guest(block);
    }
    stress_after_retire(self, block);
}

static void free_now(struct record *self, void *block)
{
    tools_release_heap();
    wfe_destructors_free(self, block);
}

void wfe_impl_retire(wfe_thread_t *self, void *block)
{
    if (WFE_IMPL_LIKELY(block != NULL && !wfe_tools.checked && !record_of(self)->domain->debug)) {
        retire_to_ring(record_of(self), block);
    } else {
        check_and_retire("wfe_retire_block", self, block);
    }
}

void wfe_impl_free(wfe_thread_t *self, void *block)
{
    if (block != NULL) {
        check_block("wfe_free_block", self, block, BLOCK_FREED);
        free_now(record_of(self), block);
    }
}

/* Whether the block is in the arena that this thread used last. In checked mode there is none, so a
 * foreign pointer is not followed. */
static inline bool in_recent_arena(const void *block)
{
    const struct known_arena *const recent = &wfe_thread_state.recent;
    return block != NULL && recent->record != NULL && recent->arena_id == page_of(block)->arena_id;
}

/* Freeing does not attach: it would take a lock, and a place that a reader may need. */
__attribute__((noinline)) static void find_and_free(void *block)
{
    if (block != NULL) {
        check_block("wfe_free", NULL, block, BLOCK_FREED);
        const struct domain *const domain = domain_of_block(block);
        struct record *const self = own_record(domain);
        /* With a shortcut the block has no flag. The gate's load pairs as in wfe_free_block().
         * Kept: a stale gate would let a block go that a helper still loads from. */
        if (shortcut_names(shortcut_load(block), shortcut_key(domain->heap.arena_id), block) &&
            word_load(&domain->clock.gate) == 0) {
            wfe_cache_free(self != NULL ? &self->cache : NULL, block);
        } else {
            free_now(self, block);
        }
    }
}

void wfe_retire(void *block)
{
    if (WFE_IMPL_LIKELY(in_recent_arena(block))) {
        wfe_retire_block(&wfe_thread_state.recent.record->handle, block);
    } else {
        check_and_retire("wfe_retire", NULL, block);
    }
}

__attribute__((noinline)) static void free_by_page(void *block)
{
    if (WFE_IMPL_LIKELY(in_recent_arena(block))) {
        wfe_free_block(&wfe_thread_state.recent.record->handle, block);
    } else {
        find_and_free(block);
    }
}

HOT_ENTRY void wfe_free(void *block)
{
    const struct known_arena *const recent = &wfe_thread_state.recent;
    const uint64_t entry = shortcut_load(block);
    if (WFE_IMPL_LIKELY(shortcut_names(entry, recent->shortcut_key, block))) {
        struct record *const self = recent->record;
        /* The gate's load pairs as in wfe_free_block(). */
        if (WFE_IMPL_LIKELY(word_is_zero(&self->handle.clock->gate))) {
            cache_free_at(&self->handle, &self->cache, shortcut_offset(entry), block);
            return;
        }
    }
    free_by_page(block);
}

void wfe_impl_destroy(void *block)
{
    if (block == NULL || (!wfe_tools.checked && block_destructor(block) == NULL)) {
        wfe_free(block);
        return;
    }
    check_block("wfe::destroy", NULL, block, BLOCK_FREED);
    tools_release_heap();
    wfe_destructors_destroy(own_record(domain_of_block(block)), block);
}

size_t wfe_cleanup(wfe_thread_t *self)
{
    check_handle("wfe_cleanup", self);
    struct record *const record = record_of(self);
    const uint64_t before = ledger_reclaimed(record);
    wfe_destructors_clean_up(record->domain, record);
    wfe_cache_flush(&record->cache);
    return ledger_reclaimed(record) - before;
}
