/*
 * The two calls that wait: for retired blocks to go, and for readers to move on.
 *
 * Neither is woken, since readers must not pay for that. Each looks, sleeps and looks again, and
 * each waits for a set that stops growing, so no load can keep it from finishing. For a barrier
 * that is one generation: what was retired before the call, and what joins it before it can be
 * changed. That is at once, unless the generation before is still waiting too.
 */
#include <errno.h>

#include "api/life.h"
#include "api/process.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "platform/timing.h"
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "reclaim/ledger.h"
#include "reclaim/round.h"
#include "reclaim/scan.h"
#include "reclaim/section.h"
#include "thread/destructor.h"
#include "thread/thread.h"

enum {
    /* Sleeps double from the first to the longest, which is how late a wait may return. */
    FIRST_SLEEP_NS = 20 * 1000,
    LONGEST_SLEEP_NS = 4 * NS_PER_MS
};

struct wait {
    const char *call;
    wfe_arena_t *arena;
    struct record *self; /* NULL if the caller is not attached */
    int timeout_ms;
    uint64_t deadline_ns, sleep_ns;
};

/* False, with the error set, if there is no default arena. */
static bool wait_begin(struct wait *wait, const char *call, wfe_arena_t *arena, int timeout_ms)
{
    wfe_process_catch_up();
    *wait = (struct wait){call, arena_or_default(arena), NULL, timeout_ms, 0, FIRST_SLEEP_NS};
    if (wait->arena != NULL) {
        wait->self = wfe_thread_find(wait->arena);
        wait->deadline_ns = timeout_ms > 0 ? time_now_ns() + (uint64_t)timeout_ms * NS_PER_MS : 0;
    }
    return wait->arena != NULL;
}

/* False once the time is up. A long wait may be for a thread that died without detaching. */
static bool wait_some(struct wait *wait)
{
    uint64_t sleep_ns = wait->sleep_ns;
    if (wait->timeout_ms >= 0) {
        const uint64_t now_ns = wait->timeout_ms > 0 ? time_now_ns() : 0;
        if (now_ns >= wait->deadline_ns) {
            return false;
        }
        sleep_ns = sleep_ns < wait->deadline_ns - now_ns ? sleep_ns : wait->deadline_ns - now_ns;
    }
    if (wait->sleep_ns < LONGEST_SLEEP_NS) {
        wait->sleep_ns =
            2 * wait->sleep_ns < LONGEST_SLEEP_NS ? 2 * wait->sleep_ns : LONGEST_SLEEP_NS;
    } else {
        wfe_thread_try_reap();
    }
    wfe_wait_begin();
    wfe_os_sleep(sleep_ns);
    wfe_wait_end();
    return true;
}

static int fail_as_deadlock(const struct wait *wait, const char *cause)
{
    wfe_fail(EDEADLK, "arena \"%s\": %s would wait for its own caller, which %s", wait->arena->name,
             wait->call, cause);
    return EDEADLK;
}

/* `culprit` is NULL if `cause` is not one thread's doing. */
static int fail_as_late(const struct wait *wait, const struct record *culprit, const char *cause)
{
    if (culprit == NULL) {
        wfe_fail(ETIMEDOUT, "arena \"%s\": %s gave up after %d ms: %s", wait->arena->name,
                 wait->call, wait->timeout_ms, cause);
        return ETIMEDOUT;
    }
    char name[THREAD_NAME_BYTES];
    const int thread_id = atomic_load(&member_of(culprit)->thread_id);
    wfe_os_thread_name(thread_id, name);
    wfe_fail(ETIMEDOUT, "arena \"%s\": %s gave up after %d ms: thread %d \"%s\" %s",
             wait->arena->name, wait->call, wait->timeout_ms, thread_id, name, cause);
    return ETIMEDOUT;
}

static const char *how_it_reads(const struct record *record)
{
    return record_is_idle(record) ? "has a reservation in a slot" : "is in a section";
}

