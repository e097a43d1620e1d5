/*
 * Checked mode: with WFE_CHECK=1 in the environment, misuse stops the program with a message. The
 * checks sit on the library's own paths only, to which checked mode diverts every call.
 */
#ifndef WFE_ARENA_CHECK_H
#define WFE_ARENA_CHECK_H

#include "arena/arena.h"
#include "heap/find.h"

/* As wfe_heap_find(), in every arena. Takes the registry's lock. */
struct found wfe_find_anywhere(const void *address);

/* `call` is the public function to name. */
void wfe_check_handle(const char *call, const wfe_thread_t *self);
/* The block must be allocated, and neither retired nor freed. `self` may be NULL. `mark` is
 * BLOCK_RETIRED or BLOCK_FREED to note that it is from now on, or else 0. */
void wfe_check_block(const char *call, const wfe_thread_t *self, const void *block, unsigned mark);
void wfe_check_protect(const wfe_thread_t *self, const volatile void *source,
                       const wfe_slot_t *slot, const void *parent);
void wfe_check_protected_value(const volatile void *source, const void *value);

static inline void check_handle(const char *call, const wfe_thread_t *self)
{
    if (wfe_tools.checked) {
        wfe_check_handle(call, self);
    }
}

static inline void check_block(const char *call, const wfe_thread_t *self, const void *block,
                               unsigned mark)
{
    if (wfe_tools.checked) {
        wfe_check_block(call, self, block, mark);
    }
}

#endif
