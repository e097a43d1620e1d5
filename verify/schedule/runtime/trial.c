#include "runtime/trial.h"

#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "runtime/shadow.h"
#include "runtime/weaken.h"

bool trial_is_traced;
uint64_t trial_traced_steps;

static struct {
    const char *command, *name;
    uint64_t seed, random;
    unsigned pauses;
    uint64_t next_pauses;
} trial;

/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c,cert-msc54-cpp): the program ends here */
static void on_crash(int number)
{
    trial_fail("signal %d", number);
}

void trial_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("FAILED %s, seed %" PRIu64 ": ", trial.name, trial.seed);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\nreplay: ./run %s %s %" PRIu64 "\n", trial.command, trial.name, trial.seed);
    weaken_report();
    fflush(stdout);
    _Exit(EXIT_FAILURE);
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c,cert-msc54-cpp) */

void trial_begin(const char *command, const char *name, uint64_t seed)
{
    if (trial.name == NULL) {
        actors_start();
        weaken_start();
        signal(SIGSEGV, on_crash);
        signal(SIGBUS, on_crash);
        signal(SIGABRT, on_crash);
    }
    trial.command = command;
    trial.name = name;
    trial.seed = trial.random = seed;
    trial.pauses = 0;
    trial.next_pauses = 0;
    machine = (struct machine){0};
    shadow_reset();
}

const char *lane_name(unsigned lane)
{
    static const char *const names[] = {"T0", "T1", "T2",  "T3",  "T4",  "T5",  "T6",  "T7",
                                        "T8", "T9", "T10", "T11", "T12", "T13", "main"};
    _Static_assert(sizeof names / sizeof *names == DIRECTOR_LANE + 1, "each lane has a name");
    return names[lane];
}

/* The run script turns the last field into a function and a line. */
void trial_trace(const struct actor *actor)
{
    static const char *const kinds[] = {"load",  "store", "update", "wide-cas",
                                        "fence", "lock",  "read",   "write"};
    static const char *const strengths[] = {"relaxed", "acquire", "release",
                                            "acq_rel", [SEQ_CST] = "seq_cst"};
    printf("#%-5" PRIu64 " %-4s %-8s %-7s %#10" PRIxPTR " @%" PRIxPTR "\n", ++trial_traced_steps,
           lane_name(lane_of(actor)), kinds[actor->next.kind],
           actor->next.kind < ACCESS_LOCK ? strengths[actor->strength] : "", actor->next.address,
           (uintptr_t)actor->next.site - 1);
}

void random_restart(uint64_t state)
{
    trial.random = state;
}

/* SplitMix64, so that neighbouring seeds have nothing in common. */
uint64_t random_mix(uint64_t word)
{
    word = (word ^ (word >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ (word >> 27)) * UINT64_C(0x94D049BB133111EB);
    return word ^ (word >> 31);
}

uint64_t random_word(void)
{
    return random_mix(trial.random += UINT64_C(0x9E3779B97F4A7C15));
}

unsigned random_below(unsigned limit)
{
    return (unsigned)((random_word() >> 32) * limit >> 32);
}

bool one_in(unsigned times)
{
    return random_below(times) == 0;
}

/* The seed is an odometer: the last digit that can rise does so, and those after it start again
 * from 0. This gives the next digit, and may_rise() says that it is not at its highest. */
static unsigned next_digit(void)
{
    REQUIRE(trial.pauses < DIRECTED_CHOICES, "a directed trial makes too many choices");
    return trial.seed >> CHAR_BIT * trial.pauses++ & UCHAR_MAX;
}

static void may_rise(uint64_t digit)
{
    const unsigned shift = CHAR_BIT * (trial.pauses - 1);
    REQUIRE(digit < UCHAR_MAX, "a job has too many points to pause at each");
    trial.next_pauses = (trial.seed & ((UINT64_C(1) << shift) - 1)) | (digit + 1) << shift;
}

unsigned choose_any(unsigned count)
{
    const unsigned choice = next_digit();
    REQUIRE(choice < count, "no trial has this seed");
    if (choice + 1 < count) {
        may_rise(choice);
    }
    return choice;
}

struct countdown {
    point_fn *is_point;
    unsigned left;
};

static bool is_last_point(const struct actor *actor, void *context)
{
    struct countdown *const countdown = context;
    return countdown->is_point(actor) && --countdown->left == 0;
}

void pause_at_any(struct actor *actor, point_fn *is_point)
{
    const unsigned points = next_digit();
    if (points > 0) {
        actor_run(actor, is_last_point, &(struct countdown){is_point, points});
    }
    if (actor->job != NULL && !actor->waiting) {
        may_rise(points);
    }
}

static bool is_any_access(const struct actor *actor)
{
    (void)actor;
    return true;
}

void pause_anywhere(struct actor *actor)
{
    pause_at_any(actor, is_any_access);
}

uint64_t trial_next_pauses(void)
{
    return trial.next_pauses;
}
