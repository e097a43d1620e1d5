/*
 * Cleanup is spread over the retires that cause it. Each step settles a hand of the thread's own
 * sealed batch, which is twice what it has retired since the last one, and pays its share of the
 * round (round.c).
 *
 * A batch is scanned one step after it is sealed and the clock advanced. By then running readers
 * have left its era, so only slow ones cause blocks to be parked.
 */
#include "reclaim/cleanup.h"

#include "heap/block.h"
#include "heap/marks.h"
#include "platform/compare.h"
#include "reclaim/ledger.h"
#include "reclaim/pace.h"
#include "reclaim/parked.h"
#include "reclaim/round.h"
#include "reclaim/scan.h"
#include "reclaim/section.h"
#include "reclaim/settle.h"

/* This store and load pair with those in wfe_cleanup_expect_objects(): one of the two threads sees
 * the other's store, so retire_due ends up at 0. */
void wfe_cleanup_arm(struct record *self)
{
    const struct domain *const domain = self->domain;
    const struct tally total = ring_total(self);
    const struct tally open = ring_open(self);
    /* A short batch still has one step to be sealed in, and one to be scanned in. */
    const uint64_t blocks =
        smaller(smaller(STEP_BLOCKS, domain->batch_blocks / 2),
                domain->batch_blocks - smaller(open.blocks, domain->batch_blocks));
    const uint64_t bytes =
        smaller(STEP_BYTES, domain->batch_bytes - smaller(open.bytes, domain->batch_bytes));
    self->step_due = total.blocks + blocks;
    self->handle.bytes_due = total.bytes + bytes;
    if (!domain->debug && !atomic_load(&domain->has_objects)) {
        word_store(&self->handle.retire_due, self->step_due);
        if (atomic_load(&domain->has_objects)) {
            word_store(&self->handle.retire_due, 0);
        }
    }
}

void wfe_cleanup_expect_objects(struct domain *domain)
{
    atomic_store(&domain->has_objects, true);
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        word_store(&domain->records[position]->handle.retire_due, 0);
    }
}

/* Retired bytes fall only in cleanup, so their peak comes just before it. */
static void note_peak(const struct cleaner *cleaner)
{
    const struct domain *const domain = cleaner->domain;
    if (counter_get(&domain->peak_watchers) != 0) {
        counter_raise(&home_record(domain, cleaner->self)->peak_retired_bytes,
                      wfe_ledger_retired(domain).bytes);
    }
}

/* Revoking is a system call, but so may be anything that the waiting destructor does. */
static void clear_leases_away(struct cleaner *cleaner)
{
    if (cleaner->lease_in_way && cleaner->runs_destructors) {
        wfe_section_revoke(cleaner->domain);
        wfe_parked_mark(cleaner, home_record(cleaner->domain, cleaner->self));
        wfe_round_drain(cleaner, &(struct tally){.blocks = FAVOUR_BLOCKS}, true);
    }
}

enum visit {
    VISIT_NONE,
    VISIT_NEXT,
    VISIT_NEXT_AND_OWN
};

/* A thread that has found nothing to pay for does not look again before its next visit, which is
 * at most a batch away. */
static void pay(struct cleaner *cleaner, struct tally quota, enum visit visit)
{
    struct record *const self = cleaner->self;
    if (visit != VISIT_NONE) {
        wfe_round_visit(cleaner, visit == VISIT_NEXT_AND_OWN);
    }
    if (self == NULL) {
        wfe_round_pay(cleaner, quota);
    } else if (visit != VISIT_NONE || self->behind) {
        self->behind = wfe_round_pay(cleaner, quota);
    }
    clear_leases_away(cleaner);
}

/* A step for each record, and at most LEFT_BEHIND_RINGS rings. */
static void collect_left_behind(struct cleaner *cleaner)
{
    const struct domain *const domain = cleaner->domain;
    const uint64_t now = wfe_ticks();
    const unsigned count = domain_record_count(domain);
    unsigned rings = 0;
    for (unsigned position = 0; position < count && rings < LEFT_BEHIND_RINGS; position++) {
        struct record *const record = domain->records[position];
        if (pace_left_behind(record, now)) {
            const uint64_t end = ring_end(record);
            const uint64_t retire_era = clock_retire_era(domain);
            wfe_round_advance(cleaner);
            wfe_ring_collect(cleaner, record, end, retire_era);
            rings++;
        }
    }
}

