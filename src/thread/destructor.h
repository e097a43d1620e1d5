/* Running destructors: in a loop, never one inside another, so a chain of any length is safe. */
#ifndef WFE_ARENA_DESTRUCTOR_H
#define WFE_ARENA_DESTRUCTOR_H

#include "arena/arena.h"
#include "reclaim/release.h"

/* Runs all that are due, and those that they make due. Inside a destructor it leaves them to the
 * loop that is already running. */
void wfe_destructors_run_due(void);

/* For an arena that is being destroyed, perhaps by a destructor: runs all that could still touch
 * it, which are its own and those that the caller has made due. Returns whether there were any. */
bool wfe_destructors_run_for_destroy(const wfe_arena_t *arena);

bool wfe_destructors_running(void);

static inline void destructors_run(void)
{
    if (wfe_doomed != NULL) {
        wfe_destructors_run_due();
    }
}

#endif
