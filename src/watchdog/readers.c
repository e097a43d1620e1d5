/*
 * This only looks, and nothing is reclaimed on its word, so it needs no scan order.
 *
 * A protect always publishes the current era. So if a thread is seen twice with the same oldest
 * era, and the clock had left that era by the first time, it held the era all the while. A thread
 * that keeps working shows a new era at each poll, since each poll advances the clock.
 *
 * Kept: its loads are sequentially consistent, so that the two looks at a record's attachment
 * enclose the others.
 */
#include "watchdog/readers.h"

#include "platform/os.h"
#include "platform/timing.h"
#include "reclaim/parked.h"
#include "reclaim/scan.h"

_Static_assert(WFE_MAX_THREAD_NAME + 1 == THREAD_NAME_BYTES, "a report holds a thread's name");

/* The oldest era that one thread holds, if the clock has left it. */
struct holdings {
    uint64_t clock, attachment;
    wfe_reader_t oldest;
};

/* A slot that protects by value counts as after every era: it pins one block, and stalls nothing.
 */
static void add_era(struct holdings *holdings, uint64_t era, wfe_place_t place, unsigned slot)
{
    if (era != NO_ERA && era < holdings->clock &&
        (holdings->oldest.era == NO_ERA || era < holdings->oldest.era)) {
        holdings->oldest.era = era;
        holdings->oldest.place = place;
        holdings->oldest.slot = slot;
    }
}

/* An idle thread's lease is no reader: it is revoked as soon as it matters. */
static void add_sections(struct holdings *holdings, const struct record *record)
{
    if (!record_is_idle(record)) {
        add_era(holdings, word_load(&record->handle.unbounded), WFE_IN_UNBOUNDED_SECTION, 0);
        add_era(holdings, atomic_load(&record->nested), WFE_IN_UNBOUNDED_SECTION, 0);
        add_era(holdings, word_load(&record->handle.lower),
                atomic_load(&record->nested) != NO_ERA ? WFE_IN_UNBOUNDED_SECTION : WFE_IN_SECTION,
                0);
    }
}

static void add_slots(struct holdings *holdings, const wfe_slot_t *slots, unsigned count,
                      wfe_place_t place)
{
    for (unsigned slot = 0; slot < count; slot++) {
        add_era(holdings, word_load(&slots[slot].era), place, slot);
    }
}

/* False if it holds none. Slots come first: the reservation mostly repeats one of them. */
static bool read_holdings(const struct record *record, struct holdings *holdings)
{
    const struct member *const member = member_of(record);
    const unsigned numbered = atomic_load(&record->slots_used);
    holdings->clock = clock_now(record->domain);
    holdings->attachment = atomic_load(&member->attachments);
    holdings->oldest = (wfe_reader_t){.thread_id = atomic_load(&member->thread_id)};
    add_sections(holdings, record);
    add_slots(holdings, record->numbered, numbered, WFE_IN_SLOT);
    add_slots(holdings, record->handle.spare, atomic_load(&record->spare_used), WFE_IN_SPARE_SLOT);
    add_slots(holdings, record->numbered + record->domain->bank_slots, numbered,
              WFE_IN_DESTRUCTOR_SLOT);
    add_era(holdings, word_load(&record->handle.reservation[RESERVATION_ERA]), WFE_IN_PROTECT, 0);
    add_era(holdings, atomic_load(&record->outer.lower), WFE_IN_DESTRUCTOR_SLOT, 0);
    if (atomic_load(&record->helped.source) != 0) {
        add_era(holdings, atomic_load(&record->helped.era), WFE_IN_HELP, 0);
    }
    add_era(holdings, atomic_load(&record->handover_era), WFE_IN_HELP, 0);
    /* If the record changed hands meanwhile, the eras may not be that thread's. */
    return holdings->oldest.era != NO_ERA && record->position != GUEST_POSITION &&
           holdings->attachment == atomic_load(&member->attachments);
}

static bool was_seen(const struct sighting *sighting, const struct holdings *holdings)
{
    return sighting->era == holdings->oldest.era && sighting->attachment == holdings->attachment;
}

void wfe_readers_note(const struct domain *domain, struct history *history)
{
    struct holdings holdings;
    struct roster roster = roster_start(domain);
    for (const struct record *record; (record = roster_next(&roster)) != NULL;) {
        struct sighting *const sighting = &history->sightings[record->position];
        if (!read_holdings(record, &holdings)) {
            sighting->era = NO_ERA;
        } else if (!was_seen(sighting, &holdings)) {
            *sighting = (struct sighting){holdings.oldest.era, holdings.attachment, time_now_ns()};
        }
    }
}

