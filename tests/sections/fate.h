/* What the tests of sections, holds and waits share: objects whose end can be seen, and readers. */
#ifndef WFE_TESTS_SECTIONS_FATE_H
#define WFE_TESTS_SECTIONS_FATE_H

#include <wfe/watchdog.h>

#include "limits/rig.h"

enum {
    OBJECT_BYTES = 40,
    /* For a wait that must succeed: only a hang takes this long. */
    LONG_MS = 30 * 1000
};

/* How often a destructor has run, for one object or for many. */
typedef atomic_size_t fate_t;
typedef _Atomic(void *) root_t;

/* The object's first word is `fate`. */
void *watched(wfe_arena_t *arena, fate_t *fate);
void *watched_of_size(wfe_arena_t *arena, fate_t *fate, size_t size);
/* For wfe_defer(), with a fate as its argument. */
void count_call(void *fate);
/* Cleans up on this thread, which also moves the era on, and gives the fate. */
size_t ended(wfe_arena_t *arena, const fate_t *fate);
void unlink_and_retire(root_t *root);
void sleep_ms(unsigned milliseconds);
bool is_checked(void);

/* Jobs whose argument is an arena. A lease is what a run of sections leaves. */
void job_enter(void *arena);
void job_enter_unbounded(void *arena);
void job_leave(void *arena);
void job_lease(void *arena);
void job_lease_unbounded(void *arena);

/* Starts a thread, named "in-the-way", and runs the job on it. */
void reader_start(struct actor *actor, job_fn *job, void *argument);
/* Gives the arena a watchdog that prints nothing. */
void watch(wfe_arena_t *arena, wfe_watchdog_config_t config);
wfe_report_t poll_report(wfe_arena_t *arena);

#endif
