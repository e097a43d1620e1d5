/* The calls of sections and walks, where their inline paths end. */
#include <limits.h>

#include "checked/check_read.h"
#include "checked/stress.h"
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
    protect_note_caller(record_of(self), wfe_impl_is_current(self, &self->lower));
    wfe_section_enter(record_of(self));
    if (domain_provokes(record_of(self)->domain)) {
        wfe_stress_after_begin(record_of(self), CALL_SITE());
    }
}

void wfe_impl_enter_unbounded(wfe_thread_t *self)
{
    check_handle("wfe_enter_unbounded", self);
    protect_note_caller(record_of(self), wfe_impl_is_current(self, &self->unbounded));
    wfe_section_enter_unbounded(record_of(self));
}

static void before_read(const char *call, struct site site, wfe_thread_t *self,
                        const volatile void *source)
{
    if (wfe_tools.checked) {
        check_in_section(call, self);
        wfe_check_source(call, source);
    }
    if (domain_provokes(record_of(self)->domain)) {
        wfe_stress_before_read(call, record_of(self), site, source);
    }
}

static void after_read(const char *call, struct site site, wfe_thread_t *self,
                       const volatile void *source, const void *value)
{
    if (wfe_tools.checked) {
        wfe_check_value(call, self, source, value);
    }
    if (domain_provokes(record_of(self)->domain)) {
        wfe_stress_after_read(call, record_of(self), site, source, value);
    }
}

/* Stress mode has turned the inline path off. Without it each read would pay for a fence. */
static void *read_under_stress(struct record *self, const volatile void *source)
{
    void *const value = wfe_impl_load_source(source);
    if (self->domain->force_slow_path || clock_now(self->domain) != own_word(&self->handle.upper)) {
        return wfe_section_read(self, source);
    }
    tools_acquire(source);
    protect_notify(self);
    return value;
}

void *wfe_impl_read(wfe_thread_t *self, const volatile void *source)
{
    struct record *const record = record_of(self);
    protect_note_caller(record, wfe_impl_is_current(self, &self->upper));
    before_read("wfe_read", CALL_SITE(), self, source);
    void *const value = domain_provokes(record->domain) ? read_under_stress(record, source)
                                                        : wfe_section_read(record, source);
    after_read("wfe_read", CALL_SITE(), self, source, value);
    return value;
}

uint64_t wfe_impl_walk_begin(wfe_thread_t *self)
{
    struct record *const record = record_of(self);
    check_in_section("wfe_walk_begin", self);
    if (!domain_provokes(record->domain)) {
        return check_seal_walk(record, wfe_walk_start(record, 0));
    }
    const uint64_t era = wfe_stress_walk_start(record);
    wfe_stress_after_begin(record, CALL_SITE());
    return check_seal_walk(record, era);
}

uint64_t wfe_impl_follow(wfe_thread_t *self, uint64_t era, const volatile void *source,
                         const void *value)
{
    struct record *const record = record_of(self);
    before_read("wfe_follow", CALL_SITE(), self, source);
    if (wfe_tools.checked && era != LAPSED) {
        era = wfe_check_open_walk(record, era);
    }
    era = domain_provokes(record->domain) ? wfe_stress_walk_step(record, era)
                                          : wfe_walk_step(record, era, 0);
    if (era == LAPSED) {
        return LAPSED;
    }
    protect_notify(record);
    after_read("wfe_follow", CALL_SITE(), self, source, value);
    return check_seal_walk(record, era);
}

void wfe_impl_leave(wfe_thread_t *self)
{
    check_handle("wfe_leave", self);
    if (section_depth(record_of(self)) == UINT_MAX) {
        wfe_misuse("wfe_leave", "unmatched leave: the thread is in no section of arena \"%s\"",
                   arena_of(record_of(self)->domain)->name);
    }
    wfe_section_leave(record_of(self));
    if (wfe_tools.checked && record_is_idle(record_of(self))) {
        member_of(record_of(self))->sections++;
    }
    if (domain_provokes(record_of(self)->domain) && record_is_idle(record_of(self))) {
        wfe_stress_after_leave(record_of(self), CALL_SITE());
    }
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
