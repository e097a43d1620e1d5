#include "reclaim/flush.h"

#include "heap/marks.h"
#include "platform/compare.h"
#include "reclaim/dormant.h"
#include "reclaim/help.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/ready.h"
#include "reclaim/ring.h"
#include "reclaim/round.h"
#include "reclaim/settle.h"
#include "reclaim/survey.h"

/* Whose rings and ready objects a flush takes, beside the caller's own. */
enum reach {
    REACH_NONE,
    REACH_PAUSED,
    REACH_ALL
};

/* Gives the number of blocks that it has marked for their first scan. */
static uint64_t collect(struct cleaner *cleaner, struct record *record, enum reach reach,
                        uint64_t now)
{
    if (record != cleaner_home(cleaner)) {
        if (reach == REACH_NONE || (reach == REACH_PAUSED && !pace_has_paused(record, now))) {
            return 0;
        }
        if (reach == REACH_ALL || ring_has(record, counter_get(&record->ring.last_object))) {
            wfe_ring_take(cleaner, record, ring_end(record));
        }
        if (cleaner->gathers && ready_any(record)) {
            wfe_ready_gather(cleaner_home(cleaner), record);
        }
        if (reach == REACH_PAUSED) {
            wfe_dormant_visit(record);
        }
    }
    return counter_get(&record->lists_used) != 0 ? wfe_parked_mark_ripe(cleaner, record) : 0;
}

/* A dormant record seldom has a retired block, so only a flush for all of them goes there. */
static struct record *next_record(struct roster *roster, enum reach reach)
{
    if (reach != REACH_ALL) {
        return roster_next(roster);
    }
    return roster->position < roster->end ? roster->domain->records[roster->position++] : NULL;
}

/* Settles the caller's ring, and marks all other blocks that may be free to go, for the caller to
 * drain. Pinned ones are left out unless `marks_moved`. Returns as collect(). All rings are read
 * before the clock advances, so that one scan serves them.
 *
 * A call that retries leaves the clock alone if it has found nothing to get a verdict on. It may be
 * waiting for a walker, which would otherwise lapse again and again. */
static uint64_t flush(struct cleaner *cleaner, enum reach reach, uint64_t now, bool marks_moved)
{
    struct domain *const domain = cleaner->domain;
    if (cleaner->self != NULL) {
        stay_awake(cleaner->self);
        wfe_ring_drain(cleaner, true);
        wfe_ring_seal(cleaner->self);
    }
    cleaner->since = ENDLESS; /* every era is ripe */
    uint64_t unscanned = 0;
    bool has_work = !cleaner->retries || (cleaner->self != NULL && ring_has_sealed(cleaner->self));
    struct roster roster = roster_of_awake(domain);
    for (struct record *record; (record = next_record(&roster, reach)) != NULL;) {
        unscanned += collect(cleaner, record, reach, now);
        if (counter_get(&record->lists_used) != 0) {
            if (marks_moved) {
                wfe_parked_mark_moved(cleaner, record);
            }
            has_work |= wfe_round_enlist(record);
        }
    }
    if (!has_work) {
        cleaner->since = clock_now(domain);
        return 0;
    }
    wfe_advance(domain, cleaner->self);
    cleaner->retries = false;
    cleaner->since = clock_now(domain);
    if (is_crowd(domain) || reach == REACH_ALL) {
        wfe_survey(cleaner);
    }
    if (cleaner->self != NULL) {
        wfe_ring_drain(cleaner, true);
    }
    return unscanned;
}

/* Outside the round's marking it leaves pinned
 * blocks alone, or the round might look at them again and again. */
void wfe_flush_in_passing(struct cleaner *cleaner, enum pace pace, uint64_t now)
{
    const enum reach reach = pace == PACE_FLUSH_AFTER_PAUSE ? REACH_PAUSED : REACH_NONE;
    const uint64_t unscanned = flush(cleaner, reach, now, wfe_round_is_marking(cleaner->domain));
    if (pace != PACE_WAIT || cleaner->domain->stress) {
        wfe_round_drain(cleaner, &(struct tally){.blocks = FAVOUR_BLOCKS + unscanned});
    }
}

/* Returns whether the quota for parked blocks was spent. That is no more than was there at the
 * start, so threads that keep retiring cannot prolong this. */
static bool flush_on_request(struct cleaner *cleaner, enum reach reach, uint64_t most_parked)
{
    const uint64_t retired = wfe_ledger_retired(cleaner->domain).blocks;
    ledger_note_peak(cleaner);
    flush(cleaner, reach, 0, true);
    return wfe_round_drain(cleaner, &(struct tally){.blocks = smaller(retired + 1, most_parked)});
}

/* The sweep goes on where the thread's last one ended, so pinned blocks cannot hide the others. */
bool wfe_flush_some(struct cleaner *cleaner)
{
    _Atomic uint64_t *const cursor = &cleaner->self->sweep_from;
    cleaner->retries = true;
    const bool more_parked = flush_on_request(cleaner, REACH_ALL, ROUND_BLOCKS);
    const bool from_start = counter_get(cursor) == 0;
    if (wfe_settle_spilled(cleaner, cursor, &(struct tally){.blocks = ROUND_BLOCKS})) {
        return true;
    }
    counter_set(cursor, 0);
    return more_parked || (!from_start && heap_has_marks(&cleaner->domain->heap));
}

void wfe_flush_all(struct cleaner *cleaner)
{
    _Atomic uint64_t cursor = 0;
    flush_on_request(cleaner, REACH_ALL, UINT64_MAX);
    wfe_settle_spilled(cleaner, &cursor, &(struct tally){.blocks = UINT64_MAX});
}

void wfe_flush_own(struct cleaner *cleaner)
{
    flush_on_request(cleaner, REACH_NONE, UINT64_MAX);
}
