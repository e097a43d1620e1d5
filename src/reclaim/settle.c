#include "reclaim/settle.h"

#include "heap/marks.h"
#include "reclaim/help.h"
#include "reclaim/hold.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/release.h"
#include "reclaim/scan.h"

static void spill(void *block, unsigned generation, uint64_t key)
{
    block_side(block)->word = key * GENERATIONS + generation;
    wfe_marks_add(block);
}

static void park(const struct cleaner *cleaner, void *const *blocks, unsigned count,
                 unsigned generation, uint64_t key)
{
    struct record *const home = home_record(cleaner->domain, cleaner->self);
    if (count > 0 && !wfe_parked_add(home, blocks, count, generation, key)) {
        for (unsigned i = 0; i < count; i++) {
            spill(blocks[i], generation, key);
        }
    }
}

/* Which blocks of a hand are protected by address. */
struct claims {
    void *const *blocks;
    unsigned count;
    uint64_t found; /* a bit for each */
};

static void note_address(uintptr_t address, uint64_t since, void *context)
{
    struct claims *const claims = context;
    (void)since;
    for (unsigned i = 0; i < claims->count; i++) {
        claims->found |= wfe_block_answers_to(claims->blocks[i], address) ? bit(i) : 0;
    }
}

static bool note_claim(uintptr_t source, uintptr_t parent, uint64_t era, void *context)
{
    note_address(source, era, context);
    note_address(parent, era, context);
    return false;
}

/* This goes on with the scan, along the arrows in domain.h. A block that is diverted may have a
 * hold or a destructor, so is_kept() looks at the claims again for that. */
static uint64_t find_claimed(const struct domain *domain, void *const *blocks, unsigned count,
                             bool by_value)
{
    struct claims claims = {blocks, count, 0};
    if (by_value) {
        struct roster roster = roster_start(domain);
        for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
            if (wfe_scan_values(other, note_address, &claims)) {
                claims.found = low_bits(count);
            }
        }
        tools_release_heap(); /* as at the end of wfe_scan() */
    }
    wfe_helper_claims(domain, note_claim, &claims);
    return claims.found;
}

/* Blocks that share a generation and a verdict. */
struct run {
    void **blocks;
    unsigned count, generation;
    uint64_t claimed; /* a bit for each */
    const struct verdict *verdict;
};

static void park_pinned(struct cleaner *cleaner, const struct run *run, unsigned count)
{
    if (cleaner->witness != NULL || run->verdict->leased) {
        struct obstacle obstacle = {run->generation, run->verdict->key, UINT64_MAX, NULL};
        for (unsigned i = 0; i < count; i++) {
            const uint64_t header = block_header(run->blocks[i]);
            const uint64_t era = header_alloc_era(header);
            obstacle.oldest = era < obstacle.oldest ? era : obstacle.oldest;
            cleaner->lease_in_way |= run->verdict->leased && header_has_destructor(header);
        }
        cleaner_meets(cleaner, obstacle);
    }
    park(cleaner, run->blocks, count, run->generation, run->verdict->key);
}

/* In the debugging modes no bin has room, so no hook is missed. */
static inline void reclaim_plain(struct record *self, void *block, const struct page *page)
{
    const uint64_t size_class = page->head.size_class;
    if (!WFE_IMPL_LIKELY(self != NULL)) {
        wfe_release(NULL, block);
    } else if (WFE_IMPL_LIKELY(self->handle.bins[size_class].room != 0)) {
        wfe_impl_bin_push(&self->handle.bins[size_class], block, page->head.usable_bytes);
    } else {
        wfe_release(self, block);
    }
}

/* No era pins the block, so later sweeps look only at addresses and claims. */
static void set_aside(const struct cleaner *cleaner, void *block, unsigned generation)
{
    cleaner_meets(cleaner, (struct obstacle){.generation = generation, .block = block});
    spill(block, generation, NO_ERA);
}

/* The last holder may have left a helper behind, so the claims are read after the holds. */
static bool is_kept(const struct cleaner *cleaner, void *block, unsigned generation)
{
    if (wfe_hold_keeps(block, generation)) {
        return true;
    }
    if (wfe_helper_needs(block)) {
        set_aside(cleaner, block, generation);
        return true;
    }
    return false;
}

