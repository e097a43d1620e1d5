/*
 * Taking turns. A shared machine's speed drifts within a second, so the programs that are compared
 * run in turns of a few milliseconds each: a program stops itself, and the driver resumes the
 * next. Stopping the whole process also stops any thread that a scheme runs in the background.
 */
#ifndef BENCH_TURNS_H
#define BENCH_TURNS_H

#include <signal.h>
#include <stdlib.h>

/* Long beside the time in which a program gets its caches back. */
static const double TURN_SECONDS = 0.025;

static inline unsigned turns_in(double seconds)
{
    return seconds > TURN_SECONDS ? (unsigned)(seconds / TURN_SECONDS) : 1;
}

/* Does nothing in a program that is run alone. */
static inline void turn_await(void)
{
    if (getenv("BENCH_TAKES_TURNS") != NULL) {
        raise(SIGSTOP);
    }
}

#endif
