/*
 * RCU lets a reader reach any block that was not yet retired when it began. A section fails to keep
 * such a block in one case only: a scan found the block to be born after the section's reach. Then
 * the clock had passed that reach. So a walker publishes an era, scans count its section as
 * reaching WALK_GRACE eras further, and the walker publishes again before the clock gets there:
 *
 *     published   u ──────────── u + G
 *                        v ──────────── v + G
 *                                                w      the clock passed v + G first: a lapse
 *
 * While the clock has never been beyond the reach, no scan has let go of a block that was retired
 * during the walk. A step checks that after it has loaded its pointer, and again after it has
 * published, since the thread may stall between reading the clock and storing it.
 *
 * Each walk compares the clock with an era of its own. Nested code may publish a later one for the
 * thread, and that mends no gap which came before it.
 *
 * `walk_era` outlasts its section, and counts only beside a `lower`. So a thread pays one fence for
 * each era in which it walks, and G eras after its last walk it pins no more than any other.
 */
#include "reclaim/walk.h"

#include "reclaim/section.h"

/* The sequentially consistent store is also the fence. It pairs with the one in clock_retire_era():
 * a scan that misses this era is of blocks that were unlinked before the thread's next load, and
 * born by the era that its next look at the clock gives. */
static void publish(struct record *self, uint64_t era)
{
    word_store(&self->handle.walk_era, era);
    wfe_section_extend(self, era);
}

static bool within_grace(uint64_t era, uint64_t clock)
{
    return clock <= era + WALK_GRACE;
}

uint64_t wfe_walk_start(struct record *self, uint64_t lead)
{
    const uint64_t era = clock_now(self->domain) + lead;
    publish(self, era);
    return era;
}

/* Relaxed: only this thread writes `nested`. */
bool wfe_walk_cannot_lapse(const struct record *self, uint64_t era)
{
    return own_word(&self->handle.unbounded) != NO_ERA ||
           (atomic_load_explicit(&self->nested, memory_order_relaxed) != NO_ERA &&
            within_grace(era, counter_get(&self->nested_by)));
}

uint64_t wfe_walk_lapse(struct record *self)
{
    counter_add(&self->lapses, 1);
    return LAPSED;
}

/* A walker that is late already publishes nothing, which would only pin more. */
uint64_t wfe_walk_step(struct record *self, uint64_t era, uint64_t lead)
{
    const uint64_t now = clock_now(self->domain);
    if (era == LAPSED || era == now) {
        return era;
    }
    if (wfe_walk_cannot_lapse(self, era)) {
        return now;
    }
    if (!within_grace(era, now)) {
        return wfe_walk_lapse(self);
    }
    publish(self, now + lead);
    return within_grace(era, clock_now(self->domain)) ? now + lead : wfe_walk_lapse(self);
}
