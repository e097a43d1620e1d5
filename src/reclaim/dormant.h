/*
 * Dormant records. A thread that has published nothing and retired nothing for a while is left out
 * of scans, flushes and most rounds, and is no part of a crowd. So idle threads cost the others
 * nothing.
 *
 *     visitor                          owner
 *     sets `drowsy`                    publishes
 *     ... and at a later visit:        loads `drowsy`; if it is set:
 *     loads its word of `awake`            clears it
 *     loads `drowsy`, and finds it set     adds to the word's version
 *     finds nothing published              sets its bit
 *     clears the bit, with a CAS       loads its pointer
 *
 * All of that is sequentially consistent. If the owner finds `drowsy` clear, a visitor that finds
 * it set comes later, and sees what the owner has published. If the owner finds it set, a visitor
 * that saw the same flag has loaded the word before its version changed. Its CAS then fails, or
 * comes before the owner sets the bit. Either way the bit is set when the owner loads its pointer,
 * and stays so while it protects anything. A visitor would have to stall through 2^32 wakings to be
 * fooled by the version.
 *
 * The inline protect of earlier releases does not load `drowsy`. So its clock is diverted until the
 * library has seen it at work, and from then on the thread never becomes dormant.
 */
#ifndef WFE_RECLAIM_DORMANT_H
#define WFE_RECLAIM_DORMANT_H

#include "reclaim/domain.h"

/* A word of `awake` has a bit for each of AWAKE_BITS positions, and its version above them. */
static inline _Atomic uint64_t *awake_word(const struct record *record)
{
    return &record->domain->awake[record->position / AWAKE_BITS];
}

static inline uint64_t awake_bit(const struct record *record)
{
    return bit(record->position % AWAKE_BITS);
}

/* Kept: the owner's load must follow its publishing in the one order, as the argument above says.
 */
static inline bool is_drowsy(const struct record *record)
{
    return word_load(&record->handle.drowsy) != 0;
}

/* A hint, unless the record is the caller's. It does not touch the record. */
static inline bool is_dormant(const struct domain *domain, unsigned position)
{
    return (counter_get(&domain->awake[position / AWAKE_BITS]) & bit(position % AWAKE_BITS)) == 0;
}

/* For any thread that finds or leaves retired blocks in the record. It stays drowsy. */
void wfe_dormant_rouse(const struct record *record);

static inline void rouse_if_dormant(const struct record *record)
{
    if (is_dormant(record->domain, record->position)) {
        wfe_dormant_rouse(record);
    }
}

/* Safe in a signal handler, also one that interrupts it. */
void wfe_dormant_wake(struct record *self);

/* After publishing with a fence, and before loading the pointer. */
static inline void stay_awake(struct record *self)
{
    if (!WFE_IMPL_LIKELY(!is_drowsy(self))) {
        wfe_dormant_wake(self);
    }
}

/* Makes the record drowsy, or dormant if it still is and has nothing published or retired. It
 * leaves the records of a small arena alone. A step for each slot in use. */
void wfe_dormant_visit(struct record *record);

/* For the child of a fork, in which a thread may have vanished before it counted its change. */
void wfe_dormant_recount(struct domain *domain);

#endif