/* A search among a record's addresses: for one within `block`, or else for one as old as `era`. */
struct search {
    const void *block;
    uint64_t era;
    bool found;
};

static void search_values(uintptr_t address, uint64_t since, void *context)
{
    struct search *const search = context;
    search->found |=
        search->block != NULL ? wfe_block_answers_to(search->block, address) : since <= search->era;
}

static bool has_value(const struct record *record, const void *block, uint64_t era)
{
    struct search search = {block, era, false};
    wfe_scan_values(record, search_values, &search);
    return search.found;
}

static bool reads_since(const struct record *record, uint64_t era)
{
    return wfe_scan_reader(record, era).key != NO_ERA || has_value(record, NULL, era);
}

static const struct record *reader_since(const struct domain *domain, uint64_t era)
{
    struct roster roster = roster_start(domain);
    const struct record *other;
    while ((other = roster_next(&roster)) != NULL && !reads_since(other, era)) {
    }
    return other;
}

static void advance(const struct wait *wait)
{
    const struct cleaner cleaner = cleaner_on_request(&wait->arena->domain, wait->self);
    wfe_round_advance(&cleaner);
}

/* An idle thread whose lease the system has refused to revoke, or NULL. */
static const struct record *stuck_lease(const struct domain *domain)
{
    struct roster roster = roster_start(domain);
    const struct record *other = NULL;
    while (domain->leases && !atomic_load(&domain->grants_leases) &&
           (other = roster_next(&roster)) != NULL &&
           !wfe_section_has_old_lease(other, clock_now(domain))) {
    }
    return other;
}

static int fail_for_the_rest(const struct wait *wait, const char *cause)
{
    const struct record *const idle = stuck_lease(&wait->arena->domain);
    return fail_as_late(wait, idle,
                        idle != NULL ? "has a lease, and membarrier, which revokes it, is refused"
                                     : cause);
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
        advance(wait);
    }
    wfe_section_revoke(domain);
    const struct verdict verdict = scan_for(domain, era);
    return verdict.key == NO_ERA && (!verdict.by_value || reader_since(domain, era) == NULL);
}

/* The readers may have left helpers behind, which still load from their sources. */
static int await_helpers(struct wait *wait)
{
    const struct domain *const domain = &wait->arena->domain;
    uint64_t era = clock_now(domain);
    while (wfe_helper_claims(domain, is_no_later, &era)) {
        if (!wait_some(wait)) {
            return fail_as_late(wait, NULL, "a thread is still helping a reader");
        }
        advance(wait);
    }
    tools_acquire_heap(); /* pairs with the readers' leaving, and their detaching */
    return 0;
}

/* A reader that begins once the clock has moved publishes a later era, and is not waited for. */
int wfe_synchronize(wfe_arena_t *arena, int timeout_ms)
{
    struct wait wait;
    if (!wait_begin(&wait, "wfe_synchronize", arena, timeout_ms)) {
        return ENOMEM;
    }
    struct domain *const domain = &wait.arena->domain;
    const uint64_t era = clock_retire_era(domain);
    if (wait.self != NULL && reads_since(wait.self, era)) {
        return fail_as_deadlock(&wait, how_it_reads(wait.self));
    }
    while (!readers_have_left(&wait, era)) {
        if (!wait_some(&wait)) {
            const struct record *const culprit = reader_since(domain, era);
            return culprit != NULL ? fail_as_late(&wait, culprit, how_it_reads(culprit))
                                   : fail_for_the_rest(&wait, "a thread is still helping a reader");
        }
    }
    return await_helpers(&wait);
}

struct barrier {
    struct wait wait;
    bool awaits[GENERATIONS];
    uint64_t first_generation;
    bool caller_in_way;
    const struct record *culprit; /* in the last look */
};

static bool causes(const struct record *record, const struct obstacle *obstacle)
{
    if (obstacle->block != NULL) {
        return has_value(record, obstacle->block, NO_ERA);
    }
    const struct verdict verdict = wfe_scan_reader(record, obstacle->key);
    return verdict.key != NO_ERA && is_pinned(obstacle->oldest, verdict.pin);
}

