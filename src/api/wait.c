/* The two calls that wait: for retired blocks to go, and for readers to move on. */
#include "wait/wait.h"

#include <errno.h>

#include "api/life.h"
#include "api/process.h"

static int wait_in(const char *call, wfe_arena_t *arena, int timeout_ms,
                   int (*await)(struct wait *wait))
{
    wfe_process_catch_up();
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return ENOMEM;
    }
    struct wait wait = wfe_wait_start(call, arena, timeout_ms);
    return await(&wait);
}

int wfe_synchronize(wfe_arena_t *arena, int timeout_ms)
{
    return wait_in("wfe_synchronize", arena, timeout_ms, wfe_wait_for_readers);
}

int wfe_barrier(wfe_arena_t *arena, int timeout_ms)
{
    return wait_in("wfe_barrier", arena, timeout_ms, wfe_wait_for_retired);
}