static bool is_batch(const struct domain *domain, struct tally now, struct tally before)
{
    return now.blocks - before.blocks >= domain->batch_blocks ||
           now.bytes - before.bytes >= domain->batch_bytes;
}

static void seal(struct record *self)
{
    wfe_ring_seal(self);
    pace_note_flush(self);
}

/* A batch that is heavy in bytes is settled at once, so that huge blocks do not wait. */
static void step(struct record *self, enum pace pace)
{
    struct domain *const domain = self->domain;
    struct cleaner cleaner = cleaner_in_passing(domain, self);
    const struct tally total = ring_total(self);
    const struct tally open = ring_open(self);
    const bool at_once = pace != PACE_WAIT || open.bytes >= domain->batch_bytes;
    const bool seals = at_once || open.blocks >= domain->batch_blocks;
    note_peak(&cleaner);
    wfe_ring_drain(&cleaner, seals);
    if (seals) {
        seal(self);
    }
    if (at_once) {
        wfe_ring_drain(&cleaner, true);
    }
    if (pace == PACE_FLUSH_OLD) {
        collect_left_behind(&cleaner);
    }
    const bool favours = pace == PACE_FLUSH_OLD || domain->stress;
    const bool visits = at_once || is_batch(domain, total, self->visited);
    const uint64_t debt = PAY_RATE * (total.bytes - self->paid_bytes);
    self->visited = visits ? total : self->visited;
    self->paid_bytes = total.bytes;
    pay(&cleaner, (struct tally){favours ? FAVOUR_BLOCKS : 0, debt},
        at_once  ? VISIT_NEXT_AND_OWN
        : visits ? VISIT_NEXT
                 : VISIT_NONE);
    wfe_cleanup_arm(self);
}

/* A guest has no ring, so it settles each block at once. Guests pay for visits together. */
static void retire_as_guest(struct domain *domain, void *block)
{
    struct cleaner cleaner = cleaner_in_passing(domain, NULL);
    struct hand hand = {1, ledger_generation(domain), {block}};
    const uint64_t size = block_bytes(block);
    ledger_enter(domain, NULL, hand.generation, 1);
    /* Relaxed: statistics, and a way to take turns. */
    const uint64_t blocks =
        atomic_fetch_add_explicit(&domain->guest_blocks, 1, memory_order_relaxed);
    const uint64_t bytes =
        atomic_fetch_add_explicit(&domain->guest_bytes, size, memory_order_relaxed);
    const bool visits = blocks % domain->batch_blocks == 0 ||
                        bytes % domain->batch_bytes + size >= domain->batch_bytes ||
                        block_destructor(block) != NULL;
    note_peak(&cleaner);
    const uint64_t retire_era = clock_retire_era(domain);
    if (visits) {
        wfe_round_advance(&cleaner);
    }
    const struct verdict verdict = scan_for(domain, retire_era);
    wfe_settle(&cleaner, &hand, &verdict);
    pay(&cleaner, (struct tally){.bytes = PAY_RATE * size},
        visits ? VISIT_NEXT_AND_OWN : VISIT_NONE);
}

bool wfe_cleanup_retire(struct record *self, void *block, bool may_flush)
{
    if (self == NULL) {
        retire_as_guest(domain_of_block(block), block);
        return false;
    }
    /* The block is another thread's to reclaim as soon as it is in the ring. */
    const bool paced = atomic_load_explicit(&self->domain->has_objects, memory_order_relaxed) &&
                       header_has_destructor(block_header(block));
    const uint64_t blocks = self->handle.batch_blocks + 1;
    const uint64_t bytes = self->handle.batch_bytes + block_bytes(block);
    wfe_impl_ring_add(&self->handle, block, blocks, bytes);
    const enum pace pace = paced ? pace_object(self, may_flush) : PACE_WAIT;
    if (pace != PACE_WAIT || blocks >= self->step_due || bytes >= self->handle.bytes_due) {
        step(self, pace);
    }
    return pace == PACE_FLUSH_OLD;
}

