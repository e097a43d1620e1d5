/*
 * usage: explore [--quick] [SCENARIO [SEED]]
 *        explore --list
 *        explore --from SCENARIO SEED TRIALS FACTOR   (for weaken/; a FACTOR of 1 is --quick)
 */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "runtime/weaken.h"
#include "scenarios/scenarios.h"

enum {
    FULL_FACTOR = 25,
    /* A directed scenario is run through once for each of these, with the staleness of that number.
     */
    QUICK_PASSES = 3,
    PASS_SHIFT = CHAR_BIT * DIRECTED_CHOICES,
    MAX_SCENARIOS = 256
};

static const struct scenario *all[MAX_SCENARIOS], *current;
static size_t scenario_count;

void scenarios_add(const struct scenario *scenarios, size_t count)
{
    if (scenario_count + count > MAX_SCENARIOS) {
        fprintf(stderr, "there are more scenarios than MAX_SCENARIOS\n");
        exit(EXIT_FAILURE);
    }
    for (size_t i = 0; i < count; i++) {
        all[scenario_count++] = &scenarios[i];
    }
}

/* Of who made each access, and to what. */
static uint64_t fingerprint;

static void observe(const struct actor *actor)
{
    const uintptr_t address = shadow_covers(actor->next.address) ? actor->next.address : 0;
    fingerprint = (fingerprint + address + actor->index) * UINT64_C(0x9E3779B97F4A7C15);
    events_observe(actor);
    if (current->observe != NULL) {
        current->observe(actor);
    }
}

static uint64_t run_trial(const struct scenario *scenario, uint64_t seed)
{
    trial_begin("explore", scenario->name, seed);
    if (scenario->quick_seeds != DIRECTED) {
        memory_begin((enum staleness)(seed % STALENESSES), seed);
    } else {
        const uint64_t pass = seed >> PASS_SHIFT;
        memory_begin(pass < SEES_BY_PLACE ? (enum staleness)pass : SEES_BY_PLACE, seed);
    }
    current = scenario;
    machine.observer = observe;
    fingerprint = 0;
    scenario->run();
    return fingerprint;
}

static void report_event(const char *name, uint64_t count)
{
    printf(", %" PRIu64 " %s", count, name);
    if (count == 0) {
        printf("\nMISSED: %s no longer reaches what it is for\n", current->name);
        exit(EXIT_FAILURE);
    }
}

static void report(const struct scenario *scenario, uint64_t trials)
{
    printf("%-16s %7" PRIu64 " %s", scenario->name, trials,
           scenario->quick_seeds == DIRECTED ? "schedules" : "seeds");
    for (unsigned event = 0; event < EVENTS; event++) {
        if ((scenario->events >> event & 1) != 0) {
            report_event(event_names[event], event_counts[event]);
        }
    }
    for (unsigned i = 0; i < MAX_OWN_EVENTS && scenario->own_events[i] != NULL; i++) {
        report_event(scenario->own_events[i]->name, scenario->own_events[i]->count);
    }
    printf("\n");
    fflush(stdout);
}

/* After the trial with this seed; 0 if that was the last. */
static uint64_t next_seed(const struct scenario *scenario, uint64_t seed, unsigned factor)
{
    if (scenario->quick_seeds != DIRECTED) {
        return seed + 1 < (uint64_t)scenario->quick_seeds * factor ? seed + 1 : 0;
    }
    const uint64_t pass = (seed >> PASS_SHIFT) + (trial_next_pauses() == 0);
    return pass < QUICK_PASSES + factor / 4 ? pass << PASS_SHIFT | trial_next_pauses() : 0;
}

static void explore(const struct scenario *scenario, unsigned factor)
{
    const uint64_t first = run_trial(scenario, 0);
    memset(event_counts, 0, sizeof event_counts);
    for (unsigned i = 0; i < MAX_OWN_EVENTS && scenario->own_events[i] != NULL; i++) {
        scenario->own_events[i]->count = 0;
    }
    uint64_t trials = 1;
    for (uint64_t seed = 0; (seed = next_seed(scenario, seed, factor)) != 0; trials++) {
        run_trial(scenario, seed);
    }
    REQUIRE(run_trial(scenario, 0) == first, "the seed does not replay");
    report(scenario, trials);
}

static void list(FILE *file)
{
    for (size_t i = 0; i < scenario_count; i++) {
        fprintf(file, "%s%s", all[i]->name, i + 1 < scenario_count ? " " : "\n");
    }
}

static const struct scenario *named(const char *name)
{
    for (size_t i = 0; i < scenario_count; i++) {
        if (strcmp(name, all[i]->name) == 0) {
            return all[i];
        }
    }
    fprintf(stderr, "no such scenario; there are: ");
    list(stderr);
    exit(2);
}

static uint64_t number(const char *text)
{
    return strtoull(text, NULL, 10);
}

static void run_from(const struct scenario *scenario, uint64_t seed, uint64_t trials,
                     unsigned factor)
{
    do {
        run_trial(scenario, seed);
    } while (--trials > 0 && (seed = next_seed(scenario, seed, factor)) != 0);
    weaken_report();
}

int main(int argc, char **argv)
{
    const bool quick = argc > 1 && strcmp(argv[1], "--quick") == 0;
    char *const *const arguments = argv + 1 + quick;
    const int count = argc - 1 - quick;
    const unsigned factor = quick ? 1 : FULL_FACTOR;
    if (count == 1 && strcmp(arguments[0], "--list") == 0) {
        list(stdout);
    } else if (count == 5 && strcmp(arguments[0], "--from") == 0) {
        run_from(named(arguments[1]), number(arguments[2]), number(arguments[3]),
                 (unsigned)number(arguments[4]));
    } else if (count >= 2) {
        trial_is_traced = true;
        run_trial(named(arguments[0]), number(arguments[1]));
        printf("%s, seed %s: passed\n", arguments[0], arguments[1]);
    } else if (count == 1) {
        explore(named(arguments[0]), factor);
    } else {
        for (size_t i = 0; i < scenario_count; i++) {
            explore(all[i], factor);
        }
    }
    return EXIT_SUCCESS;
}
