/* The cleanup that retiring and allocating pay for. Each of these may leave ready objects in the
 * caller's queue.
 */
#ifndef WFE_RECLAIM_CLEANUP_H
#define WFE_RECLAIM_CLEANUP_H

#include "heap/block.h"
#include "reclaim/flush.h"

enum {
    /* A thread takes a step of cleanup after retiring this much, so that no retire does much. */
    STEP_BLOCKS = HAND_BLOCKS / 2,
    STEP_BYTES = 2048
};

/* Sets when the inline retire next calls the library. */
void wfe_cleanup_arm(struct record *self);

/* From here on every retire in the domain comes to the library, which can tell an object from a
 * plain block. A step for each record. */
void wfe_cleanup_expect_objects(struct domain *domain);

/* Relaxed: expecting them again does no harm, and whoever passes an object on also orders this. */
static inline bool cleanup_expects_objects(const struct domain *domain)
{
    return atomic_load_explicit(&domain->has_objects, memory_order_relaxed);
}

/* Called before a block gets `destroy`. */
static inline void cleanup_expect(struct domain *domain, void (*destroy)(void *block))
{
    if (destroy != NULL && !cleanup_expects_objects(domain) && !domain->defers_destructors) {
        wfe_cleanup_expect_objects(domain);
    }
}

/* Whether pace.h applies to the block. */
static inline bool cleanup_paces(const struct domain *domain, const void *block)
{
    return cleanup_expects_objects(domain) && header_has_destructor(block_header(block));
}

/* The paper's retire(). The block is another thread's to reclaim as soon as it is in the ring.
 * Returns whether a step is due. */
static inline bool cleanup_retire(struct record *self, void *block)
{
    const uint64_t blocks = self->handle.batch_blocks + 1;
    const uint64_t bytes = self->handle.batch_bytes + block_bytes(block);
    wfe_impl_ring_add(&self->handle, block, blocks, bytes);
    return blocks >= self->step_due || bytes >= self->handle.bytes_due;
}

/* `pace` and `now` are as for wfe_flush_in_passing(). */
void wfe_cleanup_step(struct cleaner *cleaner, enum pace pace, uint64_t now);

/* Both of those for a thread that has no record. */
void wfe_cleanup_retire_as_guest(struct cleaner *cleaner, void *block, uint64_t now);

/* Counts as retired, in this generation, a block that was freed but cannot go yet. */
void wfe_cleanup_detain(struct cleaner *cleaner, void *block, unsigned generation);

/* Settles a retired block that no reader protects, such as one whose last hold has ended. */
void wfe_cleanup_unheld(struct cleaner *cleaner, void *block, unsigned generation);

/* Called after a batch's worth of allocation. It keeps the clock moving, so that a stalled reader
 * does not pin new blocks, and finds memory to reuse when nobody is retiring. */
void wfe_cleanup_assist(struct cleaner *cleaner, struct tally allocated);

/* The thread is leaving its record. Reclaims nothing. */
void wfe_cleanup_leave(struct record *self);

#endif
