/* What can be done only while no other thread is at work in the domain. */
#ifndef WFE_RECLAIM_QUIET_H
#define WFE_RECLAIM_QUIET_H

#include "reclaim/domain.h"

/* For the child of a fork, where other threads have vanished at any instruction. What they had in
 * hand is leaked. `doomed` is what the caller itself has yet to destroy, by generation. */
void wfe_domain_forget_operations(struct domain *domain, const struct tally doomed[GENERATIONS]);

/* For an arena's end: dooms the retired objects that only holds keep. Their memory and their holds
 * stay, since one's destructor may end a hold on another. False if holds keep nothing. */
bool wfe_domain_doom_held(struct domain *domain);

#endif
