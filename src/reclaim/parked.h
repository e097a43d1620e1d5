/*
 * Parked blocks: lists of retired blocks that share a key, linked through their side words. While
 * the readers that pin a list stay, one comparison stands for all of its blocks, so a stalled
 * reader costs no time. Once they have moved on, the list is marked as due, and any thread may take
 * from it.
 *
 * Each list has a lock that nobody waits for. A thread that stalls with one holds up that list
 * only, which is no more than a reader can pin.
 *
 * Objects whose destructors are deferred wait in lists too, under the key NO_ERA.
 */
#ifndef WFE_RECLAIM_PARKED_H
#define WFE_RECLAIM_PARKED_H

#include "reclaim/hand.h"

/* Adds the blocks to one of the record's lists; false if none is to be had. At most two tries for
 * each list. */
bool wfe_parked_add(struct record *record, void *const *blocks, unsigned count, unsigned generation,
                    uint64_t key);

/* Marks as due the record's lists whose readers have moved on. At most one scan. */
void wfe_parked_mark(struct cleaner *cleaner, struct record *record);

/* A bit for each of the record's lists that the cleaner may take from. */
uint64_t wfe_parked_ready(const struct cleaner *cleaner, const struct record *record);

/* Fills the hand from a list, and gives the verdict on it, from a new scan if `afresh`. Returns the
 * bytes taken: 0 if the list is empty or busy. */
uint64_t wfe_parked_take(struct record *record, unsigned index, bool afresh, struct hand *hand,
                         struct verdict *verdict);

/* For the child of a fork: forgets the lists that vanished threads were changing, and adds up the
 * rest by generation. */
void wfe_parked_repair(struct record *record, struct tally found[GENERATIONS]);

#endif
