/* A thread's slots, beyond the inline paths. */
#ifndef WFE_RECLAIM_SLOTS_H
#define WFE_RECLAIM_SLOTS_H

#include "reclaim/domain.h"

/* `slot` is in range. Makes scans cover it. */
wfe_slot_t *wfe_slots_numbered(struct record *self, unsigned slot);
/* NULL if there are not `count` adjacent free ones. At most WFE_SPARE_SLOTS steps. */
wfe_slot_t *wfe_slots_take_spare(struct record *self, unsigned count);
void wfe_slots_clear(struct record *self, wfe_slot_t *slots, unsigned count);
void wfe_slots_clear_numbered(struct record *self);
/* Drops the reservation, unless a slot has its era: then it pins nothing more, and saves the next
 * protect a fence. A step for each slot in use. */
void wfe_slots_trim_reservation(struct record *self);

/* These protect a block that is not retired yet, by the present era or by its address. */
void wfe_slots_cover(struct record *self, wfe_slot_t *slot);
void wfe_slots_protect_value(struct record *self, wfe_slot_t *slot, const void *pointer);

/* Clears every slot, and leaves them as a newly attached thread finds them. */
void wfe_slots_reset(struct record *self);

/* Between these, slot numbers refer to the destructors' bank. */
static inline void slots_enter_destructor(struct record *self)
{
    self->handle.slots = self->numbered + self->domain->bank_slots;
}

void wfe_slots_end_destructor(struct record *self);

/* Relaxed: the thread's own count. With no slot used, there is nothing to clear. */
static inline void slots_leave_destructor(struct record *self)
{
    if (atomic_load_explicit(&self->slots_used, memory_order_relaxed) != 0) {
        wfe_slots_end_destructor(self);
    }
    self->handle.slots = self->numbered;
}

/* Another destructor is about to use that bank. What it protects now stays protected until
 * slots_leave_destructor(). */
void wfe_slots_interrupt_destructor(struct record *self);

static inline bool slots_in_destructor(const struct record *self)
{
    return self->handle.slots != self->numbered;
}

#endif
