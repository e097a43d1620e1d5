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
void wfe_slots_enter_destructor(struct record *self);
void wfe_slots_leave_destructor(struct record *self);
/* Another destructor is about to use that bank. What it protects now stays protected until
 * wfe_slots_leave_destructor(). */
void wfe_slots_interrupt_destructor(struct record *self);

static inline bool slots_in_destructor(const struct record *self)
{
    return self->handle.slots != self->numbered;
}

#endif
