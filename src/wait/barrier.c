/*
 * Waiting for retired blocks to go. A barrier waits for one generation: what was retired before the
 * call, and what joins it before it can be changed. That is at once, unless the generation before
 * is still waiting too.
 */
#include "wait/wait.h"

#include "reclaim/addresses.h"
#include "reclaim/flush.h"
#include "reclaim/ledger.h"
#include "reclaim/scan.h"
#include "thread/destructor.h"
#include "thread/thread.h"

struct barrier {
    struct wait *wait;
    bool awaits[GENERATIONS];
    uint64_t looks, first_generation;
    bool caller_in_way;
    /* In the last look. */
    const struct record *culprit;
    bool has_searched;
};

static bool causes(const struct record *record, const struct obstacle *obstacle)
{
    return obstacle->block != NULL
               ? wfe_protects_value(record, obstacle->block, NO_ERA)
               : is_pinned(obstacle->oldest, wfe_scan_reader(record, obstacle->key).pin);
}

/* An address does not say who protects it, so that takes a search, but only one in each look. */
static const struct record *find_culprit(struct barrier *barrier, const struct obstacle *obstacle)
{
    const struct domain *const domain = &barrier->wait->arena->domain;
    const struct record *other = NULL;
    if (obstacle->block == NULL) {
        other = domain->records[obstacle->pinner];
        return other->position != GUEST_POSITION && causes(other, obstacle) ? other : NULL;
    }
    struct roster roster = roster_start(domain);
    while (!barrier->has_searched && (other = roster_next(&roster)) != NULL &&
           !causes(other, obstacle)) {
    }
    barrier->has_searched = true;
    return other;
}

static void note_obstacle(const struct obstacle *obstacle, void *context)
{
    struct barrier *const barrier = context;
    const struct record *const self = barrier->wait->self;
    if (barrier->awaits[obstacle->generation]) {
        barrier->caller_in_way |= self != NULL && causes(self, obstacle);
        barrier->culprit =
            barrier->culprit != NULL ? barrier->culprit : find_culprit(barrier, obstacle);
    }
}

/* The first look has emptied the rings, so each block to wait for is in one generation or the
 * other, and it is enough to see each of them drained once. The generation changes only when the
 * next one is drained, so other barriers that change it three times have seen that for this one.
 * Kept: that argument needs the changes and the loads of the ledgers in one order. */
static bool generations_have_passed(struct barrier *barrier)
{
    struct domain *const domain = &barrier->wait->arena->domain;
    uint64_t generation = atomic_load(&domain->generation);
    const unsigned present = (unsigned)(generation % GENERATIONS);
    const unsigned next = (present + 1) % GENERATIONS;
    if (generation - barrier->first_generation > GENERATIONS) {
        return true;
    }
    barrier->awaits[present] = barrier->awaits[present] && !wfe_ledger_is_drained(domain, present);
    if (wfe_ledger_is_drained(domain, next)) {
        barrier->awaits[next] = false;
        if (barrier->awaits[present]) {
            atomic_compare_exchange_strong(&domain->generation, &generation, generation + 1);
        }
    }
    return !barrier->awaits[present] && !barrier->awaits[next];
}

/* The generation changes before destructors run, since they may take long. Kept: a stale first
 * generation would count changes from before the rings were emptied. And the ledgers' adds only
 * release, so it takes the fence to show those that this thread has seen to a barrier that makes a
 * later change. */
static bool look(struct barrier *barrier)
{
    const bool first = barrier->looks++ == 0;
    /* Up to the second, each starts an era: readers that follow the change of generation get their
     * own. */
    const bool retries = barrier->looks > 2;
    struct domain *const domain = &barrier->wait->arena->domain;
    struct cleaner cleaner = {domain,
                              barrier->wait->self,
                              .gathers = true,
                              .retries = retries,
                              .witness = note_obstacle,
                              .context = barrier};
    barrier->culprit = NULL;
    barrier->has_searched = false;
    wfe_flush_all(&cleaner);
    if (first) {
        full_fence();
        barrier->first_generation = atomic_load(&domain->generation);
    }
    const bool passed = generations_have_passed(barrier);
    const bool ran = wfe_destructors_run_for(domain);
    barrier->wait->self = wfe_thread_find(barrier->wait->arena);
    return passed || (ran && generations_have_passed(barrier));
}

/* Kept: a stale flag would blame the wrong thread. */
static int fail_barrier_as_late(const struct barrier *barrier)
{
    const struct domain *const domain = &barrier->wait->arena->domain;
    if (barrier->culprit != NULL) {
        return wfe_wait_fail_as_late(barrier->wait, barrier->culprit,
                                     how_it_reads(barrier->culprit));
    }
    struct roster roster = roster_start(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        if (atomic_load(&other->destroying)) {
            return wfe_wait_fail_as_late(barrier->wait, other, "is running a destructor");
        }
    }
    return wfe_wait_fail_for_the_rest(
        barrier->wait, counter_get(&domain->hold_blocks) != 0
                           ? "a retired block still has a wfe_hold"
                           : "another thread is still reclaiming a block or running a destructor");
}

static int await_barrier(struct barrier *barrier)
{
    while (!look(barrier)) {
        if (barrier->caller_in_way) {
            return wfe_wait_fail_as_deadlock(barrier->wait, "protects a retired block in a slot");
        }
        if (!wfe_wait_some(barrier->wait)) {
            return fail_barrier_as_late(barrier);
        }
    }
    tools_acquire(&barrier->wait->arena->domain.generation); /* pairs with run_few() in level.c */
    tools_acquire_heap(); /* and with the scans by which other threads reclaimed plain blocks */
    return 0;
}

/* A section is refused even if it pins nothing yet, so that the mistake shows on every run. */
int wfe_wait_for_retired(struct wait *wait)
{
    if (wait->self != NULL && !record_is_idle(wait->self)) {
        return wfe_wait_fail_as_deadlock(wait, "is in a section");
    }
    if (wfe_destructors_in_way(&wait->arena->domain)) {
        return wfe_wait_fail_as_deadlock(wait, "is in the destructor of a retired block");
    }
    return await_barrier(&(struct barrier){wait, .awaits = {true, true}});
}
