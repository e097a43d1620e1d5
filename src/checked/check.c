/* Kept: its atomics are sequentially consistent for simplicity. They run only in checked mode. */
#include "checked/check.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "arena/registry.h"
#include "heap/block.h"
#include "platform/error.h"
#include "thread/thread.h"

static atomic_bool warned[WARNING_KINDS];

bool wfe_check_has_warned(enum warning kind)
{
    return atomic_load(&warned[kind]);
}

void wfe_check_warn(enum warning kind, const char *call, const char *format, ...)
{
    if (atomic_exchange(&warned[kind], true)) {
        return;
    }
    const int saved_errno = errno;
    char cause[2 * ERROR_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "libwfe: %s: warning: %s\n", call, cause);
    errno = saved_errno;
}

void wfe_check_handle(const char *call, const wfe_thread_t *self)
{
    if (!wfe_thread_owns(record_of(self))) {
        wfe_misuse(call, "the handle %p belongs to another thread, or was detached",
                   (const void *)self);
    }
}

/* Newest first, so an arena that lives in a block of another one is asked before it. */
struct found wfe_find_anywhere(const void *address, char name[WFE_MAX_NAME + 1])
{
    struct found found = {NOT_HERE, NULL};
    wfe_registry_lock();
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL && found.finding == NOT_HERE;
         arena = arena->next) {
        found = wfe_heap_find(&arena->domain.heap, address);
        if (name != NULL) {
            memcpy(name, arena->name, sizeof arena->name);
        }
    }
    wfe_registry_unlock();
    return found;
}

void wfe_check_allocated(const char *call, const char *role, const wfe_thread_t *self,
                         const void *block)
{
    struct domain *const domain = self != NULL ? record_of(self)->domain : NULL;
    enum finding finding = domain != NULL ? wfe_heap_find(&domain->heap, block).finding : NOT_HERE;
    if (finding == NOT_HERE) {
        finding = wfe_find_anywhere(block, NULL).finding;
    }
    if (finding == NOT_HERE) {
        wfe_misuse(call, "the %s %p is a foreign pointer: no arena holds it, or not any more", role,
                   block);
    }
    if (finding == NOT_A_START) {
        wfe_misuse(call, "the %s %p is an interior pointer, not the start of a block", role, block);
    }
    if (finding == UNALLOCATED) {
        wfe_misuse(call,
                   "the %s %p is not allocated: a double free or retire, or an interior pointer",
                   role, block);
    }
    if (domain != NULL && domain != domain_of_block(block)) {
        wfe_misuse(call, "the handle is for another arena: the %s %p is in \"%s\", not \"%s\"",
                   role, block, arena_of(domain_of_block(block))->name, arena_of(domain)->name);
    }
}

void wfe_check_block(const char *call, const wfe_thread_t *self, const void *block, unsigned mark)
{
    if (self != NULL) {
        wfe_check_handle(call, self);
    }
    wfe_check_allocated(call, "block", self, block);
    /* Relaxed: of two threads that mark one block, one sees the other's mark. */
    const uint64_t header = __atomic_fetch_add(header_of(block), mark, __ATOMIC_RELAXED);
    if (mark != 0 && (header & (BLOCK_RETIRED | BLOCK_FREED)) != 0) {
        wfe_misuse(call, "double %s: the block %p was already %s",
                   mark == BLOCK_RETIRED ? "retire" : "free", block,
                   (header & BLOCK_RETIRED) != 0 ? "retired" : "freed");
    }
}
