#include "thread/destructor.h"

#include <errno.h>

#include "reclaim/slots.h"
#include "thread/thread.h"

/* One loop that runs destructors. Only wfe_arena_destroy() starts one inside another. */
struct level {
    void *waiting; /* due since before the destructor that is running began */
    struct level *outer;
};

static THREAD_LOCAL struct level *innermost;

/* The interrupted code may hold references in its numbered slots, so the destructor gets others. */
static void run_destructor(void *block)
{
    const wfe_arena_t *const arena = arena_of(domain_of_block(block));
    struct record *self = wfe_thread_find(arena);
    const bool switches = self != NULL && !slots_in_destructor(self);
    if (switches) {
        wfe_slots_enter_destructor(self);
    }
    tools_acquire_heap();
    block_destructor(block)(block);
    if (switches) {
        wfe_slots_leave_destructor(self);
    } else if (self == NULL && (self = wfe_thread_find(arena)) != NULL) {
        wfe_slots_clear_numbered(
            self); /* the destructor attached the thread: they are all its own */
    }
    block_drop_destructor(block);
    /* The destructor may have protected from the block, and been helped. */
    wfe_release_unretired(self, block);
}

bool wfe_destructors_running(void)
{
    return innermost != NULL;
}

static void *pop(void **list)
{
    void *const block = *list;
    *list = block_side(block)->next;
    return block;
}

static void push(void **list, void *block)
{
    block_side(block)->next = *list;
    *list = block;
}

static void run_level(void)
{
    const int saved_errno = errno;
    struct level level = {NULL, innermost};
    innermost = &level;
    while (wfe_doomed != NULL || level.waiting != NULL) {
        while (wfe_doomed != NULL) {
            push(&level.waiting, pop(&wfe_doomed));
        }
        run_destructor(pop(&level.waiting));
    }
    innermost = level.outer;
    errno = saved_errno;
}

void wfe_destructors_run_due(void)
{
    if (innermost == NULL) {
        run_level();
    }
}

/* Waiting blocks of other arenas are left alone: if each destroyed an arena, they would all nest,
 * and one could destroy the arena of a block whose destructor is still running. */
bool wfe_destructors_run_for_destroy(const wfe_arena_t *arena)
{
    for (struct level *level = innermost; level != NULL; level = level->outer) {
        for (void **link = &level->waiting; *link != NULL;) {
            if (arena_of(domain_of_block(*link)) == arena) {
                push(&wfe_doomed, pop(link));
            } else {
                link = &block_side(*link)->next;
            }
        }
    }
    const bool any = wfe_doomed != NULL;
    run_level();
    return any;
}
