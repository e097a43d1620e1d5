/* Walks, beyond their inline paths. All that a walk remembers is an era, which the caller keeps. */
#ifndef WFE_RECLAIM_WALK_H
#define WFE_RECLAIM_WALK_H

#include "reclaim/domain.h"

/* The era of a walk that has lapsed. The clock is never there, so each step comes to the library.
 */
#define LAPSED NO_ERA

/* Gives the era of a new walk. `lead` is how far ahead of the clock it publishes, which lengthens
 * its grace. That is 0 but in stress mode, and must not fall within a section. */
uint64_t wfe_walk_start(struct record *self, uint64_t lead);
/* The caller has just loaded a pointer for a walk in `era`. Gives the walk's next era, or LAPSED if
 * the pointer must not be used. */
uint64_t wfe_walk_step(struct record *self, uint64_t era, uint64_t lead);
/* Counts a lapse, and gives LAPSED. */
uint64_t wfe_walk_lapse(struct record *self);
/* Whether an unbounded section took over before a walk in `era` could have a gap. */
bool wfe_walk_cannot_lapse(const struct record *self, uint64_t era);

#endif
