/*
 * A scan can serve any block that was retired before it began, whoever retired it. A block that was
 * retired in era R was unlinked before the clock left R. So a scan that began with the clock beyond
 * R will do, however long ago that was: no reader that came later can reach the block.
 *
 * The survey keeps such a scan's verdicts for the last eras. The verdict for an era also holds for
 * every earlier one down to its key, since no interval begins in between. So the oldest one serves
 * most blocks that are older still.
 *
 * `state` is twice the clock at which the scan began, plus one while a thread writes. It only
 * rises, so a thread that finds it unchanged has read one survey. Nobody waits for a writer: one
 * that stalls costs the others their own scans, and nothing else.
 */
#include "reclaim/survey.h"

#include "platform/compare.h"
#include "reclaim/crowd.h"
#include "reclaim/lease.h"
#include "reclaim/section.h"

enum {
    WRITING = 1,
    HALF_BITS = 32
};

static uint64_t surveyed_at(uint64_t state)
{
    return state / 2;
}

static uint64_t age_of(uint64_t era, uint64_t clock)
{
    return smaller(clock - 1 - era, SURVEY_ERAS - 1);
}

/* In a crowd, some running reader is often a little late. It would pin all of an era's blocks, and
 * every thread would park in its lists at once. So a reader counts as stalled only after a while.
 */
bool wfe_is_ripe(const struct cleaner *cleaner, uint64_t era)
{
    const struct domain *const domain = cleaner->domain;
    const uint64_t clock = clock_now(domain);
    if (cleaner->since != NO_ERA || clock > era + (is_crowd(domain) ? PATIENT_ERAS : 0)) {
        return true;
    }
    const uint64_t state = counter_get(&domain->survey.state);
    if ((state & WRITING) != 0 || surveyed_at(state) <= era) {
        return false;
    }
    const uint64_t key = counter_get(&domain->survey.ages[age_of(era, surveyed_at(state))].key);
    return key == NO_ERA || clock > key + PATIENT_ERAS;
}

/* Release: pairs with get(). A thread that reads this word then sees WRITING, or a later state. */
static void put(_Atomic uint64_t *word, uint64_t value)
{
    atomic_store_explicit(word, value, memory_order_release);
}

/* Acquire: pairs with put(). Through `state`, it also passes on the scan's own acquires, which
 * order each reader's last use of a block before its reclaiming. */
static uint64_t get(const _Atomic uint64_t *word)
{
    return atomic_load_explicit(word, memory_order_acquire);
}

static uint64_t join(unsigned high, unsigned low)
{
    return (uint64_t)high << HALF_BITS | low;
}

bool wfe_survey_find(const struct cleaner *cleaner, uint64_t era, uint64_t latest,
                     struct verdict *verdict)
{
    const struct survey *const survey = &cleaner->domain->survey;
    const uint64_t state = get(&survey->state);
    const uint64_t clock = surveyed_at(state);
    if ((state & WRITING) != 0 || clock <= latest || clock < cleaner->since) {
        return false;
    }
    const uint64_t age = age_of(era, clock);
    const uint64_t positions = get(&survey->ages[age].positions);
    *verdict = (struct verdict){.key = get(&survey->ages[age].key),
                                .pin = get(&survey->ages[age].pin),
                                .clock = clock,
                                .reader = (unsigned)(positions >> HALF_BITS),
                                .pinner = (unsigned)positions,
                                .values = get(&survey->values)};
    return counter_get(&survey->state) == state && verdict->key <= era;
}

struct verdict wfe_judge(const struct cleaner *cleaner, uint64_t era)
{
    struct verdict verdict;
    if (!wfe_survey_find(cleaner, era, era, &verdict)) {
        wfe_judge_each(cleaner, &era, &verdict, 1);
    }
    return verdict;
}

/* A call that wants a new verdict waits for no lease. It alone asks again once the system has
 * refused to revoke. */
void wfe_judge_each(const struct cleaner *cleaner, const uint64_t *eras, struct verdict *verdicts,
                    unsigned count)
{
    struct domain *const domain = cleaner->domain;
    const uint64_t lease_age = wfe_scan(domain, eras, verdicts, count);
    if (lease_age > 0 && domain->leases &&
        (cleaner->since != NO_ERA || (lease_age > LEASE_ERAS && !leases_are_stuck(domain)))) {
        if (cleaner->self != NULL) {
            wfe_section_drop_lease(cleaner->self);
        }
        wfe_lease_revoke(domain, cleaner->since != NO_ERA ? TOP_LEASE_PRICE : TOP_PRICE_FOR_AGE);
        wfe_scan(domain, eras, verdicts, count);
    }
}

/* Kept: without that acquire, an earlier writer's words could land after this one's. */
static void publish(struct survey *survey, uint64_t clock, const struct verdict *verdicts)
{
    uint64_t state = counter_get(&survey->state);
    /* Acquire: pairs with the last writer's put() of the state, so its words come before these. */
    if ((state & WRITING) != 0 || surveyed_at(state) >= clock ||
        !atomic_compare_exchange_strong_explicit(&survey->state, &state, state | WRITING,
                                                 memory_order_acquire, memory_order_relaxed)) {
        return;
    }
    put(&survey->values, verdicts[0].values);
    for (unsigned age = 0; age < SURVEY_ERAS; age++) {
        put(&survey->ages[age].key, verdicts[age].key);
        put(&survey->ages[age].pin, verdicts[age].pin);
        put(&survey->ages[age].positions, join(verdicts[age].reader, verdicts[age].pinner));
    }
    put(&survey->state, 2 * clock);
}

void wfe_survey(const struct cleaner *cleaner)
{
    const uint64_t clock = clock_now(cleaner->domain);
    uint64_t eras[SURVEY_ERAS];
    struct verdict verdicts[SURVEY_ERAS];
    for (unsigned age = 0; age < SURVEY_ERAS; age++) {
        eras[age] = clock > age ? clock - 1 - age : NO_ERA;
    }
    wfe_judge_each(cleaner, eras, verdicts, SURVEY_ERAS);
    publish(&cleaner->domain->survey, clock, verdicts);
}

void wfe_survey_repair(struct domain *domain)
{
    if ((counter_get(&domain->survey.state) & WRITING) != 0) {
        counter_set(&domain->survey.state, 0);
    }
}
