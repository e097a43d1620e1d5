/*
 * The order of the reads is part of the proof: one pass, along the arrows in domain.h. Addresses
 * and helpers' claims come last, and addresses.c reads them.
 *
 * The blocks in question were retired before the scan, so a handover era that covers one was
 * published before it too. If no request is open at the start, that era has reached its
 * reservation, and the handover eras need not be read.
 *
 * The paper reads reservations, parents, handovers, and reservations again. That order misses a
 * protection which goes on from a handover all the way to a helper's claim while the scan is
 * between its two passes.
 */
#include "reclaim/scan.h"

#include "platform/compare.h"

struct scan {
    const uint64_t *retire_eras;
    struct verdict *verdicts;
    unsigned count;
    uint64_t latest;   /* of the retire eras: an interval that begins after it is of no concern */
    unsigned position; /* of the record that it is reading */
    uint64_t values;
    bool skips_leases;
    uint64_t clock, lease_age;
    uint64_t previous; /* a thread's slots mostly hold the same era */
};

static inline void note_interval(struct scan *scan, uint64_t lower, uint64_t upper)
{
    for (unsigned i = 0; i < scan->count; i++) {
        struct verdict *const verdict = &scan->verdicts[i];
        if (lower > scan->retire_eras[i]) {
            continue;
        }
        if (lower > verdict->key) {
            verdict->key = lower;
            verdict->reader = scan->position;
        }
        if (upper > verdict->pin) {
            verdict->pin = upper;
            verdict->pinner = scan->position;
        }
    }
}

static inline void note_value(struct scan *scan)
{
    scan->values |= bit(scan->position % WORD_BITS);
}

static inline void note_era(struct scan *scan, uint64_t era)
{
    if (era == NO_ERA || era == scan->previous) {
        return;
    }
    if ((era & BY_VALUE) != 0) {
        note_value(scan);
    } else if (era <= scan->latest) {
        scan->previous = era;
        note_interval(scan, era, era);
    }
}

/* The loads pair with wfe_impl_set_era(). */
static inline void note_slots(struct scan *scan, const wfe_slot_t *slots, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        note_era(scan, word_load(&slots[i].era));
        tools_acquire(&slots[i]);
    }
}

/* If the upper end belongs to a later interval than the lower one, the earlier has ended. Kept: the
 * loads come after those of the slots, and acquire the end of the destructor's reads. */
static inline void note_outer(struct scan *scan, const struct interval *interval)
{
    const uint64_t lower = atomic_load(&interval->lower);
    if (lower != NO_ERA) {
        const uint64_t upper = atomic_load(&interval->upper);
        note_interval(scan, lower, upper);
        if (upper == ENDLESS) { /* it stands for an address */
            note_value(scan);
        }
    }
}

/* A lease counts as a section until it is revoked, since the thread may have entered just now.
 * Kept: the load of `revoked` acquires what the revoker saw: the end of the reader's last
 * section. */
static void note_section(struct scan *scan, const struct record *other, uint64_t lower,
                         uint64_t upper)
{
    if (lower > atomic_load(&other->revoked)) {
        const bool idle = record_is_idle(other);
        if (!idle || !scan->skips_leases) {
            note_interval(scan, lower, upper);
        }
        if (idle && lower + scan->lease_age < scan->clock) {
            scan->lease_age = scan->clock - lower;
        }
    }
}

/* Kept: the load of `nested` acquires the end of that section's reads. */
static inline void note_sections(struct scan *scan, const struct record *other)
{
    const uint64_t lower = word_load(&other->handle.lower);
    if (lower != NO_ERA && lower <= scan->latest) {
        note_section(scan, other, lower, record_reach(other));
    }
    const uint64_t unbounded = word_load(&other->handle.unbounded);
    if (unbounded != NO_ERA && unbounded <= scan->latest) {
        note_section(scan, other, unbounded, ENDLESS);
    }
    const uint64_t nested = atomic_load(&other->nested);
    if (nested != NO_ERA) {
        note_interval(scan, nested, ENDLESS);
    }
    tools_acquire(&other->handle.lower);
}

