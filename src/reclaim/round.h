/* The rounds in which threads that retire look at all that waits in the arena. */
#ifndef WFE_RECLAIM_ROUND_H
#define WFE_RECLAIM_ROUND_H

#include "reclaim/hand.h"

enum {
    /* Bytes looked at for each byte retired. It gives the bound a factor of (8 + 1) / (8 - 1). */
    PAY_RATE = 8
};

bool wfe_round_is_marking(const struct domain *domain);

/* Owed for each batch. While the round is marking, it visits the next record. */
void wfe_round_visit(struct cleaner *cleaner);

/* Looks at `quota` of what the round has left, and returns true. If less is left, it returns false,
 * and begins the next round unless this one is still marking. */
bool wfe_round_pay(struct cleaner *cleaner, struct tally quota);

/* Lets wfe_round_drain() find the record, if it has lists that are due. Returns whether it has. */
bool wfe_round_enlist(struct record *record);

/* Settles blocks from the lists that are due until the quota is spent, and gathers ready objects on
 * the way. Returns false if it ran out of lists first. A step for every WORD_BITS records, and for
 * each list. */
bool wfe_round_drain(struct cleaner *cleaner, struct tally *quota);

/* Settles blocks from one list, until it is empty or busy, or the quota is spent. */
void wfe_round_drain_list(struct cleaner *cleaner, struct record *record, unsigned index,
                          struct tally *quota);

#endif