/* A list counts for the reader whose record it is in. But a long section may pin the lists of many
 * later readers, so a list also counts for its pinner, for as many pinners as a report holds. */
struct pinners {
    unsigned count;
    struct {
        unsigned position;
        uint64_t bytes;
    } each[WFE_REPORT_READERS];
};

static unsigned index_of(const struct pinners *pinners, unsigned position)
{
    unsigned index = 0;
    while (index < pinners->count && pinners->each[index].position != position) {
        index++;
    }
    return index;
}

/* The list's bytes, if the reader pins all of it. */
static uint64_t bytes_pinned_by(const struct record *reader, const struct parked *list)
{
    const uint64_t pin = wfe_scan_reader(reader, counter_get(&list->key)).pin;
    return is_pinned(counter_get(&list->youngest), pin) ? counter_get(&list->bytes) : 0;
}

static void find_pinners(const struct domain *domain, struct pinners *pinners)
{
    pinners->count = 0;
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        const struct record *const record = domain->records[position];
        for (uint64_t left = counter_get(&record->lists_used); left != 0; left &= left - 1) {
            const struct parked *const list = &record->parked[lowest_bit(left)];
            const unsigned pinner = parked_pinner(list);
            const unsigned index = index_of(pinners, pinner);
            if (pinner == NOBODY || pinner == position || index == WFE_REPORT_READERS) {
                continue;
            }
            if (index == pinners->count) {
                pinners->each[pinners->count].position = pinner;
                pinners->each[pinners->count++].bytes = 0;
            }
            pinners->each[index].bytes += bytes_pinned_by(domain->records[pinner], list);
        }
    }
}

static uint64_t pinned_bytes(const struct record *reader, const struct pinners *pinners)
{
    const unsigned index = index_of(pinners, reader->position);
    uint64_t total = index < pinners->count ? pinners->each[index].bytes : 0;
    for (uint64_t left = counter_get(&reader->lists_used); left != 0; left &= left - 1) {
        total += bytes_pinned_by(reader, &reader->parked[lowest_bit(left)]);
    }
    return total;
}

static bool comes_before(const wfe_reader_t *one, const wfe_reader_t *other,
                         const struct history *history)
{
    if (reader_is_stalled(one, history) != reader_is_stalled(other, history)) {
        return reader_is_stalled(one, history);
    }
    if (one->pinned_bytes != other->pinned_bytes) {
        return one->pinned_bytes > other->pinned_bytes;
    }
    return one->era < other->era;
}

/* Keeps the readers in order; the last one drops out of a full report. */
static void insert(wfe_report_t *report, const wfe_reader_t *reader, const struct history *history)
{
    unsigned at = report->reader_count;
    if (at < WFE_REPORT_READERS) {
        report->reader_count++;
    } else {
        report->readers_omitted++;
    }
    for (; at > 0 && comes_before(reader, &report->readers[at - 1], history); at--) {
        if (at < WFE_REPORT_READERS) {
            report->readers[at] = report->readers[at - 1];
        }
    }
    if (at < WFE_REPORT_READERS) {
        report->readers[at] = *reader;
    }
}

void wfe_readers_find(const struct domain *domain, const struct history *history,
                      wfe_report_t *report)
{
    const uint64_t now_ns = time_now_ns();
    struct pinners pinners;
    find_pinners(domain, &pinners);
    struct holdings holdings;
    struct roster roster = roster_start(domain);
    for (const struct record *record; (record = roster_next(&roster)) != NULL;) {
        if (!read_holdings(record, &holdings)) {
            continue;
        }
        wfe_reader_t *const reader = &holdings.oldest;
        if (history != NULL && was_seen(&history->sightings[record->position], &holdings)) {
            reader->stood_ms = (now_ns - history->sightings[record->position].since_ns) / NS_PER_MS;
        }
        reader->pinned_bytes = pinned_bytes(record, &pinners);
        if (reader->stood_ms != 0 || reader->pinned_bytes != 0) {
            insert(report, reader, history);
        }
    }
}

void wfe_readers_name(wfe_report_t *report)
{
    for (unsigned i = 0; i < report->reader_count; i++) {
        wfe_os_thread_name(report->readers[i].thread_id, report->readers[i].thread_name);
    }
}
