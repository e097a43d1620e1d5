/* The paper's get_protected(), beyond the two tries that are inline. */
#ifndef WFE_RECLAIM_PROTECT_H
#define WFE_RECLAIM_PROTECT_H

#include "reclaim/domain.h"

/* The paper's number of tries before the slow path, the inline ones included. */
enum {
    FAST_PATH_TRIES = 16,
    INLINE_TRIES = 2
};

/* Leaves in the reservation an era that covers the value. `parent` is an address, 0 or ANY_PARENT.
 */
void *wfe_get_protected(struct record *self, const volatile void *source, uintptr_t parent);

/* The same, and copies that era to the slot. */
void *wfe_protect_into(struct record *self, const volatile void *source, wfe_slot_t *slot,
                       const void *parent);

/* Has `observer` called at the end of each of the thread's protects and reads; NULL stops that.
 * Also decides whether they may stay inline. Only the record's thread may call it. */
void wfe_protect_observe(struct record *self, void (*observer)(void *context), void *context);

static inline void protect_notify(const struct record *self)
{
    if (self->after_protect != NULL) {
        self->after_protect(self->after_protect_context);
    }
}

/* Lemma 1: the most rounds that a slow path can take. The first may start from a stale era, each
 * other record may be past its check for requests and advance once, and the last one succeeds. */
static inline uint64_t slow_path_bound(const struct domain *domain)
{
    return (uint64_t)domain_record_count(domain) + 1;
}

/* Stores an era and fences, with the inline paths turned off meanwhile. A signal handler's would
 * trust the era before the fence, and the loads that follow it may only acquire. */
void wfe_protect_publish_unseen(struct record *self, uint64_t *place, uint64_t era);

void wfe_protect_admit_old_inline(struct record *self);

/* For a call from an inline path. If today's would not have made it, the caller was compiled with
 * an earlier release, whose clock is diverted; see dormant.h. A wrong guess only costs time. */
static inline void protect_note_caller(struct record *self, bool was_needless)
{
    if (was_needless && self->handle.inline_clock != self->handle.protect_clock) {
        wfe_protect_admit_old_inline(self);
    }
}

#endif
