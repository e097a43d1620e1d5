/*
 * Checked mode: with WFE_CHECK=1 in the environment, misuse stops the program with a message. What
 * breaks a rule but may be harmless gets a warning instead. The checks sit on the library's own
 * paths only, to which checked mode diverts every call.
 */
#ifndef WFE_CHECKED_CHECK_H
#define WFE_CHECKED_CHECK_H

#include "arena/arena.h"
#include "heap/find.h"

enum warning {
    WARN_NO_PARENT,
    WARN_PARENT_SLOT,
    WARN_OTHER_ARENA,
    WARN_OTHER_THREAD,
    WARN_SLOT_NOT_HELD,
    WARNING_KINDS
};

/* Prints "libwfe: CALL: warning: CAUSE", unless the process has had a warning of this kind. Here
 * and below, `call` is the public function to name. */
void wfe_check_warn(enum warning kind, const char *call, const char *format, ...)
    __attribute__((format(printf, 3, 4), cold));
bool wfe_check_has_warned(enum warning kind);

/* As wfe_heap_find(), in every arena. Takes the registry's lock. Unless `name` is NULL, it gets
 * that of the arena which has the address, if one has. */
struct found wfe_find_anywhere(const void *address, char name[WFE_MAX_NAME + 1]);

void wfe_check_handle(const char *call, const wfe_thread_t *self);
/* Stops unless `block` is the start of a block that the heap has not got back, in the arena of
 * `self` unless that is NULL. `role` is what the message calls it. */
void wfe_check_allocated(const char *call, const char *role, const wfe_thread_t *self,
                         const void *block);
/* Both of those. `mark` is BLOCK_RETIRED or BLOCK_FREED, or else 0. With a mark the block must be
 * neither retired nor freed, and is noted as such from now on. */
void wfe_check_block(const char *call, const wfe_thread_t *self, const void *block, unsigned mark);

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
