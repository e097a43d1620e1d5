/* Deferred calls that carry state of their own: C++ deleters. */
#include <errno.h>
#include <inttypes.h>

#include "arena/arena.h"
#include "platform/error.h"
#include "reclaim/release.h"

static void run_call(void *block)
{
    struct wfe_impl_call *const call = block;
    if (call->run != NULL) {
        call->run(call);
    }
}

/* The block is younger than the readers of its argument, so it is backdated. */
struct wfe_impl_call *wfe_impl_call_make(wfe_thread_t *self, size_t alignment, size_t size,
                                         uint64_t born)
{
    if (born > wfe_era(self)) {
        wfe_fail(EINVAL, "born is %" PRIu64 ": it must be 0, or from wfe_era() in arena \"%s\"",
                 born, arena_of(record_of(self)->domain)->name);
        return NULL;
    }
    struct wfe_impl_call *const call =
        alignment > BLOCK_ALIGNMENT ? wfe_alloc_aligned_object(self, alignment, size, run_call)
                                    : wfe_alloc_object(self, size, run_call);
    if (call != NULL) {
        *call = (struct wfe_impl_call){NULL, NULL};
        *header_of(call) =
            (born != NO_ERA ? born : NO_ERA + 1) << WFE_IMPL_ERA_SHIFT | BLOCK_DIVERTED;
    }
    return call;
}