static void note_obstacle(const struct obstacle *obstacle, void *context)
{
    struct barrier *const barrier = context;
    if (!barrier->awaits[obstacle->generation]) {
        return;
    }
    barrier->caller_in_way |= barrier->wait.self != NULL && causes(barrier->wait.self, obstacle);
    struct roster roster = roster_start(&barrier->wait.arena->domain);
    for (const struct record *other;
         barrier->culprit == NULL && (other = roster_next(&roster)) != NULL;) {
        barrier->culprit = causes(other, obstacle) ? other : NULL;
    }
}

/* The first look has emptied the rings, so each block to wait for is in one generation or the
 * other, and it is enough to see each of them drained once. The generation changes only when the
 * next one is drained, so other barriers that change it three times have seen that for this one. */
static bool generations_have_passed(struct barrier *barrier)
{
    struct domain *const domain = &barrier->wait.arena->domain;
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

/* The generation changes before destructors run, since they may take long. */
static bool look(struct barrier *barrier, bool first)
{
    struct domain *const domain = &barrier->wait.arena->domain;
    struct cleaner cleaner = cleaner_on_request(domain, barrier->wait.self);
    cleaner.witness = note_obstacle;
    cleaner.context = barrier;
    barrier->culprit = NULL;
    wfe_cleanup_all(&cleaner);
    if (first) {
        barrier->first_generation = atomic_load(&domain->generation);
    }
    const bool passed = generations_have_passed(barrier);
    const bool ran = wfe_destructors_run_for(domain);
    barrier->wait.self = wfe_thread_find(barrier->wait.arena);
    return passed || (ran && generations_have_passed(barrier));
}

static int fail_barrier_as_late(const struct barrier *barrier)
{
    const struct domain *const domain = &barrier->wait.arena->domain;
    if (barrier->culprit != NULL) {
        return fail_as_late(&barrier->wait, barrier->culprit, how_it_reads(barrier->culprit));
    }
    struct roster roster = roster_start(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        if (atomic_load(&other->destroying)) {
            return fail_as_late(&barrier->wait, other, "is running a destructor");
        }
    }
    return fail_for_the_rest(
        &barrier->wait, counter_get(&domain->hold_blocks) != 0
                            ? "a retired block still has a wfe_hold"
                            : "another thread is still reclaiming a block or running a destructor");
}

static int await_barrier(struct barrier *barrier)
{
    for (bool first = true; !look(barrier, first); first = false) {
        if (barrier->caller_in_way) {
            return fail_as_deadlock(&barrier->wait, "protects a retired block in a slot");
        }
        if (!wait_some(&barrier->wait)) {
            return fail_barrier_as_late(barrier);
        }
    }
    tools_acquire(&barrier->wait.arena->domain.generation); /* pairs with end_retired() */
    tools_acquire_heap(); /* and with the scans by which other threads reclaimed plain blocks */
    return 0;
}

/* A section is refused even if it pins nothing yet, so that the mistake shows on every run. */
int wfe_barrier(wfe_arena_t *arena, int timeout_ms)
{
    struct barrier barrier = {.awaits = {true, true}};
    if (!wait_begin(&barrier.wait, "wfe_barrier", arena, timeout_ms)) {
        return ENOMEM;
    }
    const bool was_attached = barrier.wait.self != NULL;
    if (was_attached && !record_is_idle(barrier.wait.self)) {
        return fail_as_deadlock(&barrier.wait, "is in a section");
    }
    if (wfe_destructors_in_way(&barrier.wait.arena->domain)) {
        return fail_as_deadlock(&barrier.wait, "is in the destructor of a retired block");
    }
    const int result = await_barrier(&barrier);
    if (!was_attached && barrier.wait.self != NULL) {
        wfe_detach(&barrier.wait.self->handle); /* a destructor attached it */
    }
    return result;
}
