/* The memory bound as arithmetic. docs/guarantees.md gives the argument. */
#include <wfe/bound.h>

#include <errno.h>

#include "api/process.h"
#include "arena/plan.h"
#include "heap/block.h"
#include "heap/large.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"

enum {
    MIX_SMALLEST = 16,
    MIX_LARGEST = 8192,
    /* Batches per thread that may be unreclaimed with no reader stalled: the open one, the sealed
     * one, two that running readers pinned for a moment, and six that are retired before anyone has
     * found that an idle thread's parked blocks can go. */
    BACKLOG_BATCHES = 10,
    /* Beyond its slots, a thread that stalls inside the library holds its reservation, or as a
     * helper a parent era and a handover era. */
    INNER_ERAS = 2
};

/* Large enough for any product below, so that one check at the end catches every overflow. */
__extension__ typedef unsigned __int128 total_t;

struct footprint {
    total_t live_bytes;  /* as the statistics count them */
    size_t block_bytes;  /* of the largest block, likewise */
    size_t page_payload; /* the least of such bytes that PAGE_BYTES of memory holds */
    unsigned classes;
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
    } else if (!wfe_accept_reserved("workload.reserved", workload->reserved,
                                    sizeof workload->reserved)) {
        return false;
    } else {
        return wfe_process_start();
    }
    return false;
}

/* Widens the footprint to allow for all live bytes being in blocks of this size. */
static void allow_for(struct footprint *footprint, size_t live_bytes, size_t size)
{
    const size_t padded = size + block_extra_bytes(false);
    const unsigned size_class = wfe_class_for(padded, BLOCK_ALIGNMENT);
    size_t bytes = wfe_large_pages(padded, BLOCK_ALIGNMENT) * PAGE_BYTES;
    /* Runs of pages may leave a gap at the end of each chunk, but a smaller one than a run. */
    size_t payload = bytes > PAGE_BYTES ? PAGE_BYTES / 2 : PAGE_BYTES;
    if (size_class != CLASS_LARGE) {
        bytes = wfe_class_strides[size_class];
        payload = bytes * wfe_page_capacity(size_class);
    }
    const total_t live = ((total_t)live_bytes + size - 1) / size * bytes;
    footprint->live_bytes = live > footprint->live_bytes ? live : footprint->live_bytes;
    footprint->block_bytes = bytes > footprint->block_bytes ? bytes : footprint->block_bytes;
    if (payload > 0 && payload < footprint->page_payload) {
        footprint->page_payload = payload;
    }
    footprint->classes++;
}

static struct footprint footprint_of(const wfe_workload_t *workload)
{
    struct footprint footprint = {.page_payload = PAGE_BYTES};
    if (workload->block_size != 0) {
        allow_for(&footprint, workload->live_bytes, workload->block_size);
        return footprint;
    }
    /* The worst size in each class is the smallest. */
    allow_for(&footprint, workload->live_bytes, MIX_SMALLEST);
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const size_t size = class_usable_bytes(size_class) + 1;
        if (size > MIX_SMALLEST && size <= MIX_LARGEST) {
            allow_for(&footprint, workload->live_bytes, size);
        }
    }
    return footprint;
}

static total_t retired_bound(const wfe_workload_t *workload, const struct footprint *footprint)
{
    const total_t by_count = (total_t)BATCH_MAX_BLOCKS * footprint->block_bytes;
    const total_t by_bytes = (total_t)BATCH_MAX_BYTES + footprint->block_bytes;
    const total_t batches = workload->threads * (by_count < by_bytes ? by_count : by_bytes);
    /* An era ends when any thread seals a batch, so what was alive in it is what was live at its
     * end, and at most a batch from each thread. */
    const total_t alive_in_era = footprint->live_bytes + batches;
    const unsigned slots = workload->slots != 0 ? workload->slots : 1;
    const total_t eras = (total_t)workload->stalled_readers * (slots + INNER_ERAS);
    return eras * alive_in_era * SWEEP_RATE / (SWEEP_RATE - 1) + BACKLOG_BATCHES * batches;
}

static size_t narrow(total_t total)
{
    if (total > SIZE_MAX) {
        wfe_fail(EOVERFLOW, "workload.live_bytes is too large: the result exceeds %zu", SIZE_MAX);
        return 0;
    }
    return (size_t)total;
}

size_t wfe_retired_bound(const wfe_workload_t *workload)
{
    if (!check(workload)) {
        return 0;
    }
    const struct footprint footprint = footprint_of(workload);
    return narrow(retired_bound(workload, &footprint));
}

size_t wfe_limit_for(const wfe_workload_t *workload)
{
    if (!check(workload)) {
        return 0;
    }
    const struct footprint footprint = footprint_of(workload);
    const total_t blocks = footprint.live_bytes + retired_bound(workload, &footprint);
    const total_t pages = (blocks / footprint.page_payload + 1) * PAGE_BYTES;
    const total_t per_thread = (total_t)footprint.classes * (PAGE_BYTES + 2 * BIN_BYTES) +
                               wfe_plan_member_bytes(workload->slots + DEFAULT_SLOTS);
    const total_t heap = pages + workload->threads * per_thread + WFE_MIN_LIMIT;
    /* The records that are set aside, and as much again for the chunks' descriptors. */
    return narrow(heap + heap / (SET_ASIDE_DIVISOR / 2 - 1));
}
