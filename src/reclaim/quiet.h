/* What can be done only while no other thread is at work in the domain. */
#ifndef WFE_RECLAIM_QUIET_H
#define WFE_RECLAIM_QUIET_H

#include "reclaim/domain.h"

/* For the child of a fork, where other threads have vanished at any instruction. What they had in
 * hand is leaked. `taken` is what the caller itself has yet to destroy, by generation. */
void wfe_domain_forget_operations(struct domain *domain, const struct tally taken[GENERATIONS]);

/* For an arena's end: makes ready the retired objects that only holds keep, and tells whether there
 * were any. Their memory and their holds stay, since one's destructor may end a hold on another. */
bool wfe_domain_overrule_holds(struct domain *domain, struct record *self);

#endif
