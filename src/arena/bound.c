/* The memory bound as arithmetic. docs/internals/bounds.md gives the argument. */
#include "arena/bound.h"

#include "arena/plan.h"
#include "heap/block.h"
#include "heap/counts.h"
#include "heap/large.h"
#include "reclaim/crowd.h"
#include "reclaim/lease.h"
#include "reclaim/round.h"

enum {
    MIX_SMALLEST = 16,
    MIX_LARGEST = 8192,
    /* Batches per thread that may be unreclaimed with no reader stalled. Two are in its ring, two
     * await their first scan, two may be pinned by running readers, and one is retired while a
     * round is marking. The rounds lag behind these as they do behind pinned blocks. */
    BACKLOG_BATCHES = 7,
    /* Alignments that wfe_limit_for() allows for unasked. */
    LINE_ALIGNMENT = CACHE_LINE,
    QUARTER_ALIGNMENT = 256
};

struct footprint {
    total_t live_bytes, stall_bytes, hold_bytes,
        destructor_bytes; /* as the statistics count them */
    size_t block_bytes;   /* of the largest block, likewise */
    size_t page_payload;  /* the least of such bytes that PAGE_BYTES of memory holds */
    uint64_t classes;     /* a bit for each */
};

static total_t total_max(total_t one, total_t other)
{
    return one > other ? one : other;
}

static total_t total_min(total_t one, total_t other)
{
    return one < other ? one : other;
}

static size_t usual_alignment(size_t size)
{
    size_t alignment = BLOCK_ALIGNMENT;
    while (alignment < QUARTER_ALIGNMENT &&
           2 * alignment <= (alignment < LINE_ALIGNMENT ? size : size / 4)) {
        alignment *= 2;
    }
    return alignment;
}

static void allow_for_bytes(total_t *total, size_t asked, size_t size, size_t bytes)
{
    *total = total_max(*total, ((total_t)asked + size - 1) / size * bytes);
}

/* Widens the footprint to allow for all of the workload being in blocks like this. */
static void allow_for_block(struct footprint *footprint, const wfe_workload_t *workload,
                            size_t size, size_t alignment, bool has_destructor)
{
    const size_t padded = size + block_extra_bytes(has_destructor);
    const unsigned size_class = wfe_class_for(padded, alignment);
    size_t bytes = wfe_large_pages(padded, alignment) * PAGE_BYTES;
    /* Runs of pages may leave a gap at the end of each chunk, but a smaller one than a run. */
    size_t payload = bytes > PAGE_BYTES ? PAGE_BYTES / 2 : PAGE_BYTES;
    if (size_class != CLASS_LARGE) {
        bytes = wfe_class_strides[size_class];
        payload = bytes * wfe_page_capacity(size_class);
    }
    allow_for_bytes(&footprint->live_bytes, workload->live_bytes, size, bytes);
    allow_for_bytes(&footprint->stall_bytes, workload->stall_bytes, size, bytes);
    allow_for_bytes(&footprint->hold_bytes, workload->hold_bytes, size, bytes);
    allow_for_bytes(&footprint->destructor_bytes, workload->destructor_bytes, size, bytes);
    footprint->block_bytes = (size_t)total_max(bytes, footprint->block_bytes);
    footprint->page_payload = (size_t)total_min(payload, footprint->page_payload);
    footprint->classes |= bit(size_class);
}

/* With `generous`, also for the same blocks with destructors and the usual alignments. */
static void allow_for(struct footprint *footprint, const wfe_workload_t *workload, size_t size,
                      bool generous)
{
    const size_t least = (size_t)total_max(workload->alignment, BLOCK_ALIGNMENT);
    const size_t most = generous ? (size_t)total_max(least, usual_alignment(size)) : least;
    for (size_t alignment = least; alignment <= most; alignment *= 2) {
        allow_for_block(footprint, workload, size, alignment, false);
        if (generous || (workload->flags & WFE_HAS_DESTRUCTORS) != 0) {
            allow_for_block(footprint, workload, size, alignment, true);
        }
    }
}

