/* A schedule is a series of bursts. The strategies differ in who runs next, and for how long. */
#include "scenarios/strategy.h"

#include "runtime/world.h"

enum strategy {
    UNIFORM,    /* anyone */
    WEIGHTED,   /* some threads are up to 64 times as fast as others, and that keeps changing */
    PRIORITIES, /* as in PCT: the highest runs, and drops to the bottom at a few random points */
    STALLS,     /* a random set of places in the code stops the threads that reach them for long */
    STRATEGIES
};

enum {
    /* A hundred times what the longest scenario takes. */
    MAX_ACCESSES = 20 * 1000 * 1000,
    MAX_PRIORITY_CHANGES = 12,
    /* Many times what it takes to spoil all the tries of a fast path. */
    MAX_TICKS = 600
};

struct schedule {
    enum strategy strategy;
    unsigned count;
    unsigned burst, horizon; /* the longest short run, and the longest long one */
    unsigned site_odds, changes_left;
    uint64_t salt, now, burst_end;
    int64_t lowest;
    /* A weight, a priority, or the time at which a stall ends. */
    int64_t rank[MAX_ACTORS];
};

static unsigned power_of_two(unsigned lowest, unsigned highest)
{
    return 1U << (lowest + random_below(highest - lowest + 1));
}

static void deal_ranks(struct schedule *schedule)
{
    for (unsigned i = 0; i < schedule->count; i++) {
        schedule->rank[i] = power_of_two(0, 6);
    }
}

static bool burst_is_over(const struct actor *actor, void *context)
{
    struct schedule *const schedule = context;
    schedule->now++;
    if (schedule->strategy == STALLS) {
        const uint64_t site = (uintptr_t)actor->next.site;
        if ((site * schedule->salt >> 32) % schedule->site_odds == 0 && one_in(2)) {
            schedule->rank[actor->index] = (int64_t)schedule->now + random_below(schedule->horizon);
            return true;
        }
    }
    return schedule->now >= schedule->burst_end;
}

/* The actor with the highest claim runs next. */
static int64_t claim(const struct schedule *schedule, const struct actor *actor)
{
    const int64_t rank = schedule->rank[actor->index];
    const int64_t luck = random_below(1U << 20) + 1;
    switch (schedule->strategy) {
    case WEIGHTED:
        return (rank << 40) / luck;
    case PRIORITIES:
        return rank;
    case STALLS:
        return rank > (int64_t)schedule->now ? -rank : luck;
    default:
        return luck;
    }
}

/* NULL once all have finished. */
static struct actor *choose(const struct schedule *schedule)
{
    struct actor *best = NULL;
    int64_t best_claim = INT64_MIN;
    for (struct actor *actor = actors; actor < actors + schedule->count; actor++) {
        const int64_t own = actor->job != NULL ? claim(schedule, actor) : INT64_MIN;
        if (own > best_claim) {
            best = actor;
            best_claim = own;
        }
    }
    return best;
}

static void run_burst(struct schedule *schedule, struct actor *actor)
{
    const bool by_priority = schedule->strategy == PRIORITIES;
    schedule->burst_end =
        ++schedule->now + random_below(by_priority ? schedule->horizon : schedule->burst);
    actor_run(actor, burst_is_over, schedule);
    if (by_priority && (actor->waiting || schedule->changes_left > 0)) {
        schedule->changes_left -= !actor->waiting;
        schedule->rank[actor->index] = --schedule->lowest;
    } else if (schedule->strategy == STALLS && actor->waiting) {
        schedule->rank[actor->index] = (int64_t)schedule->now + schedule->horizon;
    } else if (schedule->strategy == WEIGHTED && one_in(schedule->horizon)) {
        deal_ranks(schedule);
    }
}

static void run_schedule(unsigned count, job_fn *job, job_fn *last_job)
{
    struct schedule schedule = {.count = count};
    schedule.strategy = (enum strategy)random_below(STRATEGIES);
    schedule.burst = power_of_two(0, schedule.strategy == WEIGHTED ? 3 : 7);
    schedule.horizon = power_of_two(5, 11);
    schedule.site_odds = power_of_two(2, 6);
    schedule.changes_left = 1 + random_below(MAX_PRIORITY_CHANGES);
    schedule.salt = random_word() | 1;
    deal_ranks(&schedule);
    machine.spreads_stores = one_in(4);
    machine.pauses_at_plain = one_in(4);
    for (unsigned i = 0; i < count; i++) {
        actor_begin(&actors[i], i + 1 < count ? job : last_job);
    }
    for (struct actor *actor; (actor = choose(&schedule)) != NULL;) {
        run_burst(&schedule, actor);
        REQUIRE(schedule.now < MAX_ACCESSES, "deadlock or livelock");
    }
    actors_join();
    machine.spreads_stores = false;
}

void interleave(unsigned count, job_fn *job)
{
    run_schedule(count, job, job);
}

static void tick(struct actor *self)
{
    unsigned busy = 0;
    for (unsigned ticks = 0; ticks < MAX_TICKS && busy < self->index; ticks++) {
        advance_era(self);
        busy += actors[busy].job == NULL;
    }
}

void interleave_with_ticker(unsigned count, job_fn *job)
{
    run_schedule(count + 1, job, tick);
}
