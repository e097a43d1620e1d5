/* Taking an arena's first memory from its back end, and giving all of it back. */
#ifndef WFE_ARENA_MAKE_H
#define WFE_ARENA_MAKE_H

#include "arena/arena.h"

/* NULL, with the error set, on failure. The arena is not in the registry yet. */
wfe_arena_t *wfe_arena_make(const wfe_config_t *config);
/* The arena has no threads, and is not in the registry. */
void wfe_arena_unmake(wfe_arena_t *arena);

#endif