/* For a block that no era pins, but that is claimed or diverted. Returns whether it is to be
 * reclaimed as a plain one. */
__attribute__((noinline)) static bool settle_special(const struct cleaner *cleaner,
                                                     const struct run *run, unsigned index,
                                                     uint64_t header, struct hand *deferred)
{
    void *const block = run->blocks[index];
    if ((run->claimed & bit(index)) != 0) {
        set_aside(cleaner, block, run->generation);
    } else if (is_kept(cleaner, block, run->generation)) {
        return false;
    } else if (!header_has_destructor(header)) {
        return true;
    } else if (cleaner->runs_destructors) {
        doom_retired(block, run->generation);
    } else {
        deferred->blocks[deferred->count++] = block;
    }
    return false;
}

static void settle_run(struct cleaner *cleaner, const struct run *run)
{
    struct hand deferred;
    deferred.count = 0;
    unsigned pinned_count = 0;
    struct tally freed = {0, 0};
    struct record *const self = cleaner->self;
    const uint64_t pin = run->verdict->pin;
    void **const blocks = run->blocks;
    const unsigned count = run->count;
    uint64_t claimed = run->claimed;
    for (unsigned i = 0; i < count; i++, claimed >>= 1) {
        void *const block = blocks[i];
        const uint64_t header = block_header(block);
        if (!WFE_IMPL_LIKELY(!is_pinned(header_alloc_era(header), pin))) {
            blocks[pinned_count++] = block;
        } else if (WFE_IMPL_LIKELY(((claimed & 1) | (header & BLOCK_DIVERTED)) == 0) ||
                   settle_special(cleaner, run, i, header, &deferred)) {
            freed.blocks++;
            freed.bytes += block_bytes(block);
            reclaim_plain(self, block, page_of(block));
        }
    }
    if (freed.blocks > 0) {
        ledger_close(cleaner->domain, self, run->generation, freed);
    }
    if (pinned_count > 0) {
        park_pinned(cleaner, run, pinned_count);
    }
    park(cleaner, deferred.blocks, deferred.count, run->generation, NO_ERA);
}

void wfe_settle(struct cleaner *cleaner, struct hand *hand, const struct verdict *verdict)
{
    for (unsigned i = 0; i < hand->count; i++) {
        __builtin_prefetch(header_of(hand->blocks[i]), 1);
    }
    const uint64_t claimed =
        find_claimed(cleaner->domain, hand->blocks, hand->count, verdict->by_value);
    settle_run(cleaner,
               &(struct run){hand->blocks, hand->count, hand->generation, claimed, verdict});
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
    wfe_scan(cleaner->domain, sweep->keys, verdicts, sweep->count);
    const uint64_t claimed =
        find_claimed(cleaner->domain, sweep->blocks, sweep->count, verdicts[0].by_value);
    for (unsigned first = 0, end = 1; first < sweep->count; end++) {
        if (end == sweep->count || sweep->keys[end] != sweep->keys[first] ||
            sweep->generations[end] != sweep->generations[first]) {
            settle_run(cleaner,
                       &(struct run){&sweep->blocks[first], end - first, sweep->generations[first],
                                     claimed >> first, &verdicts[first]});
            first = end;
        }
    }
    sweep->count = 0;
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
            const union side *const side = block_side(block);
            taken.bytes += block_bytes(block);
            sweep.keys[sweep.count] = side->word / GENERATIONS;
            sweep.generations[sweep.count] = spilled_generation(side);
            sweep.blocks[sweep.count++] = block;
            if (sweep.count == HAND_BLOCKS) {
                settle_sweep(cleaner, &sweep);
            }
        }
        taken = taken.blocks > 0 ? taken : (struct tally){1, BLOCK_ALIGNMENT};
        quota_spend(quota, taken.blocks, taken.bytes);
    }
    if (sweep.count > 0) {
        settle_sweep(cleaner, &sweep);
    }
    return !quota_left(*quota);
}
