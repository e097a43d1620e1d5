#include "plain_epochs.h"

#include <string.h>

struct epoch_clock epoch_clock;

void peer_start(void)
{
    atomic_store(&epoch_clock.now, 1);
}

static void plan_cleanup(wfe_thread_t *self)
{
    self->due = self->count + peers.batch;
    if (mi_usable_size(self->retired) < self->due * sizeof *self->retired) {
        self->retired = mi_reallocn(self->retired, self->due, sizeof *self->retired);
    }
}

void peer_attach(wfe_thread_t *self)
{
    plan_cleanup(self);
}

uint64_t peer_unreclaimed(const wfe_thread_t *thread)
{
    return thread->count;
}

void epochs_cleanup(wfe_thread_t *self)
{
    uint64_t oldest = UINT64_MAX;
    for (unsigned i = 0; i < atomic_load(&peers.count); i++) {
        const uint64_t epoch = atomic_load(&peers.threads[i].peer.slots[0].word);
        oldest = epoch != 0 && epoch < oldest ? epoch : oldest;
    }
    size_t freed = 0;
    for (; freed < self->count && self->retired[freed].epoch < oldest; freed++) {
        mi_free(self->retired[freed].node);
    }
    if (freed > 0) {
        self->count -= freed;
        memmove(self->retired, self->retired + freed, self->count * sizeof *self->retired);
    }
    plan_cleanup(self);
}
