/* The calls of slots, where their inline paths end. */
#include <errno.h>
#include <sched.h>

#include "api/life.h"
#include "api/process.h"
#include "checked/check_read.h"
#include "checked/stress.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "reclaim/help.h"
#include "reclaim/protect.h"
#include "reclaim/slots.h"

void *wfe_impl_protect(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                       const void *parent)
{
    struct record *const record = record_of(self);
    if (wfe_tools.checked) {
        wfe_check_handle("wfe_protect", self);
        wfe_check_slot("wfe_protect_in", self, slot);
        wfe_check_source("wfe_protect", source);
        wfe_check_parent(self, source, slot, parent);
    }
    if (domain_provokes(record->domain)) {
        wfe_stress_before_read("wfe_protect", record, CALL_SITE(), source);
    }
    protect_note_caller(record, __atomic_load_n(self->reservation, __ATOMIC_RELAXED) == NO_ERA);
    void *const value = wfe_protect_into(record, source, slot, parent);
    if (wfe_tools.checked) {
        wfe_check_note(self, slot, value);
        wfe_check_value("wfe_protect", self, source, value);
    }
    if (domain_provokes(record->domain)) {
        wfe_stress_after_read("wfe_protect", record, CALL_SITE(), source, value);
    }
    return value;
}

void wfe_protect_value(wfe_thread_t *self, const void *pointer, wfe_slot_t *slot)
{
    if (wfe_tools.checked) {
        wfe_check_handle("wfe_protect_value", self);
        wfe_check_slot("wfe_protect_value", self, slot);
    }
    if (pointer == NULL) {
        wfe_slots_clear(record_of(self), slot, 1);
    } else {
        wfe_slots_protect_value(record_of(self), slot, pointer);
        protect_notify(record_of(self));
    }
}

void wfe_impl_slot_clear(wfe_thread_t *self, wfe_slot_t *slot)
{
    if (wfe_tools.checked) {
        wfe_check_clear(self, slot);
    }
    wfe_slots_clear(record_of(self), slot, 1);
}

void wfe_impl_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count)
{
    if (wfe_tools.checked) {
        wfe_check_return(self, slots, count);
    }
    wfe_slots_clear(record_of(self), slots, count);
    self->spare_taken &= ~(low_bits(count) << (slots - self->spare));
}

void wfe_impl_clear(wfe_thread_t *self)
{
    check_handle("wfe_clear", self);
    wfe_slots_clear_numbered(record_of(self));
}

/* A protect has no way to fail, and going on would leave its caller unprotected. */
wfe_slot_t *wfe_impl_slot(wfe_thread_t *self, unsigned slot)
{
    const struct domain *const domain = record_of(self)->domain;
    check_handle("wfe_protect", self);
    if (slot >= domain->slots) {
        wfe_misuse("wfe_protect", "slot %u is out of range: arena \"%s\" has slots 0 to %u", slot,
                   arena_of(domain)->name, domain->slots - 1);
    }
    return wfe_slots_numbered(record_of(self), slot);
}

wfe_slot_t *wfe_impl_slots_take(wfe_thread_t *self, unsigned count)
{
    check_handle("wfe_slots_take", self);
    if (count == 0 || count > WFE_SPARE_SLOTS) {
        wfe_fail(EINVAL, "count is %u: it must be 1 to %d", count, WFE_SPARE_SLOTS);
        return NULL;
    }
    wfe_slot_t *const slots = wfe_slots_take_spare(record_of(self), count);
    if (slots == NULL) {
        wfe_fail(ENOBUFS, "no %u adjacent spare slots: this thread has taken %d of its %d", count,
                 __builtin_popcountll(self->spare_taken), WFE_SPARE_SLOTS);
    }
    return slots;
}

void wfe_forget_root(wfe_arena_t *arena, const volatile void *root, size_t size)
{
    wfe_process_catch_up();
    arena = arena_or_default(arena);
    while (arena != NULL && wfe_helper_within(&arena->domain, root, size)) {
        wfe_wait_begin();
        sched_yield();
        wfe_wait_end();
    }
}
