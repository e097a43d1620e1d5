/*
 * Cleanup is spread over the retires that cause it. Each step settles a hand of the thread's own
 * blocks, which is twice what it has retired since the last one, and pays its share of the round
 * (round.c). A batch gets its verdict a while after the clock has left its era. By then running
 * readers have left that era too, so only slow ones cause blocks to be parked.
 */
#include "reclaim/cleanup.h"

#include "platform/compare.h"
#include "reclaim/dormant.h"
#include "reclaim/help.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/ring.h"
#include "reclaim/round.h"
#include "reclaim/settle.h"
#include "reclaim/survey.h"

static uint64_t left_of(uint64_t whole, uint64_t part)
{
    return whole - smaller(part, whole);
}

/* This store and load pair with those in wfe_cleanup_expect_objects(): one of the two threads sees
 * the other's store, so retire_due ends up at 0. Kept: without seq_cst both could miss, and a
 * destructor would wait for a full batch. */
void wfe_cleanup_arm(struct record *self)
{
    const struct domain *const domain = self->domain;
    const struct tally batch = batch_size(domain, is_crowd(domain));
    const struct tally total = ring_total(self);
    const struct tally open = ring_open(self);
    /* A short batch still has one step to be sealed in, and one to be scanned in. */
    const uint64_t blocks =
        smaller(smaller(STEP_BLOCKS, batch.blocks / 2), left_of(batch.blocks, open.blocks));
    self->step_due = total.blocks + larger(blocks, 1);
    self->handle.bytes_due = total.bytes + smaller(STEP_BYTES, left_of(batch.bytes, open.bytes));
    ring_expect_room(self, self->step_due);
    if (!domain->debug && !atomic_load(&domain->has_objects)) {
        word_store(&self->handle.retire_due, self->step_due);
        if (atomic_load(&domain->has_objects)) {
            word_store(&self->handle.retire_due, 0);
        }
    }
}

/* Kept: it is the other side of wfe_cleanup_arm(). */
void wfe_cleanup_expect_objects(struct domain *domain)
{
    atomic_store(&domain->has_objects, true);
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        word_store(&domain->records[position]->handle.retire_due, 0);
    }
}

/* How many batches that much counts for. */
static uint64_t batches_in(struct tally amount, struct tally batch)
{
    return amount.bytes < batch.bytes && amount.blocks < batch.blocks
               ? 0
               : larger(amount.blocks / batch.blocks, amount.bytes / batch.bytes);
}

/* See crowd.h. Two threads may both end an era, and the next one is then short. A thread that
 * stalls before it advances makes one era twice as long. */
static void count_batches(const struct cleaner *cleaner, uint64_t batches)
{
    struct domain *const domain = cleaner->domain;
    const int64_t length = (int64_t)batches_in_era(domain, true);
    const uint64_t before =
        atomic_fetch_add_explicit(&domain->batches, batches, memory_order_relaxed);
    const uint64_t began = counter_get(&domain->era_began);
    const int64_t age = (int64_t)(before - began);
    if (age + (int64_t)batches >= length) {
        counter_set(&domain->era_began, before + batches);
        if (!wfe_advance(domain, cleaner->self)) {
            counter_set(&domain->era_began, began);
        }
    } else if (age <= length / SURVEY_PART && age + (int64_t)batches > length / SURVEY_PART) {
        wfe_survey(cleaner);
    }
}

/* Settles a hand of the blocks that the caller has parked to await a scan, if some are ripe. */
static void drain_ripe(struct cleaner *cleaner)
{
    struct record *const home = cleaner_home(cleaner);
    const uint64_t ripe = counter_get(&home->lists_used) != 0 ? wfe_parked_ripe(cleaner, home) : 0;
    if (ripe != 0) {
        wfe_round_drain_list(cleaner, home, lowest_bit(ripe), &(struct tally){.blocks = 1});
    }
}

/* A thread that has found nothing to pay for does not look again before its next visit, which is
 * at most a batch away. */
static void pay(struct cleaner *cleaner, struct tally quota, bool visits)
{
    struct record *const self = cleaner->self;
    if (visits) {
        wfe_round_visit(cleaner);
    }
    if (self == NULL) {
        wfe_round_pay(cleaner, quota);
    } else if (visits || self->behind) {
        self->behind = wfe_round_pay(cleaner, quota);
    }
}

