#include "reclaim/ring.h"

#include "platform/compare.h"
#include "reclaim/ledger.h"
#include "reclaim/settle.h"
#include "reclaim/survey.h"

void wfe_ring_seal(struct record *self)
{
    invariant(!ring_has_sealed(self), "a ring has one sealed batch at most");
    counter_set(&self->ring.sealed_era, clock_retire_era(self->domain));
    /* Release: pairs with the load in wfe_ring_take(). */
    atomic_store_explicit(&self->ring.sealed, self->handle.batch_blocks, memory_order_release);
    self->sealed_bytes = self->handle.batch_bytes;
    self->judged = false;
}

/* Relaxed: ring_end() ordered the entry, and a taker's CAS tells whether it was still there. */
static void *entry(const struct record *record, uint64_t number)
{
    return __atomic_load_n(&record->handle.batch[number & record->handle.ring_mask],
                           __ATOMIC_RELAXED);
}

/* Returns whether entries before `end` may be left. Each call takes one, or finds that another
 * thread has. The blocks are in the ledger before they leave the ring, so a barrier cannot miss
 * them in between. Kept: a stale `taken` would spoil the CAS, and a call would then take
 * nothing. */
static bool settle_hand(struct cleaner *cleaner, struct record *record, uint64_t end,
                        const struct verdict *verdict)
{
    uint64_t first = atomic_load(&record->ring.taken);
    if (first >= end) {
        return false;
    }
    struct hand hand;
    const unsigned count = end - first < HAND_BLOCKS ? (unsigned)(end - first) : HAND_BLOCKS;
    for (unsigned i = 0; i < count; i++) {
        hand.blocks[i] = entry(record, first + i);
    }
    hand.count = count;
    hand.own = record == cleaner->self;
    hand.scattered = false;
    hand.generation = ledger_generation(cleaner->domain);
    ledger_enter(cleaner->domain, cleaner->self, hand.generation, count);
    /* Pairs with ring_has(): the entries are read before the owner writes over them. */
    if (!atomic_compare_exchange_strong(&record->ring.taken, &first, first + count)) {
        ledger_enter(cleaner->domain, cleaner->self, hand.generation, -(uint64_t)count);
        return true;
    }
    wfe_settle(cleaner, &hand, verdict);
    return first + count < end;
}

/* Here and in wfe_ring_drain(), each pass sees an entry go, so the ring's size bounds the loop. */
static void park_entries(struct cleaner *cleaner, struct record *record, uint64_t end,
                         uint64_t retire_era)
{
    const struct verdict verdict = verdict_to_come(record, retire_era);
    while (settle_hand(cleaner, record, end, &verdict)) {
    }
}

void wfe_ring_drain(struct cleaner *cleaner, bool all)
{
    struct record *const self = cleaner->self;
    const uint64_t end = counter_get(&self->ring.sealed);
    const uint64_t era = counter_get(&self->ring.sealed_era);
    if (!ring_has(self, end)) {
        return;
    }
    if (!self->judged && wfe_is_ripe(cleaner, era)) {
        self->verdict = wfe_judge(cleaner, era);
        self->judged = true;
    }
    if (self->judged) {
        while (settle_hand(cleaner, self, end, &self->verdict) && all) {
        }
    } else if (all) {
        park_entries(cleaner, self, end, era);
    }
}

/* If the owner seals again meanwhile, the era that is read is later than need be, which is safe. */
void wfe_ring_take(struct cleaner *cleaner, struct record *record, uint64_t end)
{
    if (!ring_has(record, end)) {
        return;
    }
    const uint64_t sealed = atomic_load_explicit(&record->ring.sealed, memory_order_acquire);
    park_entries(cleaner, record, smaller(sealed, end), counter_get(&record->ring.sealed_era));
    park_entries(cleaner, record, end, clock_retire_era(cleaner->domain));
}

/* Kept: the ordering of the other loads of `taken`, which costs nothing where no other thread
 * runs. */
struct tally wfe_ring_contents(const struct record *record)
{
    struct tally contents = {0, 0};
    for (uint64_t number = atomic_load(&record->ring.taken); number < ring_end(record); number++) {
        contents.blocks++;
        contents.bytes += block_bytes(entry(record, number));
    }
    return contents;
}
