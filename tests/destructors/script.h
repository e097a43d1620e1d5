/* Objects whose destructors follow a script made from a seed, and that check when they run. This
 * also compiles against version 1.1. */
#ifndef WFE_TESTS_DESTRUCTORS_SCRIPT_H
#define WFE_TESTS_DESTRUCTORS_SCRIPT_H

#include "limits/rig.h"

enum {
    /* A destructor uses only its own arena and later ones, so that no two wait for each other. */
    ARENAS = 3,
    SCRIPTED_BYTES = 48,
    /* Of objects that destructors retire, below one that a thread's own code retired. */
    MOST_DESCENDANTS = 600
};

extern wfe_arena_t *arenas[ARENAS];
/* Set in the child of a fork, where no destructor may wait. */
extern bool is_forked;

/* The calling thread's handle, which it keeps for good, wherever it first needed it. */
wfe_thread_t *kept_handle(unsigned arena);

/* An object of that arena. Its script follows from the seed. */
void *scripted(unsigned arena, uint64_t *seed);
/* The same as a deferred call. */
void defer_scripted(unsigned arena, uint64_t *seed);
void churn(unsigned arena, unsigned blocks);

/* Put before each call of a thread's own. With `has_horizon`, its destructors check that the call
 * does not go on with what other threads have retired since. */
void call_begins(bool has_horizon);

/* Objects that were made, less those whose destructors have returned. */
size_t scripts_waiting(void);
size_t scripts_made(void);
/* The most objects that destructors retired during one call. */
size_t most_retired_in_one_call(void);

#endif
