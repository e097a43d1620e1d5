/* The last step of a block that no reader can reach: back to the heap, by way of its destructor. */
#ifndef WFE_RECLAIM_RELEASE_H
#define WFE_RECLAIM_RELEASE_H

#include "heap/block.h"
#include "platform/os.h"
#include "reclaim/domain.h"

/* A link in a list of blocks that await their destructors: the block's address, and in its low bits
 * whether the block is in the ledger, and under which generation. The next is in its side word. */
typedef uintptr_t doomed_t;

enum {
    DOOMED_GENERATION = 1,
    DOOMED_RETIRED = 2
};

static inline void *doomed_block(doomed_t link)
{
    return (void *)(link & ~(uintptr_t)(DOOMED_GENERATION | DOOMED_RETIRED));
}

static inline doomed_t *doomed_next(doomed_t link)
{
    return &block_side(doomed_block(link))->word;
}

static inline void doomed_push(doomed_t *list, doomed_t link)
{
    *doomed_next(link) = *list;
    *list = link;
}

/* The calling thread's such blocks, of any arena. A destructor may do anything, so none runs until
 * the library is about to return. */
extern THREAD_LOCAL doomed_t wfe_doomed;

static inline void doom_retired(void *block, unsigned generation)
{
    doomed_push(&wfe_doomed, (uintptr_t)block | DOOMED_RETIRED | generation);
}

/* Gives a block that has no destructor to the heap. `self` is the caller's record in the block's
 * domain, or NULL. */
void wfe_release(struct record *self, void *block);

/* Dooms or releases a block that is not retired. Returns false, and does nothing, if a holder or a
 * helper may still use it: waiting would not be wait-free, so it needs wfe_cleanup_detain(). */
bool wfe_release_unretired(struct record *self, void *block);

/* Whether a protection of this address keeps the block. */
bool wfe_block_answers_to(const void *block, uintptr_t address);
/* Whether any helper's claim covers the block. */
bool wfe_helper_needs(const void *block);

/* The block that stands for a deferred call, and its destructor. */
struct deferred {
    void (*fn)(void *arg);
    void *arg;
};
void wfe_run_deferred(void *block);
/* The destructor of one that starts with a wfe_impl_call, and carries state after it. */
void wfe_run_call(void *block);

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
