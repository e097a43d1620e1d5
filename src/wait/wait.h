/*
 * What the calls that wait have in common.
 *
 * None is woken, since readers must not pay for that. Each looks, sleeps and looks again, and each
 * waits for a set that stops growing, so no load can keep it from finishing. A thread that is
 * cancelled in a sleep has nothing in hand.
 */
#ifndef WFE_WAIT_WAIT_H
#define WFE_WAIT_WAIT_H

#include "arena/arena.h"

struct wait {
    const char *call;
    wfe_arena_t *arena;
    struct record *self; /* NULL if the caller is not attached */
    int timeout_ms;
    uint64_t deadline_ns, sleep_ns;
};

/* `timeout_ms` is below 0 for none. */
struct wait wfe_wait_start(const char *call, wfe_arena_t *arena, int timeout_ms);
/* Sleeps a while. False once the time is up. */
bool wfe_wait_some(struct wait *wait);

/* These set the error, and return its code. */
int wfe_wait_fail_as_deadlock(const struct wait *wait, const char *cause);
/* `culprit` is NULL if `cause` is not one thread's doing. */
int wfe_wait_fail_as_late(const struct wait *wait, const struct record *culprit, const char *cause);
/* The same when no reader is to blame. It names a lease that cannot be revoked, if there is one. */
int wfe_wait_fail_for_the_rest(const struct wait *wait, const char *cause);

static inline const char *how_it_reads(const struct record *record)
{
    return record_is_idle(record) ? "has a reservation in a slot" : "is in a section";
}

/* As wfe_synchronize() and wfe_barrier(). */
int wfe_wait_for_readers(struct wait *wait);
int wfe_wait_for_retired(struct wait *wait);

#endif
