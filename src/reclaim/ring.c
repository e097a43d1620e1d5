#include "reclaim/ring.h"

#include "reclaim/help.h"
#include "reclaim/ledger.h"
#include "reclaim/scan.h"
#include "reclaim/settle.h"

void wfe_ring_seal(struct record *self)
{
    counter_set(&self->ring.sealed_era, clock_retire_era(self->domain));
    /* Release: pairs with the load in wfe_ring_collect(). */
    atomic_store_explicit(&self->ring.sealed, self->handle.batch_blocks, memory_order_release);
    self->sealed_bytes = self->handle.batch_bytes;
    self->judged = false;
    wfe_increment_era(self);
}

/* Relaxed: ring_end() ordered the entry, and a taker's CAS tells whether it was still there. */
static void *entry(const struct record *record, uint64_t number)
{
    return __atomic_load_n(&record->handle.batch[number & record->handle.ring_mask],
                           __ATOMIC_RELAXED);
}

/* Returns whether entries before `end` may be left. Each call takes one, or finds that another
 * thread has. The blocks are in the ledger before they leave the ring, so a barrier cannot miss
 * them in between. */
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

void wfe_ring_drain(struct cleaner *cleaner, bool all)
{
    struct record *const self = cleaner->self;
    const uint64_t end = counter_get(&self->ring.sealed);
    if (!ring_has(self, end)) {
        return;
    }
    if (!self->judged) {
        self->verdict = scan_for(self->domain, counter_get(&self->ring.sealed_era));
        self->judged = true;
    }
    while (settle_hand(cleaner, self, end, &self->verdict) && all) {
    }
}

/* If the owner seals again meanwhile, the era that is read is later than need be, which is safe. */
void wfe_ring_collect(struct cleaner *cleaner, struct record *record, uint64_t end,
                      uint64_t retire_era)
{
    if (!ring_has(record, end)) {
        return;
    }
    const uint64_t sealed = atomic_load_explicit(&record->ring.sealed, memory_order_acquire);
    const uint64_t sealed_era = counter_get(&record->ring.sealed_era);
    const uint64_t eras[] = {sealed_era < retire_era ? sealed_era : retire_era, retire_era};
    struct verdict verdicts[2];
    wfe_scan(cleaner->domain, eras, verdicts, 2);
    while (settle_hand(cleaner, record, sealed < end ? sealed : end, &verdicts[0])) {
    }
    while (settle_hand(cleaner, record, end, &verdicts[1])) {
    }
}

struct tally wfe_ring_contents(const struct record *record)
{
    struct tally contents = {0, 0};
    for (uint64_t number = atomic_load(&record->ring.taken); number < ring_end(record); number++) {
        contents.blocks++;
        contents.bytes += block_bytes(entry(record, number));
    }
    return contents;
}
