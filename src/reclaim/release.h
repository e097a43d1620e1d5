/* The last step of a block that no reader can reach, and what can still keep it. */
#ifndef WFE_RECLAIM_RELEASE_H
#define WFE_RECLAIM_RELEASE_H

#include "heap/block.h"
#include "reclaim/hold.h"

/* Gives a block that has no destructor to the heap. `self` is the caller's record in the block's
 * domain, or NULL. */
void wfe_release(struct record *self, void *block);

/* Does the same without a call, and returns true, if a bin has room. In the debugging modes none
 * has, so no hook is missed. */
static inline bool release_to_bin(struct record *self, void *block)
{
    const struct wfe_impl_page *const page = &page_of(block)->head;
    if (!WFE_IMPL_LIKELY(self != NULL) ||
        !WFE_IMPL_LIKELY(self->handle.bins[page->size_class].room != 0)) {
        return false;
    }
    wfe_impl_bin_push(&self->handle.bins[page->size_class], block, page->usable_bytes);
    return true;
}

/* As wfe_release(), but past the bins. What a stalled reader has pinned lies all over the heap, and
 * a bin would make the thread's next blocks lie there too. From their pages they come back in
 * address order, so that blocks of one age share cache lines. */
void wfe_release_scattered(struct record *self, void *block);

/* Whether a protection of this address keeps the block. */
bool wfe_block_answers_to(const void *block, uintptr_t address);
/* Whether any helper's claim covers the block. */
bool wfe_helper_needs(const void *block);
/* The same, among the claims that were made by `era`. */
bool wfe_helper_needed(const void *block, uint64_t era);

/* Whether a holder or a helper may still use a block that no reader can reach. The last holder may
 * have left a helper behind, so the claims are read after the holds. */
static inline bool block_is_in_use(const struct domain *domain, const void *block)
{
    return hold_any(block) || (domain_has_helpers(domain) && wfe_helper_needs(block));
}

/* The block that stands for a deferred call, and its destructor. */
struct deferred {
    void (*fn)(void *arg);
    void *arg;
};
__attribute__((visibility("hidden"))) void wfe_run_deferred(void *block);
/* The destructor of one that starts with a wfe_impl_call, and carries state after it. */
__attribute__((visibility("hidden"))) void wfe_run_call(void *block);

static inline bool is_deferred_call(const void *object)
{
    destructor_fn *const destroy = block_trailer(object)->destroy;
    return destroy == wfe_run_deferred || destroy == wfe_run_call;
}

/* What the deferred call in `block` is for; NULL if the block is no such call. */
static inline const void *deferred_argument(const void *block)
{
    destructor_fn *const destroy = block_destructor(block);
    if (destroy == wfe_run_deferred) {
        return ((const struct deferred *)block)->arg;
    }
    return destroy == wfe_run_call ? ((const struct wfe_impl_call *)block)->arg : NULL;
}

#endif
