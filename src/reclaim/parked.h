/*
 * Parked blocks: lists of retired blocks that share a key, linked through their side words.
 *
 * Pinned blocks are parked in the record of the reader that gave their key. So there are as many
 * lists as the readers need, and a look at that one reader tells whether a list is worth opening:
 * stalled readers cost no time, however many they are. Blocks that await their first scan are
 * parked in the record whose ring they came from, with their retire_era as the key.
 *
 * A list whose reader has moved, or whose era is ripe, is marked as due. Any thread may then take
 * from it. Each list has a lock that nobody waits for. A thread that stalls with one holds up that
 * list only, which is no more than a reader can pin.
 */
#ifndef WFE_RECLAIM_PARKED_H
#define WFE_RECLAIM_PARKED_H

#include "reclaim/hand.h"

/* What the blocks of a list have in common; see struct parked. */
struct label {
    uint64_t key;
    unsigned pinner, generation;
    bool local;
};

/* Acquire: pairs with the store in wfe_parked_add(), so that the pinner's record is known. Kept:
 * the caller may have seen no count of records that includes it. */
static inline unsigned parked_pinner(const struct parked *list)
{
    return atomic_load_explicit(&list->pinner, memory_order_acquire);
}

/* Adds the blocks to one of the record's lists; false if none is to be had. At most two tries for
 * each list. */
bool wfe_parked_add(struct record *record, void *const *blocks, unsigned count,
                    const struct label *label);

/* Marks as due the record's lists whose readers have moved. It reads two records for each list. */
void wfe_parked_mark_moved(const struct cleaner *cleaner, struct record *record);

/* A bit for each of the record's lists that await their first scan, and are ripe for it. */
uint64_t wfe_parked_ripe(const struct cleaner *cleaner, const struct record *record);
/* Marks those as due, and gives the number of their blocks. */
uint64_t wfe_parked_mark_ripe(const struct cleaner *cleaner, struct record *record);

/* Fills the hand from a list, and gives the verdict on it. Returns the bytes taken: 0 if the list
 * is empty or busy. */
uint64_t wfe_parked_take(struct cleaner *cleaner, struct record *record, unsigned index,
                         struct hand *hand, struct verdict *verdict);

/* For the child of a fork: forgets the lists that vanished threads were changing, and adds up the
 * rest by generation. */
void wfe_parked_repair(struct record *record, struct tally found[GENERATIONS]);

#endif
