/*
 * The count of retired blocks that have left their rings and are not yet reclaimed, wherever they
 * are: in a thread's hand, parked, spilled, held, ready, or in their destructors.
 *
 * A block is entered under the generation of the moment, and keeps it. So a barrier can change the
 * generation, and then wait for the old one to drain while the new one fills. Each thread writes to
 * its own record's ledger, and a block may go in on one and out on another: only the sums count.
 */
#ifndef WFE_RECLAIM_LEDGER_H
#define WFE_RECLAIM_LEDGER_H

#include "reclaim/hand.h"

/* Release: pairs with the loads in wfe_ledger_is_drained(). Guests share a ledger. Kept: a guest's
 * destructor, too, must come before the barrier that waits for it returns. */
static inline void ledger_add(_Atomic uint64_t *entry, uint64_t amount, bool shared)
{
    if (shared) {
        atomic_fetch_add_explicit(entry, amount, memory_order_release);
    } else {
        atomic_store_explicit(entry, counter_get(entry) + amount, memory_order_release);
    }
}

/* Relaxed: a barrier waits for both generations in turn, so a stale one does no harm. */
static inline unsigned ledger_generation(const struct domain *domain)
{
    return (unsigned)(counter_get(&domain->generation) % GENERATIONS);
}

/* The count wraps, so entering -n takes back an entry of n. */
static inline void ledger_enter(const struct domain *domain, struct record *self,
                                unsigned generation, uint64_t blocks)
{
    ledger_add(&home_record(domain, self)->ledger.in[generation], blocks, self == NULL);
}

static inline void ledger_close(const struct domain *domain, struct record *self,
                                unsigned generation, struct tally reclaimed)
{
    struct ledger *const ledger = &home_record(domain, self)->ledger;
    ledger_add(&ledger->out_bytes, reclaimed.bytes, self == NULL);
    ledger_add(&ledger->out[generation], reclaimed.blocks, self == NULL);
}

/* The blocks that the record's threads have reclaimed. */
static inline uint64_t ledger_reclaimed(const struct record *record)
{
    return counter_get(&record->ledger.out[0]) + counter_get(&record->ledger.out[1]);
}

/* Whether, at some moment during the call, no block of the generation was left. */
bool wfe_ledger_is_drained(const struct domain *domain, unsigned generation);

/* All that is retired and not reclaimed, the rings included. From any thread. In a busy arena it
 * may be too low by what is reclaimed during the call. */
struct tally wfe_ledger_retired(const struct domain *domain);

/* Retired bytes fall only in cleanup, so their peak comes just before it. */
static inline void ledger_note_peak(const struct cleaner *cleaner)
{
    if (counter_get(&cleaner->domain->peak_watchers) != 0) {
        counter_raise(&cleaner_home(cleaner)->peak_retired_bytes,
                      wfe_ledger_retired(cleaner->domain).bytes);
    }
}

/* For the child of a fork: starts the ledgers afresh, from what is really in the rings and in each
 * generation. */
void wfe_ledger_restart(struct domain *domain, struct tally in_rings,
                        const struct tally entered[GENERATIONS]);

#endif
