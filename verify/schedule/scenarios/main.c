/* usage: explore [--quick] [SCENARIO [SEED]] */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "scenarios/heap.h"
#include "scenarios/scenarios.h"
#include "scenarios/table.h"

enum {
    FULL_FACTOR = 25
};

#define PAGING (E(CROSS_FREE) | E(PAGE_RACE) | E(TRIMMED) | E(NO_MEMORY))
#define HISTORY (E(OVERLAP) | E(EMPTY) | E(HANDOVER) | E(EXIT))

static const struct scenario other_scenarios[] = {
    {"race-kp-empty", race_kp_withdrawal, DIRECTED, E(LATE_DELIVERY)},
    {"race-turn-empty", race_turn_withdrawal, DIRECTED, E(LATE_DELIVERY)},
    {"pages", heap_pages, 1000, PAGING},
    {"runs", heap_runs, 500, PAGING | E(RUN)},
    {"race-summary", race_summary, DIRECTED, E(PAGE_RACE)},
    {"race-refresh", race_refresh, DIRECTED, E(OVERLAP)},
    {"summaries", pool_summaries, 2000, E(PAGE_RACE) | E(RUN) | E(EMPTY)},
    {"shelf", heap_shelf, 1000, E(SHELVED) | E(PAGE_RACE) | E(TRIMMED)},
    {"marks", heap_marks, 500, E(PAGE_RACE) | E(CROSS_FREE)},
    {"counters", heap_counters, 500, E(PAGE_RACE)},
    {"stack", stack_history, 500, HISTORY},
    {"kp-queue", kp_queue_history, 2000, HISTORY | E(LATE_DELIVERY)},
    {"turn-queue", turn_queue_history, 2000, HISTORY | E(LATE_DELIVERY)},
    {"kp-queue-limit", kp_queue_at_limit, 200, HISTORY | E(NO_MEMORY)},
    {"turn-queue-limit", turn_queue_at_limit, 200, HISTORY | E(NO_MEMORY)},
    {"list", list_history, 800, HISTORY},
    {"hash-map", hash_map_history, 500, HISTORY},
    {"tree", tree_history, 1200, HISTORY},
    {"race-dict-dead", race_dict_dead_link, DIRECTED, E(OVERLAP)},
    {"race-dict-stamp", race_dict_stamp, DIRECTED, E(OVERLAP)},
    {"race-dict-value", race_dict_value, DIRECTED, E(OVERLAP)},
    {"dict", dict_history, 600, HISTORY},
    {"dict-resizes", dict_resizes, 600, E(OVERLAP) | E(EMPTY)},
    {"dict-iteration", dict_iteration, 500, E(OVERLAP) | E(EMPTY)},
    {"dict-stall", dict_stall, 400, E(OVERLAP) | E(EMPTY)},
    {0},
};

/* Goes through both tables; NULL after the last. */
static const struct scenario *next_scenario(const struct scenario *scenario)
{
    if (scenario[1].name != NULL) {
        return scenario + 1;
    }
    const struct scenario *last = reclaim_scenarios;
    while (last[1].name != NULL) {
        last++;
    }
    return scenario == last ? other_scenarios : NULL;
}

/* Of who made each access, and to what. */
static uint64_t fingerprint;

static void observe(const struct actor *actor)
{
    const uintptr_t address = shadow_covers(actor->next.address) ? actor->next.address : 0;
    fingerprint = (fingerprint + address + actor->index) * UINT64_C(0x9E3779B97F4A7C15);
    events_observe(actor);
}

static uint64_t run_trial(const struct scenario *scenario, uint64_t seed)
{
    trial_begin("explore", scenario->name, seed);
    machine.observer = observe;
    fingerprint = 0;
    scenario->run();
    return fingerprint;
}

static void report(const struct scenario *scenario, uint64_t trials)
{
    printf("%-16s %7" PRIu64 " %s", scenario->name, trials,
           scenario->quick_seeds == DIRECTED ? "schedules" : "seeds");
    for (unsigned event = 0; event < EVENTS; event++) {
        if ((scenario->events >> event & 1) == 0) {
            continue;
        }
        printf(", %" PRIu64 " %s", event_counts[event], event_names[event]);
        if (event_counts[event] == 0) {
            printf("\nMISSED: %s no longer reaches what it is for\n", scenario->name);
            exit(EXIT_FAILURE);
        }
    }
    printf("\n");
    fflush(stdout);
}

static void explore(const struct scenario *scenario, unsigned factor)
{
    const uint64_t first = run_trial(scenario, 0);
    memset(event_counts, 0, sizeof event_counts);
    uint64_t trials = 1;
    if (scenario->quick_seeds == DIRECTED) {
        for (; trial_next_pauses() != 0; trials++) {
            run_trial(scenario, trial_next_pauses());
        }
    }
    for (; trials < (uint64_t)scenario->quick_seeds * factor; trials++) {
        run_trial(scenario, trials);
    }
    REQUIRE(run_trial(scenario, 0) == first, "the seed does not replay");
    report(scenario, trials);
}

int main(int argc, char **argv)
{
    const bool quick = argc > 1 && strcmp(argv[1], "--quick") == 0;
    const char *const name = argc > 1 + quick ? argv[1 + quick] : NULL;
    const char *const seed = argc > 2 + quick ? argv[2 + quick] : NULL;
    bool found = false;
    for (const struct scenario *scenario = reclaim_scenarios; scenario != NULL;
         scenario = next_scenario(scenario)) {
        if (name != NULL && strcmp(name, scenario->name) != 0) {
            continue;
        }
        found = true;
        if (seed == NULL) {
            explore(scenario, quick ? 1 : FULL_FACTOR);
        } else {
            trial_is_traced = true;
            run_trial(scenario, strtoull(seed, NULL, 10));
            printf("%s, seed %s: passed\n", name, seed);
        }
    }
    for (const struct scenario *scenario = reclaim_scenarios; !found && scenario != NULL;
         scenario = next_scenario(scenario)) {
        fprintf(stderr, "%s%s%s",
                scenario == reclaim_scenarios ? "no such scenario; there are: " : "",
                scenario->name, next_scenario(scenario) != NULL ? " " : "\n");
    }
    return found ? EXIT_SUCCESS : 2;
}
