/* The calls of <wfe/bound.h>. arena/bound.c has their arithmetic. */
#include <wfe/bound.h>

#include <errno.h>

#include "api/process.h"
#include "arena/bound.h"
#include "heap/large.h"
#include "platform/error.h"

enum {
    KNOWN_FLAGS = WFE_HAS_DESTRUCTORS | WFE_HAS_LONG_SECTIONS | WFE_MIXED_SIZES | WFE_HAS_WALKS
};

static bool check(const wfe_workload_t *workload)
{
    if (workload == NULL) {
        wfe_fail(EINVAL, "workload is NULL");
    } else if (workload->threads == 0 || workload->threads > WFE_MAX_THREADS) {
        wfe_fail(EINVAL, "workload.threads is %u: it must be 1 to %d", workload->threads,
                 WFE_MAX_THREADS);
    } else if (workload->stalled_readers > workload->threads) {
        wfe_fail(EINVAL, "workload.stalled_readers is %u: it must be 0 to workload.threads, %u",
                 workload->stalled_readers, workload->threads);
    } else if (workload->slots > WFE_MAX_SLOTS + WFE_SPARE_SLOTS) {
        wfe_fail(EINVAL, "workload.slots is %u: it must be 0 to %d", workload->slots,
                 WFE_MAX_SLOTS + WFE_SPARE_SLOTS);
    } else if (workload->block_size > LARGEST_BLOCK) {
        wfe_fail(EINVAL, "workload.block_size is %zu: it must be 0 to %zu", workload->block_size,
                 LARGEST_BLOCK);
    } else if (workload->idle_readers > workload->threads) {
        wfe_fail(EINVAL, "workload.idle_readers is %u: it must be 0 to workload.threads, %u",
                 workload->idle_readers, workload->threads);
    } else if ((workload->alignment & (workload->alignment - 1)) != 0) {
        wfe_fail(EINVAL, "workload.alignment is %u: it must be 0 or a power of two",
                 (unsigned)workload->alignment);
    } else if ((workload->flags & ~KNOWN_FLAGS) != 0) {
        wfe_fail(EINVAL,
                 "workload.flags is %u: it may combine WFE_HAS_DESTRUCTORS, "
                 "WFE_HAS_LONG_SECTIONS, WFE_MIXED_SIZES and WFE_HAS_WALKS",
                 (unsigned)workload->flags);
    } else if ((workload->flags & WFE_HAS_LONG_SECTIONS) != 0 && workload->stall_bytes == 0) {
        wfe_fail(EINVAL, "workload.stall_bytes is 0: nothing else bounds WFE_HAS_LONG_SECTIONS");
    } else if (workload->destructor_bytes != 0 && (workload->flags & WFE_HAS_DESTRUCTORS) == 0) {
        wfe_fail(EINVAL,
                 "workload.destructor_bytes, also called reserved, is %zu: it must be 0 without "
                 "WFE_HAS_DESTRUCTORS",
                 workload->destructor_bytes);
    } else {
        return wfe_process_start();
    }
    return false;
}

static size_t narrow(total_t total)
{
    if (total > SIZE_MAX) {
        wfe_fail(
            EOVERFLOW,
            "workload.live_bytes, stall_bytes, hold_bytes or destructor_bytes is too large: the "
            "result exceeds %zu",
            SIZE_MAX);
        return 0;
    }
    return (size_t)total;
}

size_t wfe_retired_bound(const wfe_workload_t *workload)
{
    return check(workload) ? narrow(wfe_bound_retired(workload)) : 0;
}

size_t wfe_limit_for(const wfe_workload_t *workload)
{
    return check(workload) ? narrow(wfe_bound_limit(workload)) : 0;
}