/* A batch that weighs as much as a whole era is flushed, so that huge blocks do not wait. */
void wfe_cleanup_step(struct cleaner *cleaner, enum pace pace, uint64_t now)
{
    struct domain *const domain = cleaner->domain;
    struct record *const self = cleaner->self;
    stay_awake(self);
    const bool crowd = is_crowd(domain);
    const struct tally batch = batch_size(domain, crowd);
    const struct tally total = ring_total(self);
    const struct tally open = ring_open(self);
    const struct tally unvisited = {total.blocks - self->visited.blocks,
                                    total.bytes - self->visited.bytes};
    const uint64_t batches = batches_in(unvisited, batch);
    const bool flushes =
        pace != PACE_WAIT || open.bytes >= batch.bytes * batches_in_era(domain, crowd);
    const bool visits = flushes || batches > 0;
    self->visited = visits ? total : self->visited;
    ledger_note_peak(cleaner);
    if (flushes) {
        wfe_flush_in_passing(cleaner, pace, now);
    } else {
        const bool seals = batches_in(open, batch) > 0;
        wfe_ring_drain(cleaner, seals);
        if (seals) {
            wfe_ring_seal(self);
        }
        if (crowd && batches > 0) {
            count_batches(cleaner, batches);
        } else if (!crowd && seals) {
            wfe_increment_era(self);
        }
        drain_ripe(cleaner);
    }
    const uint64_t debt = PAY_RATE * (total.bytes - self->paid_bytes);
    self->paid_bytes = total.bytes;
    pay(cleaner, (struct tally){.bytes = debt}, visits);
    wfe_cleanup_arm(self);
}

/* A guest has no ring. Among few threads it settles each block at once, and in a crowd it parks it
 * until the next survey. Guests count their batches together. */
void wfe_cleanup_retire_as_guest(struct cleaner *cleaner, void *block, uint64_t now)
{
    struct domain *const domain = cleaner->domain;
    struct hand hand = {1, ledger_generation(domain), true, {block}, false};
    const bool crowd = is_crowd(domain);
    const bool flushes = cleanup_paces(domain, block);
    const struct tally batch = batch_size(domain, crowd);
    const uint64_t size = block_bytes(block);
    ledger_enter(domain, NULL, hand.generation, 1);
    /* Relaxed: statistics, and a way to take turns. */
    const uint64_t blocks =
        atomic_fetch_add_explicit(&domain->guest_blocks, 1, memory_order_relaxed);
    const uint64_t bytes =
        atomic_fetch_add_explicit(&domain->guest_bytes, size, memory_order_relaxed);
    const uint64_t batches =
        batches_in((struct tally){blocks % batch.blocks + 1, bytes % batch.bytes + size}, batch);
    ledger_note_peak(cleaner);
    const uint64_t era = clock_retire_era(domain);
    if (batches > 0 && crowd) {
        count_batches(cleaner, batches);
    } else if (batches > 0) {
        wfe_advance(domain, NULL);
    }
    const struct verdict verdict =
        crowd || flushes ? verdict_to_come(cleaner_home(cleaner), era) : wfe_judge(cleaner, era);
    wfe_settle(cleaner, &hand, &verdict);
    if (flushes) {
        wfe_flush_in_passing(cleaner, PACE_FLUSH_AFTER_PAUSE, now);
    }
    drain_ripe(cleaner);
    pay(cleaner, (struct tally){.bytes = PAY_RATE * size}, flushes || batches > 0);
}

void wfe_cleanup_unheld(struct cleaner *cleaner, void *block, unsigned generation)
{
    ledger_note_peak(cleaner);
    wfe_settle(cleaner, &(struct hand){1, generation, true, {block}, false}, &(struct verdict){0});
}

void wfe_cleanup_detain(struct cleaner *cleaner, void *block, unsigned generation)
{
    struct domain *const domain = cleaner->domain;
    ledger_enter(domain, cleaner->self, generation, 1);
    counter_add_shared(&domain->guest_blocks, 1);
    counter_add_shared(&domain->guest_bytes, block_bytes(block));
    wfe_cleanup_unheld(cleaner, block, generation);
}

void wfe_cleanup_assist(struct cleaner *cleaner, struct tally allocated)
{
    ledger_note_peak(cleaner);
    stay_awake(cleaner->self);
    if (is_crowd(cleaner->domain)) {
        count_batches(cleaner, batches_in(allocated, batch_size(cleaner->domain, true)));
    } else {
        wfe_increment_era(cleaner->self);
    }
    pay(cleaner, (struct tally){.blocks = FAVOUR_BLOCKS}, true);
}

/* A retire_era now, rather than when they are taken, keeps later readers from pinning them. */
void wfe_cleanup_leave(struct record *self)
{
    if (ring_has(self, ring_end(self)) && !ring_has_sealed(self)) {
        wfe_ring_seal(self);
        if (!is_crowd(self->domain)) {
            wfe_increment_era(self);
        }
    }
}
