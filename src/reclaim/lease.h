/*
 * Leases. wfe_leave() only lowers the depth, and leaves the era published. If the clock is still at
 * that era, the next wfe_enter() needs no fence, since scans have counted the era all along. They
 * stop counting it once it is revoked:
 *
 *     reader                    revoker
 *     depth = 1                 sees the clock past the lease's era
 *     (compiler fence)          membarrier
 *     loads the clock           sees depth == 0
 *
 * The membarrier puts a full fence somewhere in the reader's code. If that is after its store, the
 * revoker sees it busy. If it is before, the reader sees the later clock, and publishes afresh.
 *
 * Revoking costs some hundred fences, and interrupts every core. A scan does it if its call cannot
 * wait, or once a lease is LEASE_ERAS behind the clock. A thread pays for that in advance: it gets
 * leases only after a number of sections with a fence, and again after each one that it loses. That
 * number, the price, doubles with each revocation in the arena.
 */
#ifndef WFE_RECLAIM_LEASE_H
#define WFE_RECLAIM_LEASE_H

#include "reclaim/domain.h"

enum {
    FIRST_LEASE_PRICE = 64,
    /* A revocation is then about a hundredth of what came before it. */
    TOP_LEASE_PRICE = 1 << 15,
    /* Revocations for age stop here, since they are mostly LEASE_ERAS apart. At a higher price, a
     * thread that is preempted between two sections would spend its next time slice on fences. */
    TOP_PRICE_FOR_AGE = 1 << 12,
    /* A thread that begins fewer sections in one era would gain little from a lease on it. */
    LEASE_ENTRIES = 4,
    /* Time for a thread between two sections to come back. All this while, the lease of an
     * unbounded section pins what is retired. */
    LEASE_ERAS = WALK_GRACE / 2
};

/* The price in an arena that grants none. */
static const uint64_t NO_LEASES = UINT64_MAX;

/* Counts a section that begins with a fence. Relaxed: a lease is safe whenever it is granted. */
static inline bool lease_is_earned(struct record *self, uint64_t era)
{
    const uint64_t revoked = counter_get(&self->revoked);
    self->earning.in_era = era == self->earning.era ? self->earning.in_era + 1 : 1;
    self->earning.fenced = revoked == self->earning.revoked ? self->earning.fenced + 1 : 1;
    self->earning.era = era;
    self->earning.revoked = revoked;
    return self->earning.in_era >= LEASE_ENTRIES &&
           self->earning.fenced >= counter_get(&self->domain->lease_price);
}

/* Whether the system has refused to revoke leases that were granted. */
static inline bool leases_are_stuck(const struct domain *domain)
{
    return domain->leases && counter_get(&domain->lease_price) == NO_LEASES;
}

/* Whether the record's thread is idle, with a lease that still counts on an era before `clock`. */
bool wfe_lease_is_old(const struct record *other, uint64_t clock);
/* Ends all such leases. It may make a system call, and keeps errno. Two steps for each thread.
 * It doubles the price, if that is below `top_price`. */
void wfe_lease_revoke(struct domain *domain, uint64_t top_price);

#endif
