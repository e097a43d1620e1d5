/**
 * @file
 * @brief The memory bound: how much a workload can leave retired, and the limit that it needs.
 */
#ifndef WFE_BOUND_H
#define WFE_BOUND_H

#include <wfe/wfe.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Flags for wfe_workload::flags. They differ from an arena's, so that a mix-up is refused. */
enum {
    /** The blocks have destructors, which take 8 bytes in each. */
    WFE_HAS_DESTRUCTORS = 0x100,
    /** Some sections are unbounded, or go on reading while other threads retire more than a batch.
     * They pin all that is retired meanwhile, so wfe_workload::stall_bytes must be given. */
    WFE_HAS_LONG_SECTIONS = 0x200,
    /** The blocks have any mix of sizes from 16 bytes up to wfe_workload::block_size. */
    WFE_MIXED_SIZES = 0x400,
    /** Some readers walk, with wfe_follow() or in a sorted map. One that stalls also pins what is
     * retired in the next 16 eras. */
    WFE_HAS_WALKS = 0x800
};

/** What a program does with one arena. Zero the whole struct first. */
typedef struct wfe_workload {
    /** The most bytes that are allocated and not yet retired at one time, as asked for. With
     * several sizes, the sum of each size's own peak: one live block keeps its page for its size
     * class. */
    size_t live_bytes;
    /** The size of the blocks, or with ::WFE_MIXED_SIZES that of the largest. With 0, any mix of
     * sizes from 16 bytes to 8 KiB is allowed for. */
    size_t block_size;
    /** Threads attached at one time. At least 1. */
    unsigned threads;
    /** Slots in which one stalled reader can hold different eras. A section counts as one slot for
     * each time that it stalls. 0 means 1. */
    unsigned slots;
    /** Readers that may be stalled at one time, up to wfe_workload::threads. A thread counts as
     * stalled while others retire more than a batch, as they do when it is preempted. */
    unsigned stalled_readers;
    /** The most bytes, as asked for, that all threads together retire during one stall or one long
     * section. 0 means that a stall may last for ever. */
    size_t stall_bytes;
    /** The most bytes, as asked for, that wfe_hold() or wfe_protect_value() keep at one time. */
    size_t hold_bytes;
    /** Threads that may fall idle after a long run of sections. Each pins memory for a few more
     * batches. That counts in wfe_retired_bound(), but needs no room under a limit. */
    unsigned idle_readers;
    uint16_t alignment; /**< The blocks' alignment, a power of two. 0 means 16. */
    uint16_t flags;     /**< ::WFE_HAS_DESTRUCTORS and the flags beside it. */
    union {
        uint64_t reserved[1]; /**< An older name for the next field. */
        /** The most bytes, as asked for, of blocks with destructors that destructors retire during
         * one call of the library, summed over the threads that do so at one time. Those wait until
         * the destructor that retired them has returned. A deferred call counts as a destructor,
         * and as such a block of 16 bytes. Plain blocks do not count. Objects that a destructor
         * frees wait too, but count in wfe_workload::live_bytes. Unless it is 0, it needs
         * ::WFE_HAS_DESTRUCTORS. */
        size_t destructor_bytes;
    };
} wfe_workload_t;

/** Gives the bound on wfe_stats::retired_bytes under @p workload.
 * @return The bound, or 0 with EINVAL, or with EOVERFLOW if it exceeds SIZE_MAX. */
WFE_API size_t wfe_retired_bound(const wfe_workload_t *workload);

/** Gives a wfe_config::limit_bytes that holds @p workload: its live blocks, the retired ones that
 * the bound allows, and all bookkeeping. Whatever the workload says, it leaves room for
 * destructors, for an alignment of up to 64 that does not exceed the size, and for one of up to 256
 * that does not exceed a quarter of it. It leaves none for blocks that wait because of
 * ::WFE_DEFER_DESTRUCTORS. Under a memory checker blocks are larger, and the result differs. Fails
 * as wfe_retired_bound(). */
WFE_API size_t wfe_limit_for(const wfe_workload_t *workload);

#ifdef __cplusplus
}
#endif

#endif
