/* usage: steps [--quick] [OPERATION [SEED]] */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "steps/hostile.h"
#include "steps/queue.h"

/* A seed's decimal digits are, from the right: the backlog's logarithm (two), the threads (two),
 * and a variant, whose low bits are these. */
enum {
    FORCED = 1,
    SPARING = 2,
    PINNED = 4,
    DRAINS = 8,
    DEAR = 16,
    FIELD = 100
};

enum {
    /* Just long enough to use up every quota of one call. A large block's retire needs the second,
     * and is compared with the third. */
    SHORT_BACKLOG_LOG = 13,
    QUICK_BACKLOG_LOG = 15,
    FULL_BACKLOG_LOG = 17,
    /* Counts differ a little with where the pages lie. One that followed the backlog would be about
     * four times as high, or more. */
    GROWTH_TOLERANCE = 2,
    /* The most that a bound may be above the worst count, in the calls that clean up. */
    MAX_SLACK = 50
};

struct plan {
    unsigned long_backlog_log;
    unsigned threads[8]; /* up to a 0 */
    unsigned variant_count;
    unsigned variants[8];
};

static const struct plan quick_plan = {
    QUICK_BACKLOG_LOG, {2, 8, 64}, 2, {0, FORCED | SPARING | DRAINS}};
static const struct plan full_plan = {FULL_BACKLOG_LOG,
                                      {2, 4, 8, 16, 32, 64},
                                      4,
                                      {0, SPARING | DRAINS, FORCED | SPARING, FORCED | PINNED}};

/* Only its variants count. */
static const struct plan dear_plan = {.variant_count = 2, .variants = {DEAR, DEAR | DRAINS}};

static struct cost run_trial(const struct operation *operation, uint64_t seed)
{
    const uint64_t variant = seed / FIELD / FIELD;
    const unsigned threads = (unsigned)(seed / FIELD % FIELD);
    trial_begin("steps", operation->name, seed);
    random_restart(seed / FIELD);
    REQUIRE(threads >= 2 && threads <= MAX_ACTORS && seed % FIELD <= FULL_BACKLOG_LOG,
            "no trial has this seed");
    return hostile_trial(operation,
                         (struct setting){threads, 1U << seed % FIELD, (variant & FORCED) != 0,
                                          (variant & SPARING) != 0, (variant & PINNED) != 0,
                                          (variant & DRAINS) != 0, (variant & DEAR) != 0});
}

static uint64_t seed_of(uint64_t variant, unsigned threads, unsigned backlog_log)
{
    return (variant * FIELD + threads) * FIELD + backlog_log;
}

static struct cost worst_of(const struct operation *operation, const struct plan *plan,
                            unsigned threads, unsigned backlog_log)
{
    struct cost worst = {0};
    for (unsigned i = 0; i < plan->variant_count; i++) {
        cost_raise(&worst, run_trial(operation, seed_of(plan->variants[i], threads, backlog_log)));
    }
    return worst;
}

/* The dear trials are left out of the comparison of backlogs, since their cost would hide it. */
static void measure(const struct operation *operation, const struct plan *plan, unsigned threads)
{
    const bool is_large = operation->block_bytes >= SEGMENT_BYTES;
    const struct cost small =
        worst_of(operation, plan, threads, is_large ? QUICK_BACKLOG_LOG : SHORT_BACKLOG_LOG);
    const struct cost large =
        worst_of(operation, plan, threads, is_large ? FULL_BACKLOG_LOG : plan->long_backlog_log);
    REQUIRE(large.steps <= GROWTH_TOLERANCE * small.steps &&
                large.plain_accesses <= GROWTH_TOLERANCE * small.plain_accesses,
            "its work grows with the backlog, in this variant or an earlier one: from %" PRIu64
            " steps to %" PRIu64,
            small.steps, large.steps);
    struct cost worst = small;
    cost_raise(&worst, large);
    if (has_trait(operation, CLEANS)) {
        cost_raise(&worst, worst_of(operation, &dear_plan, threads, SHORT_BACKLOG_LOG));
    }
    printf("%-15s %7u %9" PRIu64 " %9" PRIu64 " %9" PRIu64 " %9" PRIu64 " %9" PRIu64 " %10" PRIu64
           " %6.1f",
           operation->name, threads, small.steps, large.steps, small.plain_accesses,
           large.plain_accesses, worst.steps, worst.bound,
           (double)worst.bound / (double)worst.steps);
    if (operation->queue_bound != NULL) {
        const struct queue_bound bound = operation->queue_bound(threads);
        printf("  own steps %" PRIu64 " of %" PRIu64 ", protects %" PRIu64 " of %" PRIu64,
               worst.own_steps, bound.own_steps, worst.protects, bound.protects);
    } else if (has_trait(operation, SLOW_PATH)) {
        printf("  slow rounds %" PRIu64 " of %u", worst.slow_rounds, threads + 2);
    }
    printf("\n");
    fflush(stdout);
    REQUIRE(!has_trait(operation, SLOW_PATH) || worst.slow_rounds >= threads,
            "the schedule is no longer hostile");
    REQUIRE(!has_trait(operation, CLEANS) || worst.bound <= MAX_SLACK * worst.steps,
            "its bound is more than %d times its worst count", MAX_SLACK);
}

static void expect_starvation(const struct operation *operation, unsigned threads)
{
    if (has_trait(operation, SLOW_PATH) || operation->queue_bound != NULL) {
        REQUIRE(run_trial(operation, seed_of(0, threads, 0)).starved, "Hazard Eras did not starve");
        printf("Hazard Eras: %s at %u threads starved: not done after %d steps\n", operation->name,
               threads, STARVED_STEPS);
    }
}

int main(int argc, char **argv)
{
    const bool quick = argc > 1 && strcmp(argv[1], "--quick") == 0;
    const struct plan *const plan = quick ? &quick_plan : &full_plan;
    const char *const name = argc > 1 + quick ? argv[1 + quick] : NULL;
    const char *const seed = argc > 2 + quick ? argv[2 + quick] : NULL;
    bool found = false;
    if (WFE_HELPING && seed == NULL) {
        printf("The worst call, with backlogs of 3 x %u (short) and 3 x %u (long) blocks\n"
               "%-15s %7s %19s %19s %9s %10s %6s\n",
               1U << SHORT_BACKLOG_LOG, 1U << plan->long_backlog_log, "operation", "threads",
               "steps: short, long", "plain: short, long", "worst", "bound", "slack");
    }
    for (const struct operation *operation = operations; operation->name != NULL; operation++) {
        if (name != NULL && strcmp(name, operation->name) != 0) {
            continue;
        }
        found = true;
        if (seed != NULL) {
            const struct cost cost = run_trial(operation, strtoull(seed, NULL, 10));
            printf("%s, seed %s: %" PRIu64 " steps, %" PRIu64 " plain accesses\n", name, seed,
                   cost.steps, cost.plain_accesses);
        }
        for (const unsigned *threads = plan->threads; seed == NULL && *threads != 0; threads++) {
            WFE_HELPING ? measure(operation, plan, *threads)
                        : expect_starvation(operation, *threads);
        }
    }
    for (const struct operation *operation = operations; !found && operation->name != NULL;
         operation++) {
        fprintf(stderr, "%s%s%s", operation == operations ? "no such operation; there are: " : "",
                operation->name, operation[1].name != NULL ? " " : "\n");
    }
    return found ? EXIT_SUCCESS : 2;
}
