/*
 * A read takes about a nanosecond here, so it has a loop of its own with nothing else in it. The
 * loop is written with slots; the stand-in or the adapter turns it into each scheme's own calls.
 */
#include "shared_object.h"

#include <pthread.h>

#include "clock.h"

/* A scheme may have a quicker protect for a slot that is likely to hold the same block already. */
#ifndef SCHEME_PROTECT_AGAIN
#define SCHEME_PROTECT_AGAIN wfe_protect_in
#endif

enum {
    WRITE_NANOSECONDS = 1000000,
    /* Enough that looking at the phase costs nothing, and few enough to take microseconds. */
    READS_PER_LOOK = 1024
};

struct object {
    uint64_t version, negated; /* a reader to whom they do not add up to 0 has read freed memory */
};

static struct {
    _Alignas(128) struct object *_Atomic current;
    _Alignas(128) wfe_arena_t *arena;
    pthread_t writer;
    atomic_bool stopping;
    bool failed;
} shared;

/* The exchange pairs with the readers' loads of `current`. */
static bool publish(uint64_t version)
{
    wfe_thread_t *const self = wfe_attach(shared.arena);
    struct object *const fresh = self != NULL ? wfe_alloc_block(self, sizeof *fresh) : NULL;
    if (fresh == NULL) {
        return false;
    }
    *fresh = (struct object){version, -version};
    struct object *const old = atomic_exchange(&shared.current, fresh);
    if (old != NULL) {
        wfe_retire_block(self, old);
    }
    return true;
}

/* Sleeps until fixed times, so that the rate of writes is the same for every scheme. */
static void *write_until_stopped(void *unused)
{
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (uint64_t version = 2; !shared.failed && !atomic_load(&shared.stopping); version++) {
        const long nanoseconds = due.tv_nsec + WRITE_NANOSECONDS;
        due.tv_sec += nanoseconds / (long)NANOSECONDS;
        due.tv_nsec = nanoseconds % (long)NANOSECONDS;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        shared.failed = !publish(version);
    }
    return unused;
}

bool shared_object_start(wfe_arena_t *arena)
{
    shared.arena = arena;
    return publish(1) && pthread_create(&shared.writer, NULL, write_until_stopped, NULL) == 0;
}

bool shared_object_stop(void)
{
    atomic_store(&shared.stopping, true);
    return pthread_join(shared.writer, NULL) == 0 && !shared.failed;
}

/* Each read protects the object and lets it go. Gives 0 unless a read was wrong. */
__attribute__((noinline)) static uint64_t read_and_let_go(wfe_thread_t *self, unsigned reads)
{
    uint64_t wrong = 0;
    for (; reads > 0; reads--) {
        wfe_slot_t *const slot = wfe_slots_take(self, 1);
        const struct object *const object = wfe_protect_in(self, &shared.current, slot, NULL);
        wrong |= object->version + object->negated;
        wfe_slots_return(self, slot, 1);
    }
    return wrong;
}

/* As read_and_let_go(), but each protection stays until the next replaces it. */
__attribute__((noinline)) static uint64_t read_and_keep(wfe_thread_t *self, unsigned reads)
{
    uint64_t wrong = 0;
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    for (; reads > 0; reads--) {
        const struct object *const object = SCHEME_PROTECT_AGAIN(self, &shared.current, slot, NULL);
        wrong |= object->version + object->negated;
    }
    wfe_slots_return(self, slot, 1);
    return wrong;
}

uint64_t shared_object_read(struct worker *worker, struct stretch stretch)
{
    wfe_thread_t *const self = wfe_attach(shared.arena);
    const bool keeps = worker->workload->mix == MIX_KEEP;
    uint64_t done = 0;
    for (; stretch_goes_on(worker->workload, stretch, done); done += READS_PER_LOOK) {
        const uint64_t wrong =
            keeps ? read_and_keep(self, READS_PER_LOOK) : read_and_let_go(self, READS_PER_LOOK);
        worker->faults += wrong != 0;
    }
    return done;
}
