/*
 * A back end that refuses some requests. Whether it refuses one depends only on the request's
 * number, so a run can be repeated, and arenas that share it need no lock.
 */
#include <errno.h>

#include <wfe/backend.h>

#include "platform/error.h"

/* Relaxed: the counts order nothing, and are read only while no call runs. */
static uint64_t count(uint64_t *counter, uint64_t change)
{
    return __atomic_add_fetch(counter, change, __ATOMIC_RELAXED);
}

/* The number-th output of the SplitMix64 generator, scaled to [0, 1). */
static double draw(uint64_t seed, uint64_t number)
{
    uint64_t bits = seed + number * UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94D049BB133111EB);
    return (double)((bits ^ (bits >> 31)) >> 11) * 0x1p-53;
}

static const wfe_backend_t *inner_of(const wfe_failing_t *failing)
{
    return failing->inner != NULL ? failing->inner : wfe_backend_mimalloc();
}

static void *acquire(void *context, size_t size, size_t alignment)
{
    wfe_failing_t *const failing = context;
    const uint64_t number = count(&failing->requests, 1);
    if (number == failing->fail_at || draw(failing->seed, number) < failing->fail_rate) {
        count(&failing->refused, 1);
        return NULL;
    }
    const wfe_backend_t *const inner = inner_of(failing);
    void *const memory = inner->acquire(inner->context, size, alignment);
    if (memory != NULL) {
        count(&failing->outstanding, 1);
        count(&failing->outstanding_bytes, size);
    }
    return memory;
}

static void release(void *context, void *memory, size_t size)
{
    wfe_failing_t *const failing = context;
    const wfe_backend_t *const inner = inner_of(failing);
    inner->release(inner->context, memory, size);
    count(&failing->outstanding, -UINT64_C(1));
    count(&failing->outstanding_bytes, -size);
}

static void discard(void *context, void *memory, size_t size)
{
    const wfe_backend_t *const inner = inner_of(context);
    inner->discard(inner->context, memory, size);
}

const wfe_backend_t *wfe_backend_failing(wfe_failing_t *failing)
{
    if (failing == NULL) {
        wfe_fail(EINVAL, "failing is NULL");
    } else if (!(failing->fail_rate >= 0 && failing->fail_rate <= 1)) {
        wfe_fail(EINVAL, "failing.fail_rate is %g: it must be 0 to 1", failing->fail_rate);
    } else if (failing->inner == &failing->backend) {
        wfe_fail(EINVAL, "failing.inner must be another back end than this one");
    } else if (inner_of(failing)->acquire == NULL || inner_of(failing)->release == NULL) {
        wfe_fail(EINVAL, "failing.inner must have both acquire and release");
    } else if (!wfe_accept_reserved("failing.reserved", failing->reserved,
                                    sizeof failing->reserved)) {
        return NULL;
    } else {
        failing->backend =
            (wfe_backend_t){.acquire = acquire,
                            .release = release,
                            .context = failing,
                            .discard = inner_of(failing)->discard != NULL ? discard : NULL};
        return &failing->backend;
    }
    return NULL;
}
