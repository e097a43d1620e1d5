#include "reclaim/settle.h"

#include "heap/marks.h"
#include "platform/compare.h"
#include "reclaim/addresses.h"
#include "reclaim/help.h"
#include "reclaim/hold.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/ready.h"
#include "reclaim/release.h"
#include "reclaim/survey.h"

/* In place of a spilled block's key, with a position: that record protected its address. No era
 * gets this high. */
static const uint64_t KEPT_BY = UINT64_C(1) << 62;

static void spill(void *block, unsigned generation, uint64_t key)
{
    block_side(block)->word = key * GENERATIONS + generation;
    wfe_marks_add(block);
}

/* Blocks that share a generation and a verdict. */
struct run {
    void **blocks;
    unsigned count, generation;
    bool own, scattered;     /* as in a hand */
    uint64_t claimed;        /* a bit for each */
    const unsigned *keepers; /* as in struct claimed */
    const struct verdict *verdict;
};

static void tell_witness(const struct cleaner *cleaner, const struct run *run, unsigned count)
{
    struct obstacle obstacle = {run->generation, run->verdict->pinner, run->verdict->key,
                                UINT64_MAX, NULL};
    for (unsigned i = 0; i < count; i++) {
        obstacle.oldest = smaller(obstacle.oldest, header_alloc_era(block_header(run->blocks[i])));
    }
    cleaner_meets(cleaner, obstacle);
}

/* Parks the first `count` blocks of the run. */
static void park(const struct cleaner *cleaner, const struct run *run, unsigned count)
{
    const struct verdict *const verdict = run->verdict;
    struct record *const record = cleaner->domain->records[verdict->reader];
    const bool is_scanned = verdict->pinner != NOBODY;
    const bool local = !is_scanned || (run->own && record == cleaner_home(cleaner));
    if (cleaner->witness != NULL && is_scanned) {
        tell_witness(cleaner, run, count);
    }
    if (!wfe_parked_add(record, run->blocks, count,
                        &(struct label){verdict->key, verdict->pinner, run->generation, local})) {
        for (unsigned i = 0; i < count; i++) {
            spill(run->blocks[i], run->generation, verdict->key);
        }
    }
}

/* No era pins the block, so later sweeps look only at addresses and claims. */
static void set_aside(const struct cleaner *cleaner, void *block, unsigned generation,
                      unsigned keeper)
{
    cleaner_meets(cleaner, (struct obstacle){.generation = generation, .block = block});
    spill(block, generation, keeper != NOBODY ? KEPT_BY | keeper : NO_ERA);
}

/* For a block that no era pins, but that is claimed, or was in use a moment ago. Returns whether it
 * has been left to those who keep it. The claims are read again after the holds, as in
 * block_is_in_use(). */
__attribute__((noinline)) static bool is_kept(const struct cleaner *cleaner, const struct run *run,
                                              unsigned index)
{
    void *const block = run->blocks[index];
    const unsigned generation = run->generation;
    const bool claimed = (run->claimed & bit(index)) != 0;
    if (!claimed && wfe_hold_keeps(block, generation)) {
        return true;
    }
    if (claimed || wfe_helper_needs(block)) {
        set_aside(cleaner, block, generation, claimed ? run->keepers[index] : NOBODY);
        return true;
    }
    return false;
}

/* What destructors retire is part of the call that runs them. What they defer is not: a call that
 * defers itself would keep its caller for ever. */
__attribute__((noinline)) static void make_ready(struct cleaner *cleaner, const struct run *run,
                                                 void **objects, unsigned count)
{
    struct ready_chain front = {0}, back = {0};
    const unsigned generation = run->generation;
    const bool own = run->own;
    for (unsigned i = 0; i < count; i++) {
        if (WFE_IMPL_LIKELY(own && !is_deferred_call(objects[i]))) {
            ready_chain_add(&front, objects[i], generation);
        } else {
            ready_chain_add(&back, objects[i], generation);
        }
    }
    cleaner->own_ready += front.count;
    wfe_ready_add(cleaner_home(cleaner), front, back);
}

static void settle_run(struct cleaner *cleaner, const struct run *run)
{
    void *objects[HAND_BLOCKS];
    unsigned object_count = 0, pinned_count = 0;
    struct tally freed = {0, 0};
    struct record *const bin_owner = run->scattered ? NULL : cleaner->self;
    const uint64_t pin = run->verdict->pin;
    void **const blocks = run->blocks;
    const unsigned count = run->count;
    uint64_t claimed = run->claimed;
    for (unsigned i = 0; i < count; i++, claimed >>= 1) {
        void *const block = blocks[i];
        const uint64_t header = block_header(block);
        if (!WFE_IMPL_LIKELY(!is_pinned(header_alloc_era(header), pin))) {
            blocks[pinned_count++] = block;
            continue;
        }
        if (!WFE_IMPL_LIKELY(((claimed & 1) | (header & BLOCK_DIVERTED)) == 0)) {
            if (((claimed & 1) != 0 || block_is_in_use(cleaner->domain, block)) &&
                is_kept(cleaner, run, i)) {
                continue;
            }
            if (header_has_destructor(header)) {
                objects[object_count++] = block;
                continue;
            }
        }
        freed.blocks++;
        freed.bytes += block_bytes(block);
        if (!release_to_bin(bin_owner, block)) {
            (run->scattered ? wfe_release_scattered : wfe_release)(cleaner->self, block);
        }
    }
    if (freed.blocks > 0) {
        ledger_close(cleaner->domain, cleaner->self, run->generation, freed);
    }
    if (pinned_count > 0) {
        park(cleaner, run, pinned_count);
    }
    if (object_count > 0) {
        make_ready(cleaner, run, objects, object_count);
    }
}

