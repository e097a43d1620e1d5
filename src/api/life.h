/* An arena's life: the calls that create and destroy one, and the default arena. */
#ifndef WFE_API_LIFE_H
#define WFE_API_LIFE_H

#include "arena/arena.h"

/* NULL stands for the default arena; the result is NULL only if that cannot be made. */
static inline wfe_arena_t *arena_or_default(const wfe_arena_t *arena)
{
    return arena != NULL ? (wfe_arena_t *)arena : wfe_default_arena();
}

#endif
