/* The rounds in which threads that retire look at all that waits in the arena. */
#ifndef WFE_RECLAIM_ROUND_H
#define WFE_RECLAIM_ROUND_H

#include "reclaim/hand.h"

enum {
    /* Bytes looked at for each byte retired. It gives the bound a factor of (8 + 1) / (8 - 1). */
    PAY_RATE = 8
};

/* Owed for each batch. While the round is marking, it visits the next record, and the caller's. */
void wfe_round_visit(struct cleaner *cleaner);

/* Looks at `quota` of what the round has left, and begins the next round if that is nothing. */
void wfe_round_pay(struct cleaner *cleaner, struct tally quota);

/* Whether wfe_round_pay() has anything to look at. Relaxed: a hint, which the next step renews. */
bool wfe_round_has_work(const struct domain *domain);

/* Settles blocks from the lists that are due, under new scans if `afresh`, until the quota is
 * spent. Returns false if it ran out of lists first. A step for each record, and for each list. */
bool wfe_round_drain(struct cleaner *cleaner, struct tally *quota, bool afresh);

/* Advances the clock, if the caller has a record or the guests' is free. */
void wfe_round_advance(const struct cleaner *cleaner);

#endif
