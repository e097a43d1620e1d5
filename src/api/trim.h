/* Giving memory back to an arena's back end. */
#ifndef WFE_API_TRIM_H
#define WFE_API_TRIM_H

#include "arena/arena.h"

/* Returns the empty chunks to the back end, and tells their bytes. */
size_t wfe_arena_release_empty(wfe_arena_t *arena);
/* Gives back the chunks and pages that have stayed empty for a while. Call it regularly. */
void wfe_arena_decay(wfe_arena_t *arena, uint64_t now_ms);

#endif
