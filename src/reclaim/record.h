/* A record's part in its domain, from its making to its thread's leaving. */
#ifndef WFE_RECLAIM_RECORD_H
#define WFE_RECLAIM_RECORD_H

#include "reclaim/domain.h"

/* The room that a record needs beyond its struct: for its slots, their addresses, its ring and its
 * lists. */
size_t wfe_record_room(unsigned bank_slots, unsigned batch_blocks, unsigned parked_lists);
/* Sets up a zeroed record, with zeroed `room`, and adds it to the table. One caller at a time. */
void wfe_record_add(struct domain *domain, struct record *record, void *room, unsigned bin_blocks);
/* From here on scans and helpers see the record. */
void wfe_record_enter(struct record *self);
/* Ends its sections, and clears its slots. */
void wfe_record_stop_reading(struct record *self);
/* Does that, and leaves all blocks and pages to other threads. Runs no destructor. */
void wfe_record_leave(struct record *self);

/* For the child of a fork, after wfe_domain_forget_operations() and before the record leaves: its
 * thread has vanished. What that was changing cannot be trusted, and is leaked. */
void wfe_record_forget_thread(struct record *self);

#endif