void wfe_settle(struct cleaner *cleaner, struct hand *hand, const struct verdict *verdict)
{
    struct claimed claimed;
    struct run run = {hand->blocks,    hand->count, hand->generation, hand->own,
                      hand->scattered, 0,           claimed.keepers,  verdict};
    if (verdict->pinner == NOBODY) {
        park(cleaner, &run, run.count);
        return;
    }
    for (unsigned i = 0; i < hand->count; i++) {
        __builtin_prefetch(header_of(hand->blocks[i]), 1);
    }
    wfe_find_claimed(cleaner->domain, hand->blocks, hand->count, verdict, &claimed);
    run.claimed = claimed.found;
    settle_run(cleaner, &run);
}

/* Spilled blocks, each with a key and a generation of its own. */
struct sweep {
    unsigned count;
    void *blocks[HAND_BLOCKS];
    uint64_t keys[HAND_BLOCKS];
    unsigned generations[HAND_BLOCKS];
};

static void settle_sweep(struct cleaner *cleaner, struct sweep *sweep)
{
    struct verdict verdicts[HAND_BLOCKS];
    wfe_judge_each(cleaner, sweep->keys, verdicts, sweep->count);
    struct claimed claimed;
    wfe_find_claimed(cleaner->domain, sweep->blocks, sweep->count, &verdicts[0], &claimed);
    for (unsigned first = 0, end = 1; first < sweep->count; end++) {
        if (end == sweep->count || sweep->keys[end] != sweep->keys[first] ||
            sweep->generations[end] != sweep->generations[first]) {
            settle_run(cleaner,
                       &(struct run){&sweep->blocks[first], end - first, sweep->generations[first],
                                     false, false, claimed.found >> first, &claimed.keepers[first],
                                     &verdicts[first]});
            first = end;
        }
    }
    sweep->count = 0;
}

/* While its keeper still protects a block, a look at that one record will do. So readers that stall
 * with an address each cost a sweep time in proportion to their number, and not to its square. */
static void sweep_block(struct cleaner *cleaner, struct sweep *sweep, void *block)
{
    const union side *const side = block_side(block);
    const unsigned generation = spilled_generation(side);
    const uint64_t key = side->word / GENERATIONS;
    const bool has_keeper = (key & KEPT_BY) != 0;
    if (has_keeper && wfe_protects_value(cleaner->domain->records[(unsigned)key], block, NO_ERA)) {
        set_aside(cleaner, block, generation, (unsigned)key);
        return;
    }
    if (cleaner->retries && !has_keeper && key >= clock_now(cleaner->domain)) {
        wfe_advance(cleaner->domain, cleaner->self); /* which its flush has left out */
        cleaner->retries = false;
    }
    sweep->keys[sweep->count] = has_keeper ? NO_ERA : key;
    sweep->generations[sweep->count] = generation;
    sweep->blocks[sweep->count++] = block;
    if (sweep->count == HAND_BLOCKS) {
        settle_sweep(cleaner, sweep);
    }
}

/* The cursor passes the page before its blocks can be spilled again, so that threads which share it
 * do not look at them twice. If the CAS fails, another has moved it. Relaxed: it only shares out
 * work. */
static bool take_page(struct domain *domain, _Atomic uint64_t *cursor, struct marks *marks)
{
    uint64_t start = counter_get(cursor);
    uint64_t next = start;
    if (start == SWEPT) {
        return false;
    }
    const bool taken = wfe_marks_take(&domain->heap, &next, marks);
    atomic_compare_exchange_strong_explicit(cursor, &start, taken ? next : SWEPT,
                                            memory_order_relaxed, memory_order_relaxed);
    return taken;
}

/* Each page spends some of the quota, even if a race has left it with no marks. */
bool wfe_settle_spilled(struct cleaner *cleaner, _Atomic uint64_t *cursor, struct tally *quota)
{
    struct sweep sweep;
    struct marks marks;
    sweep.count = 0;
    while (quota_left(*quota) && take_page(cleaner->domain, cursor, &marks)) {
        struct tally taken = {0, 0};
        for (void *block; (block = wfe_marks_next(&marks)) != NULL; taken.blocks++) {
            taken.bytes += block_bytes(block);
            sweep_block(cleaner, &sweep, block);
        }
        taken = taken.blocks > 0 ? taken : (struct tally){1, BLOCK_ALIGNMENT};
        quota_spend(quota, taken.blocks, taken.bytes);
    }
    if (sweep.count > 0) {
        settle_sweep(cleaner, &sweep);
    }
    return !quota_left(*quota);
}