static struct footprint footprint_of(const wfe_workload_t *workload, bool generous)
{
    struct footprint footprint = {.page_payload = PAGE_BYTES};
    const size_t largest = workload->block_size != 0 ? workload->block_size : MIX_LARGEST;
    allow_for(&footprint, workload, largest, generous);
    if (workload->block_size != 0 && (workload->flags & WFE_MIXED_SIZES) == 0) {
        return footprint;
    }
    /* The worst size in each class is the smallest, and classes begin just after a whole word. Of
     * the large blocks, the worst are the smallest of one page and of two. */
    allow_for(&footprint, workload, MIX_SMALLEST, generous);
    for (size_t size = MIX_SMALLEST + 1; size <= total_min(largest, PAGE_BYTES + 1);
         size += sizeof(uint64_t)) {
        allow_for(&footprint, workload, size, generous);
    }
    return footprint;
}

static total_t retired_bound(const wfe_workload_t *workload, const struct footprint *footprint,
                             unsigned leases)
{
    const total_t batch = total_min((total_t)BATCH_MAX_BLOCKS * footprint->block_bytes,
                                    (total_t)BATCH_MAX_BYTES + footprint->block_bytes);
    const total_t batches = workload->threads * batch;
    /* What was alive in an era is what was live at its end, and at most a batch from each thread.
     * A walker also pins what is born in the eras of its grace; see crowd.h for their length. */
    const total_t alive_in_era = footprint->live_bytes + batches;
    const total_t era = total_max(batch, batches / (CROWD_SHARE + 1));
    const total_t grace = (workload->flags & WFE_HAS_WALKS) != 0 ? WALK_GRACE * era : 0;
    /* A thread that stalls inside the library also holds up a parked list, which may be a walker's.
     * Or else it holds two eras: as a helper, a claim's and a handover's. */
    const total_t inside = alive_in_era + total_max(alive_in_era, grace);
    const unsigned slots = workload->slots != 0 ? workload->slots : 1;
    total_t stalled = workload->stalled_readers * (slots * alive_in_era + grace + inside);
    /* What readers pin was retired during the last stall, however many of them there are. But each
     * thread that stalls while it takes from a parked list holds up what an earlier stall left. */
    if (workload->stall_bytes != 0) {
        const total_t meanwhile =
            (1 + total_max(workload->stalled_readers, 1)) * (footprint->stall_bytes + batches);
        stalled = (workload->flags & WFE_HAS_LONG_SECTIONS) != 0 ? meanwhile
                                                                 : total_min(stalled, meanwhile);
    }
    /* The lease of a walk or an unbounded section also pins new blocks, until it is revoked. */
    const bool leases_reach = (workload->flags & (WFE_HAS_WALKS | WFE_HAS_LONG_SECTIONS)) != 0;
    const total_t leased =
        leases * alive_in_era + (leases > 0 && leases_reach ? LEASE_ERAS * era : 0);
    const total_t kept = stalled + leased + footprint->hold_bytes + footprint->destructor_bytes +
                         BACKLOG_BATCHES * batches;
    return kept * (PAY_RATE + 1) / (PAY_RATE - 1);
}

total_t wfe_bound_retired(const wfe_workload_t *workload)
{
    const struct footprint footprint = footprint_of(workload, false);
    return retired_bound(workload, &footprint, workload->idle_readers);
}

total_t wfe_bound_limit(const wfe_workload_t *workload)
{
    const struct footprint footprint = footprint_of(workload, true);
    const total_t blocks = footprint.live_bytes + retired_bound(workload, &footprint, 0);
    const total_t page_count = blocks / footprint.page_payload + 1;
    /* Holds may have been in every page. Their tables fill pages of their own, not quite whole. */
    const total_t tables = workload->hold_bytes != 0 ? page_count * COUNT_TABLE_BYTES * 5 / 4 : 0;
    const unsigned classes = (unsigned)__builtin_popcountll(footprint.classes) + (tables != 0);
    const total_t per_thread = (total_t)classes * (PAGE_BYTES + 2 * BIN_BYTES) +
                               wfe_plan_member_bytes(workload->slots + DEFAULT_SLOTS);
    const total_t heap =
        page_count * PAGE_BYTES + tables + workload->threads * per_thread + WFE_MIN_LIMIT;
    /* The records that are set aside, and as much again for the chunks' descriptors. */
    return heap + heap / (SET_ASIDE_DIVISOR / 2 - 1);
}
