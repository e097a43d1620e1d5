/* One run of one scenario. Its seed decides everything in it. */
#ifndef WFE_SCHEDULE_TRIAL_H
#define WFE_SCHEDULE_TRIAL_H

#include "runtime/actor.h"

/* Print every access. They are numbered. */
extern bool trial_is_traced;
extern uint64_t trial_traced_steps;

/* `command` and `name` are what ./run needs to replay the trial. */
void trial_begin(const char *command, const char *name, uint64_t seed);
void trial_trace(const struct actor *actor);
/* What a trace calls the thread that has this lane of the clocks. */
const char *lane_name(unsigned lane);

/* Prints the cause, the seed and how to replay it, and exits with status 1. So does a crash. */
_Noreturn void trial_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define REQUIRE(condition, ...) ((condition) ? (void)0 : trial_fail(__VA_ARGS__))

/* For trials that are to make the same choices although their seeds differ. */
void random_restart(uint64_t state);
uint64_t random_mix(uint64_t word);
uint64_t random_word(void);
unsigned random_below(unsigned limit);
bool one_in(unsigned times);

/* Tells whether the actor's next access is one that it may be paused before. */
typedef bool point_fn(const struct actor *actor);

enum {
    /* The top byte of a directed trial's seed is not for its choices, but for the memory model. */
    DIRECTED_CHOICES = 7
};

/* For directed trials, whose seed has a byte for each call of these three. The first two run the
 * actor for as many accesses, or points, as that byte says. The third gives the byte. */
void pause_anywhere(struct actor *actor);
void pause_at_any(struct actor *actor, point_fn *is_point);
unsigned choose_any(unsigned count);
/* The next combination of such pauses and choices, with a top byte of 0; 0 after the last. */
uint64_t trial_next_pauses(void);

#endif
