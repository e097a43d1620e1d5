/*
 * Scans and wfe_clear() cover only the slots that the thread has used since it attached. The stores
 * that raise those counts pair with the loads in note_record(). In checked mode the handle's
 * copies stay zero, which brings every call here.
 */
#include "reclaim/slots.h"

#include "reclaim/dormant.h"

/* Kept: a scan must count the slot before the thread relies on it, and the store happens once. */
wfe_slot_t *wfe_slots_numbered(struct record *self, unsigned slot)
{
    if (slot >= atomic_load(&self->slots_used)) {
        atomic_store(&self->slots_used, slot + 1);
        self->handle.return_diverted = true;
        if (!wfe_tools.checked) {
            self->handle.slots_ready = slot + 1;
            self->handle.clear_diverted = slot >= WFE_IMPL_CLEARED_SLOTS;
        }
    }
    return &self->handle.slots[slot];
}

/* Kept: as in wfe_slots_numbered(). */
wfe_slot_t *wfe_slots_take_spare(struct record *self, unsigned count)
{
    for (unsigned first = 0; first + count <= WFE_SPARE_SLOTS; first++) {
        const uint64_t wanted = low_bits(count) << first;
        if ((self->handle.spare_taken & wanted) != 0) {
            continue;
        }
        self->handle.spare_taken |= wanted;
        if (first + count > atomic_load(&self->spare_used)) {
            atomic_store(&self->spare_used, first + count);
            self->handle.spare_ready = wfe_tools.checked ? 0 : first + count;
        }
        return &self->handle.spare[first];
    }
    return NULL;
}

static void clear_slots(wfe_slot_t *slots, unsigned count)
{
    for (unsigned i = 0; wfe_tools.races && i < count; i++) {
        tools_release(&slots[i]);
    }
    for (unsigned i = 0; i < count; i++) {
        wfe_impl_set_era(&slots[i].era, NO_ERA);
    }
}

/* Relaxed: the thread's own slots. */
static bool any_has(const wfe_slot_t *slots, unsigned count, uint64_t era)
{
    for (unsigned i = 0; i < count; i++) {
        if (__atomic_load_n(&slots[i].era, __ATOMIC_RELAXED) == era) {
            return true;
        }
    }
    return false;
}

/* Relaxed: only this thread writes the counts. */
void wfe_slots_trim_reservation(struct record *self)
{
    uint64_t *const reservation = &self->handle.reservation[RESERVATION_ERA];
    const uint64_t era = own_word(reservation);
    if (!any_has(self->numbered, atomic_load_explicit(&self->slots_used, memory_order_relaxed),
                 era) &&
        !any_has(self->handle.spare, atomic_load_explicit(&self->spare_used, memory_order_relaxed),
                 era)) {
        wfe_impl_set_era(reservation, NO_ERA);
    }
}

void wfe_slots_clear(struct record *self, wfe_slot_t *slots, unsigned count)
{
    clear_slots(slots, count);
    wfe_slots_trim_reservation(self);
}

void wfe_slots_cover(struct record *self, wfe_slot_t *slot)
{
    const uint64_t era = clock_now(self->domain);
    if (era != own_reservation(self)) {
        wfe_impl_publish(&self->handle, era);
        stay_awake(self);
    }
    tools_release(slot);
    wfe_impl_set_era(&slot->era, era);
}

/* The word's store pairs with the fence in clock_retire_era(): either the scan sees the address, or
 * the caller's check, which is seq_cst too, sees the block unlinked. The release pairs with
 * visit_values(). Kept: a scan may read the new address with the old word, and must then come after
 * the old block's last use. */
void wfe_slots_protect_value(struct record *self, wfe_slot_t *slot, const void *pointer)
{
    const uintptr_t spare = ((uintptr_t)slot - (uintptr_t)self->handle.spare) / sizeof *slot;
    const size_t index =
        spare < WFE_SPARE_SLOTS ? spare : WFE_SPARE_SLOTS + (size_t)(slot - self->numbered);
    tools_release(slot);
    atomic_store_explicit(&self->values[index], (uintptr_t)pointer, memory_order_release);
    word_store(&slot->era, clock_now(self->domain) | BY_VALUE);
    wfe_slots_trim_reservation(self);
    stay_awake(self);
}

/* Relaxed: only this thread writes the count. */
void wfe_slots_clear_numbered(struct record *self)
{
    wfe_slots_clear(self, self->handle.slots,
                    atomic_load_explicit(&self->slots_used, memory_order_relaxed));
}

/* Kept: a scan that sees a count at 0 reads no slot, so that store releases the thread's reads. */
void wfe_slots_reset(struct record *self)
{
    const unsigned numbered = atomic_load(&self->slots_used);
    clear_slots(self->handle.spare, atomic_load(&self->spare_used));
    clear_slots(self->numbered, numbered);
    clear_slots(self->numbered + self->domain->bank_slots, numbered);
    wfe_impl_set_era(&self->handle.reservation[RESERVATION_ERA], NO_ERA);
    atomic_store(&self->outer.lower, NO_ERA);
    tools_release_heap(); /* scans are about to stop reading these slots */
    atomic_store(&self->spare_used, 0);
    atomic_store(&self->slots_used, 0);
    self->handle.slots = self->numbered;
    self->handle.slots_ready = self->handle.spare_ready = 0;
    self->handle.spare_taken = 0;
    self->handle.clear_diverted = self->handle.return_diverted = wfe_tools.checked;
}

/* Kept: the store releases the reads that the interval covered. */
void wfe_slots_end_destructor(struct record *self)
{
    wfe_slots_clear_numbered(self);
    if (counter_get(&self->outer.lower) != NO_ERA) {
        tools_release_heap();
        atomic_store(&self->outer.lower, NO_ERA);
    }
}

/* The eras cannot be put back afterwards, since that would go against the arrows in domain.h. So
 * one interval, which scans read after the slots, takes them over for good. An address has no era,
 * so it takes all of them. Relaxed: only this thread writes what it loads. */
void wfe_slots_interrupt_destructor(struct record *self)
{
    uint64_t lower = counter_get(&self->outer.lower);
    uint64_t upper = lower != NO_ERA ? counter_get(&self->outer.upper) : NO_ERA;
    const unsigned count = atomic_load_explicit(&self->slots_used, memory_order_relaxed);
    for (unsigned i = 0; i < count; i++) {
        const uint64_t era = own_word(&self->handle.slots[i].era);
        const bool by_value = (era & BY_VALUE) != 0;
        if (era != NO_ERA) {
            lower = by_value ? NO_ERA + 1 : lower == NO_ERA || era < lower ? era : lower;
            upper = by_value ? ENDLESS : era > upper ? era : upper;
        }
    }
    interval_set(&self->outer, lower, upper);
}
