/* Sections, beyond their inline paths, and the leases that they leave behind. */
#ifndef WFE_RECLAIM_SECTION_H
#define WFE_RECLAIM_SECTION_H

#include "reclaim/domain.h"

enum {
    /* A thread that begins fewer sections in one era leaves no lease: it would gain little, and
     * might cost another thread a system call. */
    LEASE_ENTRIES = 4
};

/* For these four, the inline path has changed the depth already. */
void wfe_section_enter(struct record *self);
void wfe_section_enter_unbounded(struct record *self);
void wfe_section_leave(struct record *self);
void *wfe_section_read(struct record *self, const volatile void *source);
/* Makes the open section reach the present era. */
void wfe_section_cover(struct record *self);
/* A walk has published `era`. Unless the section began in it, it leaves no lease. */
void wfe_section_extend(struct record *self, uint64_t era);

/* The caller has moved the clock, so its own lease is of no more use. */
void wfe_section_drop_lease(struct record *self);
/* Ends all of the record's sections, and leaves them as a newly attached thread finds them. */
void wfe_section_reset(struct record *self);

/* Whether the record's thread is idle, with a lease that still counts on an era before `clock`. */
bool wfe_section_has_old_lease(const struct record *other, uint64_t clock);
/* Ends the leases of idle threads on eras that the clock has left. It may make a system call, and
 * keeps errno. */
void wfe_section_revoke(struct domain *domain);
/* The same, but only if an unbounded section has left such a lease for longer than each thread
 * takes to retire a batch. That pins new blocks too, so allocation must not go on beside it. */
void wfe_section_revoke_unbounded(struct domain *domain);

#endif
