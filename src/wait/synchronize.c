/* Waiting for readers to move on. */
#include "wait/wait.h"

#include "reclaim/addresses.h"
#include "reclaim/help.h"
#include "reclaim/survey.h"

static bool reads_since(const struct record *record, uint64_t era)
{
    return wfe_scan_reader(record, era).key != NO_ERA || wfe_protects_value(record, NULL, era);
}

static const struct record *reader_since(const struct domain *domain, uint64_t era)
{
    struct roster roster = roster_start(domain);
    const struct record *other;
    while ((other = roster_next(&roster)) != NULL && !reads_since(other, era)) {
    }
    return other;
}

static bool is_no_later(uintptr_t source, uintptr_t parent, uint64_t era, void *latest)
{
    (void)source;
    (void)parent;
    return era <= *(const uint64_t *)latest;
}

static bool readers_have_left(const struct wait *wait, uint64_t era)
{
    struct domain *const domain = &wait->arena->domain;
    if (clock_now(domain) == era) {
        wfe_advance(domain, wait->self);
    }
    const struct cleaner cleaner = {domain, wait->self, .since = clock_now(domain)};
    struct verdict verdict;
    wfe_judge_each(&cleaner, &era, &verdict, 1);
    return verdict.key == NO_ERA && (verdict.values == 0 || reader_since(domain, era) == NULL);
}

/* The readers may have left helpers behind, which still load from their sources. */
static int await_helpers(struct wait *wait)
{
    struct domain *const domain = &wait->arena->domain;
    uint64_t era = clock_now(domain);
    while (wfe_helper_claims(domain, is_no_later, &era)) {
        if (!wfe_wait_some(wait)) {
            return wfe_wait_fail_as_late(wait, NULL, "a thread is still helping a reader");
        }
        wfe_advance(domain, wait->self);
    }
    tools_acquire_heap(); /* pairs with the readers' leaving, and their detaching */
    return 0;
}

/* A reader that begins once the clock has moved publishes a later era, and is not waited for. */
int wfe_wait_for_readers(struct wait *wait)
{
    struct domain *const domain = &wait->arena->domain;
    const uint64_t era = clock_retire_era(domain);
    if (wait->self != NULL && reads_since(wait->self, era)) {
        return wfe_wait_fail_as_deadlock(wait, how_it_reads(wait->self));
    }
    while (!readers_have_left(wait, era)) {
        if (!wfe_wait_some(wait)) {
            const struct record *const culprit = reader_since(domain, era);
            return culprit != NULL
                       ? wfe_wait_fail_as_late(wait, culprit, how_it_reads(culprit))
                       : wfe_wait_fail_for_the_rest(wait, "a thread is still helping a reader");
        }
    }
    return await_helpers(wait);
}
