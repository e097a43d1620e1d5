#include "eras.h"

#include <stdlib.h>

struct era_clock era_clock;

void peer_start(void)
{
    atomic_store(&era_clock.now, 1);
}

/* Waits for a batch more, or for as many as are pinned, so that rescanning those costs little. */
static void plan_cleanup(wfe_thread_t *self)
{
    const bool waits_longer = PEER_ERA_ALLOCATIONS == 0 && self->count > peers.batch;
    self->due = self->count + (waits_longer ? self->count : peers.batch);
    if (mi_usable_size(self->retired) < self->due * sizeof *self->retired) {
        self->retired = mi_reallocn(self->retired, self->due, sizeof *self->retired);
    }
    if (self->retired == NULL || self->intervals == NULL) {
        abort();
    }
}

void peer_attach(wfe_thread_t *self)
{
    self->intervals = mi_mallocn((size_t)peers.max_threads * PEER_SLOTS, sizeof *self->intervals);
    plan_cleanup(self);
}

uint64_t peer_unreclaimed(const wfe_thread_t *thread)
{
    return __atomic_load_n(&thread->count, __ATOMIC_RELAXED);
}

static bool is_pinned(struct retired node, const struct interval *intervals, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (*node.header <= intervals[i].last && node.retire_era >= intervals[i].first) {
            return true;
        }
    }
    return false;
}

void eras_cleanup(wfe_thread_t *self)
{
    if (PEER_ERA_ALLOCATIONS == 0) {
        atomic_fetch_add(&era_clock.now, 1);
    }
    unsigned intervals = 0;
    for (unsigned i = 0; i < atomic_load(&peers.count); i++) {
        intervals += eras_reserved(&peers.threads[i], self->intervals + intervals);
    }
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        if (is_pinned(self->retired[i], self->intervals, intervals)) {
            self->retired[kept++] = self->retired[i];
        } else {
            mi_free(self->retired[i].header);
        }
    }
    self->count = kept;
    plan_cleanup(self);
}
