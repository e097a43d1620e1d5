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

#endif
