/* The rounds in which threads that retire look at all that waits in the arena. */
#ifndef WFE_RECLAIM_ROUND_H
#define WFE_RECLAIM_ROUND_H

#include "reclaim/hand.h"

enum {
    /* Bytes looked at for each byte retired. It gives the bound a factor of (8 + 1) / (8 - 1). */
    PAY_RATE = 8
};

/* Owed for each batch. While the round is marking, it visits the next record. With `own_too` it
 * also marks the caller's lists, so that they need not wait for their turn. */
void wfe_round_visit(struct cleaner *cleaner, bool own_too);

/* Looks at `quota` of what the round has left, and returns true. If less is left, it returns false,
 * and begins the next round unless this one is still marking. */
bool wfe_round_pay(struct cleaner *cleaner, struct tally quota);

/* Settles blocks from the lists that are due, under new scans if `afresh`, until the quota is
 * spent. Returns false if it ran out of lists first. A step for each record, and for each list. */
bool wfe_round_drain(struct cleaner *cleaner, struct tally *quota, bool afresh);

/* Advances the clock, if the caller has a record or the guests' is free. */
void wfe_round_advance(const struct cleaner *cleaner);

#endif