/* Kept: a count that has fallen to 0 stands for the clearing of its slots, so its load acquires. */
static inline void note_record(struct scan *scan, const struct record *other)
{
    note_era(scan, word_load(&other->handle.reservation[RESERVATION_ERA]));
    /* The counts rise before a slot is first used, so they are read after the reservation. */
    note_slots(scan, other->handle.spare, atomic_load(&other->spare_used));
    const unsigned numbered = atomic_load(&other->slots_used);
    if (numbered > 0) { /* or their address would cost a cache miss for nothing */
        note_slots(scan, other->numbered, numbered);
        note_slots(scan, other->numbered + other->domain->bank_slots, numbered);
    }
    note_sections(scan, other);
    note_outer(scan, &other->outer);
}

/* Kept: a handover must be read before the reservation that it moves to. */
static void scan_handovers(struct scan *scan, const struct domain *domain)
{
    struct roster roster = roster_start(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        scan->position = roster.position;
        note_era(scan, atomic_load(&other->handover_era));
    }
}

static void scan_readers(struct scan *scan, const struct domain *domain)
{
    struct roster roster = roster_of_awake(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        scan->position = roster.position;
        note_record(scan, other);
    }
}

/* Kept: `finished` must be read before `started`, and both before any reservation. */
uint64_t wfe_scan(const struct domain *domain, const uint64_t *retire_eras,
                  struct verdict *verdicts, unsigned count)
{
    struct scan scan = {retire_eras, verdicts, count, .clock = clock_now(domain)};
    for (unsigned i = 0; i < count; i++) {
        verdicts[i] = (struct verdict){.clock = scan.clock};
        scan.latest = larger(scan.latest, retire_eras[i]);
    }
    const uint64_t finished = atomic_load(&domain->finished);
    if (atomic_load(&domain->started) != finished) {
        scan_handovers(&scan, domain);
    }
    scan_readers(&scan, domain);
    for (unsigned i = 0; i < count; i++) {
        verdicts[i].values = scan.values;
    }
    tools_release_heap(); /* another thread may act on these verdicts */
    return scan.lease_age;
}

bool wfe_scan_finds_any(const struct record *record)
{
    struct verdict verdict = {0};
    struct scan scan = {&ENDLESS, &verdict, 1, ENDLESS, .position = record->position};
    note_record(&scan, record);
    tools_release_heap(); /* later scans do not read the record, and rely on this one */
    return verdict.key != NO_ERA || scan.values != 0;
}

struct verdict wfe_scan_reader(const struct record *record, uint64_t retire_era)
{
    struct verdict verdict = {0};
    struct scan scan = {&retire_era, &verdict,         1,
                        retire_era,  record->position, .skips_leases = true};
    note_era(&scan, counter_get(&record->handover_era));
    note_record(&scan, record);
    return verdict;
}

/* The loads pair with the stores in wfe_slots_protect_value(). If the address is newer than the
 * word, the protection that the word stood for has ended. Kept: the load of such an address
 * acquires the end of that protection. */
static inline void visit_values(const wfe_slot_t *slots, const _Atomic uintptr_t *values,
                                unsigned count, address_visitor *visit, void *context)
{
    for (unsigned i = 0; i < count; i++) {
        const uint64_t word = word_load(&slots[i].era);
        if ((word & BY_VALUE) != 0) {
            visit(atomic_load(&values[i]), word & ~BY_VALUE, context);
        }
        tools_acquire(&slots[i]);
    }
}

/* Kept: the same order of reads as in note_record(). */
bool wfe_scan_values(const struct record *record, address_visitor *visit, void *context)
{
    const unsigned bank = record->domain->bank_slots;
    const _Atomic uintptr_t *const values = record->values + WFE_SPARE_SLOTS;
    visit_values(record->handle.spare, record->values, atomic_load(&record->spare_used), visit,
                 context);
    const unsigned numbered = atomic_load(&record->slots_used);
    visit_values(record->numbered, values, numbered, visit, context);
    visit_values(record->numbered + bank, values + bank, numbered, visit, context);
    return atomic_load(&record->outer.lower) != NO_ERA &&
           atomic_load(&record->outer.upper) == ENDLESS;
}
