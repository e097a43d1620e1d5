/* The calls of sections and walks, where their inline paths end. */
#include <limits.h>

#include "checked/check_read.h"
#include "platform/error.h"
#include "reclaim/protect.h"
#include "reclaim/section.h"
#include "reclaim/slots.h"
#include "reclaim/walk.h"

static void check_in_section(const char *call, const wfe_thread_t *self)
{
    check_handle(call, self);
    if (wfe_tools.checked && record_is_idle(record_of(self))) {
        wfe_misuse(call, "the thread is outside any section of arena \"%s\": call wfe_enter first",
                   arena_of(record_of(self)->domain)->name);
    }
}

void wfe_impl_enter(wfe_thread_t *self)
{
    check_handle("wfe_enter", self);
    wfe_section_enter(record_of(self));
}

void wfe_impl_enter_unbounded(wfe_thread_t *self)
{
    check_handle("wfe_enter_unbounded", self);
    wfe_section_enter_unbounded(record_of(self));
}

void *wfe_impl_read(wfe_thread_t *self, const volatile void *source)
{
    if (!wfe_tools.checked) {
        return wfe_section_read(record_of(self), source);
    }
    check_in_section("wfe_read", self);
    wfe_check_source("wfe_read", source);
    void *const value = wfe_section_read(record_of(self), source);
    wfe_check_value("wfe_read", self, source, value);
    return value;
}

uint64_t wfe_impl_walk_begin(wfe_thread_t *self)
{
    check_in_section("wfe_walk_begin", self);
    return wfe_walk_start(record_of(self));
}

uint64_t wfe_impl_follow(wfe_thread_t *self, uint64_t era, const volatile void *source,
                         const void *value)
{
    check_in_section("wfe_follow", self);
    era = wfe_walk_step(record_of(self), era);
    if (era != LAPSED) {
        if (wfe_tools.checked) {
            wfe_check_source("wfe_follow", source);
            wfe_check_value("wfe_follow", self, source, value);
        }
        protect_notify(record_of(self));
    }
    return era;
}

void wfe_impl_leave(wfe_thread_t *self)
{
    check_handle("wfe_leave", self);
    if (record_depth(record_of(self)) == UINT_MAX) {
        wfe_misuse("wfe_leave", "unmatched leave: the thread is in no section of arena \"%s\"",
                   arena_of(record_of(self)->domain)->name);
    }
    wfe_section_leave(record_of(self));
}

void wfe_impl_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot)
{
    check_handle("wfe_cover", self);
    if (block != NULL) {
        check_block("wfe_cover", self, block, 0);
    }
    if (slot == NULL) {
        check_in_section("wfe_cover", self);
        wfe_section_cover(record_of(self));
    } else if (!wfe_tools.checked) {
        wfe_slots_cover(record_of(self), slot);
    } else {
        wfe_check_slot("wfe_cover", self, slot);
        wfe_slots_cover(record_of(self), slot);
        wfe_check_note(self, slot, block);
    }
}
