/* The calls that defer a function, or a C++ deleter that has state of its own. */
#include <errno.h>
#include <inttypes.h>

#include "checked/check.h"
#include "platform/error.h"
#include "reclaim/release.h"

uint64_t wfe_era(const wfe_thread_t *self)
{
    return clock_now(record_of(self)->domain);
}

static bool accept_born(const wfe_thread_t *self, uint64_t born)
{
    if (born > wfe_era(self)) {
        wfe_fail(EINVAL, "born is %" PRIu64 ": it must be 0, or from wfe_era() in arena \"%s\"",
                 born, arena_of(record_of(self)->domain)->name);
        return false;
    }
    return true;
}

/* The block that carries a call is younger than the readers of its argument, so it is backdated. */
static void *make_call(wfe_thread_t *self, size_t alignment, size_t size, destructor_fn *run,
                       uint64_t born)
{
    void *const call = alignment > BLOCK_ALIGNMENT
                           ? wfe_alloc_aligned_object(self, alignment, size, run)
                           : wfe_alloc_object(self, size, run);
    if (call != NULL) {
        const uint64_t era = born != NO_ERA ? born : NO_ERA + 1;
        __atomic_store_n(header_of(call), era << WFE_IMPL_ERA_SHIFT | BLOCK_DIVERTED,
                         __ATOMIC_RELAXED);
    }
    return call;
}

int wfe_defer(wfe_thread_t *self, void (*fn)(void *arg), void *arg, uint64_t born)
{
    check_handle("wfe_defer", self);
    if (fn == NULL) {
        wfe_fail(EINVAL, "fn is NULL");
        return EINVAL;
    }
    if (!accept_born(self, born)) {
        return EINVAL;
    }
    struct deferred *const call =
        make_call(self, BLOCK_ALIGNMENT, sizeof *call, wfe_run_deferred, born);
    if (call == NULL) {
        return ENOMEM;
    }
    *call = (struct deferred){fn, arg};
    wfe_retire_block(self, call);
    return 0;
}

struct wfe_impl_call *wfe_impl_call_make(wfe_thread_t *self, size_t alignment, size_t size,
                                         uint64_t born)
{
    if (!accept_born(self, born)) {
        return NULL;
    }
    struct wfe_impl_call *const call = make_call(self, alignment, size, wfe_run_call, born);
    if (call != NULL) {
        *call = (struct wfe_impl_call){NULL, NULL};
    }
    return call;
}

void wfe_impl_call_retire(wfe_thread_t *self, struct wfe_impl_call *call)
{
    wfe_retire_block(self, call);
}
