#include "reclaim/record.h"

#include "reclaim/cleanup.h"
#include "reclaim/dormant.h"
#include "reclaim/protect.h"
#include "reclaim/ring.h"
#include "reclaim/section.h"
#include "reclaim/slots.h"

static size_t value_count(unsigned bank_slots)
{
    return WFE_SPARE_SLOTS + 2 * (size_t)bank_slots;
}

size_t wfe_record_room(unsigned bank_slots, unsigned batch_blocks, unsigned parked_lists)
{
    return sizeof(wfe_slot_t) * 2 * bank_slots + sizeof(uintptr_t) * value_count(bank_slots) +
           sizeof(void *) * ring_entries(batch_blocks) + sizeof(struct parked) * parked_lists;
}

/* Kept: a scan after this thread's first publishing must count its record, which takes seq_cst. */
void wfe_record_add(struct domain *domain, struct record *record, void *room, unsigned bin_blocks)
{
    record->domain = domain;
    record->position = domain_record_count(domain);
    record->numbered = room;
    record->values = (_Atomic uintptr_t *)(record->numbered + 2 * (size_t)domain->bank_slots);
    record->handle.clock = &domain->clock;
    record->handle.batch = (void **)(record->values + value_count(domain->bank_slots));
    record->parked = (struct parked *)(record->handle.batch + ring_entries(domain->batch_blocks));
    record->handle.ring_mask = (unsigned)ring_entries(domain->batch_blocks) - 1;
    wfe_cache_init(&record->cache, &domain->heap, record->handle.bins, bin_blocks);
    wfe_slots_reset(record);
    wfe_section_reset(record);
    if (record->position % WORD_BITS == 0) {
        counter_set(&domain->attached[record->position / WORD_BITS], 0);
        counter_set(&domain->due[record->position / WORD_BITS], 0);
    }
    if (record->position % AWAKE_BITS == 0) {
        counter_set(awake_word(record), record->position == GUEST_POSITION ? awake_bit(record) : 0);
    }
    domain->records[record->position] = record;
    /* Pairs with domain_record_count(). */
    atomic_store(&domain->record_count, record->position + 1);
    if (record->position == GUEST_POSITION) {
        wfe_record_enter(record); /* for good: any guest may help with it */
    }
}

/* Here and in wfe_record_leave(), the change of the bit pairs with roster_next(). Kept: a helper or
 * a revoker that comes after this thread's first request or lease must find it attached. */
void wfe_record_enter(struct record *self)
{
    wfe_protect_observe(self, NULL, NULL);
    wfe_dormant_wake(self);
    wfe_cleanup_arm(self);
    atomic_fetch_or(&self->domain->attached[self->position / WORD_BITS],
                    bit(self->position % WORD_BITS));
}

void wfe_record_stop_reading(struct record *self)
{
    wfe_section_reset(self);
    wfe_slots_reset(self);
}

/* Kept: a thread that no longer finds the record must see that its helper's claim has ended. */
void wfe_record_leave(struct record *self)
{
    wfe_record_stop_reading(self);
    wfe_cleanup_leave(self);
    wfe_cache_flush(&self->cache);
    atomic_store_explicit(&self->has_old_inline, false, memory_order_relaxed);
    atomic_fetch_and(&self->domain->attached[self->position / WORD_BITS],
                     ~bit(self->position % WORD_BITS));
}

/* It may have vanished with a full ring, or in the middle of sealing. Kept: the ordering of the
 * flag's other stores, which costs nothing here. */
void wfe_record_forget_thread(struct record *self)
{
    wfe_cache_abandon(&self->cache);
    wfe_ring_take(&(struct cleaner){.domain = self->domain}, self, ring_end(self));
    self->judged = false;
    counter_set(&self->wakings, 0);
    atomic_store(&self->destroying, false);
}