void wfe_cleanup_flush(struct record *self)
{
    if (self->objects_waiting > 0) {
        step(self, PACE_FLUSH);
    }
}

void wfe_cleanup_unheld(struct record *self, void *block, unsigned generation)
{
    struct cleaner cleaner = cleaner_in_passing(domain_of_block(block), self);
    note_peak(&cleaner);
    wfe_settle(&cleaner, &(struct hand){1, generation, {block}}, &(struct verdict){0});
}

void wfe_cleanup_detain(struct record *self, void *block, unsigned generation)
{
    struct domain *const domain = domain_of_block(block);
    ledger_enter(domain, self, generation, 1);
    counter_add_shared(&domain->guest_blocks, 1);
    counter_add_shared(&domain->guest_bytes, block_bytes(block));
    wfe_cleanup_unheld(self, block, generation);
}

void wfe_cleanup_assist(struct record *self)
{
    struct cleaner cleaner = cleaner_in_passing(self->domain, self);
    note_peak(&cleaner);
    wfe_round_advance(&cleaner);
    wfe_section_revoke_unbounded(self->domain);
    pay(&cleaner, (struct tally){.blocks = FAVOUR_BLOCKS}, VISIT_NEXT);
}

void wfe_cleanup_after_growth(struct record *self)
{
    if (self->domain->leases && wfe_ledger_retired(self->domain).blocks > 0) {
        wfe_section_revoke(self->domain);
    }
}

/* The ends are read before the retire_era, and one advance serves a word's worth of records. */
static void collect_rings(struct cleaner *cleaner, bool revokes)
{
    struct domain *const domain = cleaner->domain;
    const unsigned count = domain_record_count(domain);
    for (unsigned first = 0; first < count; first += WORD_BITS) {
        const unsigned group = (unsigned)smaller(count - first, WORD_BITS);
        uint64_t ends[WORD_BITS];
        for (unsigned i = 0; i < group; i++) {
            ends[i] = ring_end(domain->records[first + i]);
        }
        const uint64_t retire_era = clock_retire_era(domain);
        wfe_round_advance(cleaner);
        if (revokes) {
            wfe_section_revoke(domain);
        }
        for (unsigned i = 0; i < group; i++) {
            wfe_ring_collect(cleaner, domain->records[first + i], ends[i], retire_era);
        }
    }
}

/* Returns whether the quota for parked blocks was spent. */
static bool clean_rings_and_lists(struct cleaner *cleaner, uint64_t most_parked)
{
    const struct domain *const domain = cleaner->domain;
    const uint64_t retired = wfe_ledger_retired(domain).blocks;
    note_peak(cleaner);
    collect_rings(cleaner, retired > 0);
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        wfe_parked_mark(cleaner, domain->records[position]);
    }
    /* No more than was there at the start, so threads that keep retiring cannot prolong this. */
    struct tally quota = {.blocks = smaller(retired + 1, most_parked)};
    return wfe_round_drain(cleaner, &quota, true);
}

/* The sweep goes on where the thread's last one ended, so pinned blocks cannot hide the others. */
bool wfe_cleanup_round(struct record *self)
{
    struct cleaner cleaner = cleaner_in_passing(self->domain, self);
    const bool more_parked = clean_rings_and_lists(&cleaner, ROUND_BLOCKS);
    const bool from_start = counter_get(&self->sweep_from) == 0;
    if (wfe_settle_spilled(&cleaner, &self->sweep_from, &(struct tally){.blocks = ROUND_BLOCKS})) {
        return true;
    }
    counter_set(&self->sweep_from, 0);
    return more_parked || (!from_start && heap_has_marks(&self->domain->heap));
}

void wfe_cleanup_all(struct cleaner *cleaner)
{
    _Atomic uint64_t cursor = 0;
    clean_rings_and_lists(cleaner, UINT64_MAX);
    wfe_settle_spilled(cleaner, &cursor, &(struct tally){.blocks = UINT64_MAX});
}

/* A retire_era now, rather than when they are taken, keeps later readers from pinning them. */
void wfe_cleanup_leave(struct record *self)
{
    if (ring_has(self, ring_end(self)) && !ring_has_sealed(self)) {
        wfe_ring_seal(self);
    }
}
