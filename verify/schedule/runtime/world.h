/* The arena of a trial, and the checks that end every trial. */
#ifndef WFE_SCHEDULE_WORLD_H
#define WFE_SCHEDULE_WORLD_H

#include "arena/arena.h"
#include "runtime/calls.h"
#include "runtime/memory.h"
#include "runtime/shadow.h"
#include "runtime/trial.h"

extern wfe_arena_t *arena;

void world_open(wfe_config_t config);
/* Makes every thread exit, which each must be able to do alone. */
void world_dismiss(void);
/* Once the scenario has freed or retired its blocks: checks the loop bounds, that every block can
 * be reclaimed, that every page is back in the pool, and that destroy gives back all memory. */
void world_close(void);

/* The running thread's handle, and a block; neither may fail. */
wfe_thread_t *attached(void);
void *new_block(size_t size);

/* A job: helps, and advances the clock. */
void advance_era(struct actor *self);

/* These take no steps. */
bool has_open_request(const struct record *record);
unsigned world_chunks(void);
/* What the chunk adds to the summaries of this list. */
unsigned world_longest_listed(const struct chunk *chunk, unsigned list);

#endif
