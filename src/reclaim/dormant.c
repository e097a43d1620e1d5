#include "reclaim/dormant.h"

#include "reclaim/crowd.h"
#include "reclaim/ready.h"
#include "reclaim/scan.h"

/* The count rises before the bit is set, so that it is never too low. Kept: the version must
 * change, and the bit be set, before the owner loads its pointer; see dormant.h. */
void wfe_dormant_rouse(const struct record *record)
{
    _Atomic uint64_t *const count = &record->domain->awake_count;
    if ((atomic_fetch_add(awake_word(record), bit(AWAKE_BITS)) & awake_bit(record)) == 0) {
        counter_add_shared(count, 1);
        if (!put_bit(awake_word(record), record->position % AWAKE_BITS)) {
            counter_add_shared(count, -UINT64_C(1));
        }
    }
}

/* Kept: the count, and the compiler fences, are for the thread's own signal handlers. The store
 * pairs with a visitor's load. No fence follows: the caller loads its pointer as seq_cst, or fences
 * itself when it publishes an unbounded section. */
void wfe_dormant_wake(struct record *self)
{
    counter_add(&self->wakings, 1);
    atomic_signal_fence(memory_order_seq_cst);
    word_store(&self->handle.drowsy, 0);
    wfe_dormant_rouse(self);
    atomic_signal_fence(memory_order_seq_cst);
    counter_add(&self->wakings, -UINT64_C(1));
}

/* A hint: what it misses waits for the round, which visits dormant records now and then. */
static bool has_retired_blocks(const struct record *record)
{
    return counter_get(&record->lists_used) != 0 || ready_any(record) ||
           ring_has(record, ring_end(record));
}

/* An unbounded section wakes its record first and publishes afterwards, so the depth counts too. A
 * protect on the forced slow path begins with nothing published. Kept: a visitor that finds
 * `drowsy` set must see what the owner published before it loaded that flag. */
static bool may_protect(const struct record *record)
{
    return __atomic_load_n(&record->handle.depth, __ATOMIC_SEQ_CST) != 0 ||
           atomic_load(&record->has_old_inline) || record->domain->force_slow_path ||
           wfe_scan_finds_any(record);
}

/* Kept: the word must be loaded before `drowsy`, for the CAS to fail after a waking. */
void wfe_dormant_visit(struct record *record)
{
    struct domain *const domain = record->domain;
    uint64_t word = atomic_load(awake_word(record));
    if ((word & awake_bit(record)) == 0 || record->position == GUEST_POSITION ||
        domain_record_count(domain) <= FEW_THREADS + 1 || has_retired_blocks(record)) {
        return;
    }
    if (!is_drowsy(record)) {
        word_store(&record->handle.drowsy, 1);
    } else if (!may_protect(record) && atomic_compare_exchange_strong(awake_word(record), &word,
                                                                      word & ~awake_bit(record))) {
        counter_add_shared(&domain->awake_count, -UINT64_C(1));
    }
}

void wfe_dormant_recount(struct domain *domain)
{
    uint64_t count = 0;
    struct roster roster = roster_of_awake(domain);
    for (const struct record *record; (record = roster_next(&roster)) != NULL;) {
        count += record->position != GUEST_POSITION;
    }
    counter_set(&domain->awake_count, count);
}
