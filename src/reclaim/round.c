/*
 * The one rule behind the memory bound: whoever retires pays for the round, wherever its work lies.
 * A batch pays for one visit, and a byte pays for looking at PAY_RATE bytes.
 *
 *     mark    visit each record: park what is in its ring if it has been idle for a round, and mark
 * its lists that are ripe or whose readers have moved, and its ready objects sweep   look at every
 * spilled block drain   look at every block of the marked lists, and run every marked object's
 * destructor
 *
 * So a round reaches every place in which a retired block can wait, but for what holds keep, and
 * what a thread has at work: a hand, a few objects, or for a moment one list or ready queue.
 *
 * Say that T bytes are retired when the marking ends, and that readers pin at most P. Sweeping and
 * draining look at a block once at most, so they end before T / PAY_RATE more bytes are retired.
 * What is left then was pinned, or was retired during the round. So the next round starts from at
 * most P + T / PAY_RATE, plus some batches for each record. It follows that T stays below
 * P * PAY_RATE / (PAY_RATE - 1), and the peak within a round below P * (PAY_RATE + 1) /
 * (PAY_RATE - 1), again plus those batches. No thread's role, rate or lifetime enters into it.
 *
 * A thread inside a destructor pays like any other, but runs no further destructor until it has
 * returned. The objects that it retires meanwhile count as part of P.
 *
 * The ticket has the round's number in its high half, and the next record to visit in its low one.
 * It only shares out work, so it is relaxed. So are the domain's `due` bits: one that is missed is
 * set again by the next round.
 */
#include "reclaim/round.h"

#include "heap/marks.h"
#include "reclaim/dormant.h"
#include "reclaim/parked.h"
#include "reclaim/ready.h"
#include "reclaim/ring.h"
#include "reclaim/settle.h"

static const uint64_t NEXT_POSITION = UINT32_MAX;

enum {
    /* A dormant thread has less than a step's blocks in its ring, and its record is cold. So only
     * one round in so many looks there. */
    DORMANT_ROUNDS = 8
};

static bool is_marking(const struct domain *domain, uint64_t ticket)
{
    return (ticket & NEXT_POSITION) < domain_record_count(domain);
}

bool wfe_round_is_marking(const struct domain *domain)
{
    return is_marking(domain, counter_get(&domain->ticket));
}

static _Atomic uint64_t *due_word(const struct record *record)
{
    return &record->domain->due[record->position / WORD_BITS];
}

static bool is_enlisted(const struct record *record)
{
    return (counter_get(due_word(record)) & bit(record->position % WORD_BITS)) != 0;
}

static void enlist(const struct record *record)
{
    if (!is_enlisted(record)) {
        put_bit(due_word(record), record->position % WORD_BITS);
    }
}

bool wfe_round_enlist(struct record *record)
{
    const bool has_due = counter_get(&record->lists_due) != 0;
    if (has_due) {
        enlist(record);
    }
    return has_due;
}

/* Whether the record has ready objects that the round must see run. */
static bool awaits_runner(const struct record *record)
{
    return ready_any(record) && !record->domain->defers_destructors;
}

/* An owner that is still retiring takes its entries itself, while they are warm. */
static void visit_ring(struct cleaner *cleaner, struct record *record)
{
    const uint64_t end = ring_end(record);
    if (end == counter_get(&record->ring.seen)) {
        wfe_ring_take(cleaner, record, end);
        wfe_dormant_visit(record);
    } else {
        counter_set(&record->ring.seen, end);
        rouse_if_dormant(record);
    }
}

void wfe_round_visit(struct cleaner *cleaner)
{
    struct domain *const domain = cleaner->domain;
    if (!wfe_round_is_marking(domain)) {
        return;
    }
    const uint64_t ticket = atomic_fetch_add_explicit(&domain->ticket, 1, memory_order_relaxed);
    if (!is_marking(domain, ticket)) {
        return;
    }
    const unsigned position = (unsigned)(ticket & NEXT_POSITION);
    if (is_dormant(domain, position) &&
        (ticket >> 32) % DORMANT_ROUNDS != position % DORMANT_ROUNDS) {
        return;
    }
    struct record *const record = domain->records[position];
    if (record != cleaner->self) {
        visit_ring(cleaner, record);
    }
    wfe_parked_mark_moved(cleaner, record);
    wfe_parked_mark_ripe(cleaner, record);
    if (counter_get(&record->lists_due) != 0 || awaits_runner(record)) {
        enlist(record);
    }
}

/* Each pass of the loop spends at least one block of the quota, which therefore bounds it. */
void wfe_round_drain_list(struct cleaner *cleaner, struct record *record, unsigned index,
                          struct tally *quota)
{
    struct hand hand;
    struct verdict verdict;
    for (bool more = true; more && quota_left(*quota);) {
        const uint64_t bytes = wfe_parked_take(cleaner, record, index, &hand, &verdict);
        if (bytes == 0) {
            return;
        }
        more = (counter_get(&record->lists_due) & bit(index)) != 0;
        quota_spend(quota, hand.count, bytes);
        wfe_settle(cleaner, &hand, &verdict);
    }
}

/* Another thread may mark a list just as the record is struck off, so this looks once more. */
static void drain_record(struct cleaner *cleaner, struct record *record, struct tally *quota)
{
    if (cleaner->gathers) {
        wfe_ready_gather(cleaner_home(cleaner), record);
    }
    for (uint64_t due = counter_get(&record->lists_due); due != 0; due &= due - 1) {
        wfe_round_drain_list(cleaner, record, lowest_bit(due), quota);
    }
    if (counter_get(&record->lists_due) == 0 && (cleaner->gathers || !awaits_runner(record)) &&
        is_enlisted(record)) {
        take_bit(due_word(record), record->position % WORD_BITS);
        wfe_round_enlist(record);
    }
}

/* Starts with the caller's own lists, whose blocks are warm. */
bool wfe_round_drain(struct cleaner *cleaner, struct tally *quota)
{
    const struct domain *const domain = cleaner->domain;
    const unsigned count = domain_record_count(domain);
    struct record *const home = cleaner_home(cleaner);
    drain_record(cleaner, home, quota);
    for (unsigned first = 0; first < count; first += WORD_BITS) {
        uint64_t left = counter_get(&domain->due[first / WORD_BITS]) & low_bits(count - first);
        for (; left != 0 && quota_left(*quota); left &= left - 1) {
            struct record *const record = domain->records[first + lowest_bit(left)];
            if (record != home) {
                drain_record(cleaner, record, quota);
            }
        }
    }
    return !quota_left(*quota);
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
    if (wfe_round_drain(cleaner, &quota)) {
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
