/* The additions are sequentially consistent, so all use of a block comes before its reclaiming. */
#include "reclaim/hold.h"

#include "heap/block.h"

static const uint32_t HOLD_GENERATION = UINT32_C(1) << 30;
static const uint32_t HOLD_RETIRED = UINT32_C(1) << 31;
static const uint32_t HOLD_COUNT = (UINT32_C(1) << 30) - 1;

static void count_kept(const void *block, uint64_t blocks)
{
    struct domain *const domain = domain_of_block(block);
    counter_add_shared(&domain->hold_blocks, blocks);
    counter_add_shared(&domain->hold_bytes, blocks * block_bytes(block));
}

/* Kept: a hold must be seen by a scan that no longer sees the reader, as the arrows in domain.h
 * say. */
bool wfe_hold_add(const void *block, _Atomic uint32_t *counter)
{
    block_divert(block);
    if ((atomic_fetch_add(counter, 1) & HOLD_COUNT) >= MAX_HOLDS) {
        atomic_fetch_sub(counter, 1);
        return false;
    }
    return true;
}

enum unhold_result wfe_hold_remove(const void *block, unsigned *generation)
{
    _Atomic uint32_t *const counter = block_count(block);
    const uint32_t before = counter != NULL ? atomic_fetch_sub(counter, 1) : 0;
    if ((before & HOLD_COUNT) == 0) {
        return UNHOLD_UNMATCHED;
    }
    if ((before & ~HOLD_GENERATION) != (HOLD_RETIRED | 1)) {
        return UNHOLD_DONE;
    }
    *generation = (before & HOLD_GENERATION) != 0;
    wfe_hold_take_back(block);
    return UNHOLD_RECLAIM;
}

/* The statistics come first, since the block may be gone as soon as the bit is in. */
bool wfe_hold_keeps(const void *block, unsigned generation)
{
    if (!hold_any(block)) {
        return false;
    }
    count_kept(block, 1);
    if (atomic_fetch_add(block_count(block), HOLD_RETIRED + generation * HOLD_GENERATION) != 0) {
        return true;
    }
    wfe_hold_take_back(block);
    return false;
}

/* Kept: the ordering of the counter's other accesses, which costs nothing where no other thread
 * runs. */
bool wfe_hold_is_kept(const struct page *page, unsigned index, unsigned *generation)
{
    const _Atomic uint32_t *const counter = block_count(page_block((struct page *)page, index));
    const uint32_t word = counter != NULL ? atomic_load(counter) : 0;
    *generation = (word & HOLD_GENERATION) != 0;
    return (word & HOLD_RETIRED) != 0 && (word & HOLD_COUNT) != 0;
}

/* Kept: all changes of a counter are seq_cst, so that the last one acquires the others. */
void wfe_hold_take_back(const void *block)
{
    atomic_fetch_and(block_count(block), HOLD_COUNT);
    count_kept(block, -UINT64_C(1));
}
