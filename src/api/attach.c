/* The calls by which a thread joins an arena and leaves it. */
#include <errno.h>

#include "api/life.h"
#include "api/process.h"
#include "api/refusal.h"
#include "checked/check.h"
#include "platform/error.h"
#include "thread/destructor.h"
#include "thread/thread.h"

__attribute__((noinline)) static wfe_thread_t *attach_or_fail(wfe_arena_t *given)
{
    wfe_arena_t *const arena = arena_or_default(given);
    if (arena == NULL) {
        return NULL;
    }
    struct record *record = wfe_thread_find_or_attach(arena);
    const uint64_t refusals = record == NULL ? refusals_so_far(arena) : 0;
    int error = 0;
    if (record == NULL) {
        wfe_process_catch_up();
        wfe_thread_reap();
        error = wfe_thread_attach(arena, &record);
    }
    if (error == EAGAIN) {
        wfe_fail(error, "arena \"%s\": its thread table is full: config.max_threads is %u",
                 arena->name, arena->max_threads);
    } else if (error != 0) {
        wfe_refuse(arena, (struct refused){"a thread's record of ", arena->member_bytes,
                                           arena->member_bytes, refusals});
    } else if (given == NULL && !wfe_tools.checked) {
        wfe_thread_state.in_default_arena = record;
    }
    return (wfe_thread_t *)record;
}

/* A container calls this in every operation. */
HOT_ENTRY wfe_thread_t *wfe_attach(wfe_arena_t *arena)
{
    const struct thread_state *const state = &wfe_thread_state;
    if (arena == NULL) {
        if (WFE_IMPL_LIKELY(state->in_default_arena != NULL)) {
            return &state->in_default_arena->handle;
        }
    } else if (WFE_IMPL_LIKELY(state->recent.arena_id == arena->domain.heap.arena_id)) {
        return &state->recent.record->handle;
    }
    return attach_or_fail(arena);
}

void wfe_detach(wfe_thread_t *self)
{
    if (self == NULL) {
        return;
    }
    check_handle("wfe_detach", self);
    /* The call that set off a destructor, in whichever arena, may still need the record. */
    if (wfe_thread_owns(record_of(self)) && !destructors_are_running()) {
        if (wfe_tools.checked && !record_is_idle(record_of(self))) {
            wfe_misuse("wfe_detach",
                       "a section of arena \"%s\" is still open: call wfe_leave first",
                       arena_of(record_of(self)->domain)->name);
        }
        wfe_thread_detach(record_of(self));
    }
}

unsigned wfe_thread_index(const wfe_thread_t *self)
{
    return record_of(self)->position - 1;
}

unsigned wfe_thread_span(const wfe_thread_t *self)
{
    return domain_record_count(record_of(self)->domain) - 1;
}
