/* Sections, beyond their inline paths. */
#ifndef WFE_RECLAIM_SECTION_H
#define WFE_RECLAIM_SECTION_H

#include "reclaim/domain.h"

/* For these four, the inline path has changed the depth already. */
void wfe_section_enter(struct record *self);
void wfe_section_enter_unbounded(struct record *self);
void wfe_section_leave(struct record *self);
void *wfe_section_read(struct record *self, const volatile void *source);
/* Makes the open section reach the present era. */
void wfe_section_cover(struct record *self);
/* A walk has published `era`. Unless the section began in it, it leaves no lease. */
void wfe_section_extend(struct record *self, uint64_t era);

/* The clock has moved, so the caller's own lease is of no more use. */
void wfe_section_drop_lease(struct record *self);
/* Ends all of the record's sections, and leaves them as a newly attached thread finds them. */
void wfe_section_reset(struct record *self);

#endif
