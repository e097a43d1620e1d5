/* Checked mode for sources, parents and slots. Call these only in that mode. */
#ifndef WFE_CHECKED_CHECK_READ_H
#define WFE_CHECKED_CHECK_READ_H

#include "checked/check.h"

/* The handle is the caller's, and holds the slot. */
void wfe_check_slot(const char *call, const wfe_thread_t *self, const wfe_slot_t *slot);
/* Before slots are cleared, or spare ones are returned. */
void wfe_check_clear(const wfe_thread_t *self, const wfe_slot_t *slot);
void wfe_check_return(const wfe_thread_t *self, const wfe_slot_t *slots, unsigned count);

void wfe_check_source(const char *call, const volatile void *source);
/* `slot` is about to get what a protect reads from `source`. */
void wfe_check_parent(const wfe_thread_t *self, const volatile void *source, const wfe_slot_t *slot,
                      const void *parent);
/* Notes the block that a slot has just got an era for, which wfe_check_parent() needs to know. */
void wfe_check_note(wfe_thread_t *self, const wfe_slot_t *slot, const void *value);
void wfe_check_value(const char *call, const wfe_thread_t *self, const volatile void *source,
                     const void *value);

/* Ties the era of a walk to the section that is open. Opening gives the era back, and stops the
 * program if that section has ended. */
uint64_t wfe_check_seal_walk(const struct record *self, uint64_t era);
uint64_t wfe_check_open_walk(const struct record *self, uint64_t sealed);

static inline uint64_t check_seal_walk(const struct record *self, uint64_t era)
{
    return wfe_tools.checked ? wfe_check_seal_walk(self, era) : era;
}

#endif
