/*
 * The one rule behind the memory bound: whoever retires pays for the round, wherever its work lies.
 * A batch pays for one visit, and a byte pays for looking at PAY_RATE bytes.
 *
 *     mark    visit each record: take what has lain in its ring since the last visit, and mark its
 *             lists whose readers have moved on
 *     sweep   look at every spilled block
 *     drain   look at every block of the marked lists
 *
 * Say that T bytes are retired when the marking ends, and that readers pin at most P. Sweeping and
 * draining look at a block once at most, so they end before T / PAY_RATE more bytes are retired.
 * What is left then was pinned, or was retired during the round. So the next round starts from at
 * most P + T / PAY_RATE, plus a batch or two for each record. It follows that T stays below
 * P * PAY_RATE / (PAY_RATE - 1), and the peak within a round below P * (PAY_RATE + 1) /
 * (PAY_RATE - 1), again plus those batches. No thread's role, rate or lifetime enters into it.
 *
 * The ticket has the round's number in its high half, and the next record to visit in its low one.
 * It only shares out work, so it is relaxed.
 */
#include "reclaim/round.h"

#include "heap/marks.h"
#include "reclaim/help.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/ring.h"
#include "reclaim/settle.h"

static const uint64_t NEXT_POSITION = UINT32_MAX;

static bool is_marking(const struct domain *domain, uint64_t ticket)
{
    return (ticket & NEXT_POSITION) < domain_record_count(domain);
}

void wfe_round_advance(const struct cleaner *cleaner)
{
    if (cleaner->self != NULL) {
        wfe_increment_era(cleaner->self);
    } else {
        wfe_increment_era_as_guest(cleaner->domain);
    }
}

/* An owner that keeps up has taken those entries itself by now, while they were warm. Acquire and
 * release: `seen` passes on the ordering of ring_end(). */
static void visit_ring(struct cleaner *cleaner, struct record *record)
{
    const uint64_t seen = atomic_load_explicit(&record->ring.seen, memory_order_acquire);
    if (ring_has(record, seen)) {
        const uint64_t retire_era = clock_retire_era(cleaner->domain);
        wfe_round_advance(cleaner);
        wfe_ring_collect(cleaner, record, seen, retire_era);
    }
    const uint64_t end = ring_end(record);
    if (end != seen) {
        atomic_store_explicit(&record->ring.seen, end, memory_order_release);
    }
}

void wfe_round_visit(struct cleaner *cleaner, bool own_too)
{
    struct domain *const domain = cleaner->domain;
    if (!is_marking(domain, counter_get(&domain->ticket))) {
        return;
    }
    if (own_too) {
        wfe_parked_mark(cleaner, home_record(domain, cleaner->self));
    }
    const uint64_t ticket = atomic_fetch_add_explicit(&domain->ticket, 1, memory_order_relaxed);
    if (is_marking(domain, ticket)) {
        struct record *const record = domain->records[ticket & NEXT_POSITION];
        wfe_parked_mark(cleaner, record);
        if (record != cleaner->self) {
            visit_ring(cleaner, record);
        }
    }
}

/* Each pass of the loop spends at least one block of the quota, which therefore bounds it. */
static void drain_list(struct cleaner *cleaner, struct record *record, unsigned index,
                       struct tally *quota, bool afresh)
{
    struct hand hand;
    struct verdict verdict;
    do {
        const uint64_t bytes = wfe_parked_take(record, index, afresh, &hand, &verdict);
        if (bytes == 0) {
            return;
        }
        afresh = false;
        quota_spend(quota, hand.count, bytes);
        wfe_settle(cleaner, &hand, &verdict);
    } while (quota_left(*quota) && (wfe_parked_ready(cleaner, record) & bit(index)) != 0);
}

/* Starts with the caller's own lists, so that threads spread out. */
bool wfe_round_drain(struct cleaner *cleaner, struct tally *quota, bool afresh)
{
    const struct domain *const domain = cleaner->domain;
    const unsigned count = domain_record_count(domain);
    unsigned position = home_record(domain, cleaner->self)->position;
    for (unsigned left = count; left > 0; left--) {
        struct record *const record = domain->records[position];
        for (uint64_t ready = wfe_parked_ready(cleaner, record); ready != 0; ready &= ready - 1) {
            drain_list(cleaner, record, lowest_bit(ready), quota, afresh);
            if (!quota_left(*quota)) {
                return true;
            }
        }
        position = position + 1 < count ? position + 1 : 0;
    }
    return false;
}

/* A list that is busy counts as done, or a thread that stalls with one would stop all rounds. It
 * stays due. Draining also goes on during the marking, which the argument above does not need. */
bool wfe_round_pay(struct cleaner *cleaner, struct tally quota)
{
    struct domain *const domain = cleaner->domain;
    uint64_t ticket = counter_get(&domain->ticket);
    const bool marking = is_marking(domain, ticket);
    if (!marking && heap_has_marks(&domain->heap) &&
        wfe_settle_spilled(cleaner, &domain->sweep_from, &quota)) {
        return true;
    }
    if (counter_get(&domain->lists_due) != 0 && wfe_round_drain(cleaner, &quota, false)) {
        return true;
    }
    if (!marking &&
        atomic_compare_exchange_strong_explicit(&domain->ticket, &ticket,
                                                (ticket | NEXT_POSITION) + 1, memory_order_relaxed,
                                                memory_order_relaxed) &&
        counter_get(&domain->sweep_from) != 0) {
        counter_set(&domain->sweep_from, 0);
    }
    return false;
}
