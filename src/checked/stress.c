/*
 * In a large structure a mistake shows only if a reader stalls at the wrong place while writers
 * replace the very nodes that it is at. So stress mode puts threads to sleep until the writers have
 * replaced much of the arena. There is time for few such sleeps, and three things make them count:
 *
 *   - Every call site gets the same share. A lookup reads dozens of links and one value, and the
 *     mistake is as likely to be at the value.
 *   - A sleeper names the block that it would misuse, and wakes just as that is reclaimed
 * (nap.c). Later the memory would hold another block, and the misuse would go unseen.
 *   - Mistakes that need two stalls get the second one at once: when a reader is at a block that
 *     its section does not cover, or at one that a sleeping thread has retired.
 *
 * A sleep is only a stall, so it makes no correct program wrong.
 */
#include "checked/stress.h"

#include "arena/arena.h"
#include "arena/plan.h"
#include "checked/nap.h"
#include "heap/block.h"
#include "heap/find.h"
#include "platform/compare.h"
#include "platform/timing.h"
#include "reclaim/walk.h"

enum {
    /* Enough to come by every site of a few operations. A short test never sleeps. */
    CALLS_PER_ROUND = 2039,
    /* How seldom sites are also told apart by their callers. That finds the different uses of one
     * wrapper, but splits a search that several operations share. */
    BY_STACK_ODDS = 3,

    /* One walk in this many is made to lapse, within 2^LAPSE_BITS steps. A chance for each step
     * would never let a long walk finish. The steps that are left ride in the top of its era. */
    LAPSE_ODDS = 8,
    LAPSE_BITS = 64 - COUNTDOWN_SHIFT - 1,
    /* Here every allocation starts an era, so a walk that is slow between two steps would never
     * finish. After this many true lapses, each further one doubles the thread's grace ... */
    FREE_LAPSES = 4,
    MOST_DOUBLINGS = 26,
    /* ... until it has had none for this many sections. */
    CALM_SECTIONS = 16,
    /* The longer graces of all threads together may pin one part in this many of a limit. */
    LIMIT_DIVISOR = 4
};

static struct stress *stress_of(const struct record *self)
{
    return &member_of(self)->stress;
}

static uint64_t mix(uint64_t word)
{
    word = (word ^ (word >> 32)) * UINT64_C(0x9E3779B97F4A7C15);
    return word ^ (word >> 32);
}

static uint64_t random_below(struct stress *own, uint64_t end)
{
    own->random += (uintptr_t)own | 1;
    return mix(mix(own->random)) % end;
}

static unsigned random_bit(struct stress *own, uint64_t bits)
{
    for (uint64_t skip = random_below(own, (uint64_t)__builtin_popcountll(bits)); skip > 0;
         skip--) {
        bits &= bits - 1;
    }
    return lowest_bit(bits);
}

/* A round in which the thread notes the sites of one kind may be followed by one in which it sleeps
 * at one of them. */
static void next_round(struct stress *own)
{
    /* Weighted so that each usual mistake takes about as long to show. */
    static const uint8_t kinds[] = {PAUSE_BEFORE_READ,  PAUSE_BEFORE_READ,  PAUSE_BEFORE_READ,
                                    PAUSE_BEFORE_READ,  PAUSE_BEFORE_READ,  PAUSE_AFTER_READ,
                                    PAUSE_AFTER_READ,   PAUSE_AFTER_READ,   PAUSE_AFTER_LEAVE,
                                    PAUSE_AFTER_LEAVE,  PAUSE_AFTER_RETIRE, PAUSE_AFTER_RETIRE,
                                    PAUSE_AFTER_RETIRE, PAUSE_AFTER_BEGIN,  PAUSE_AFTER_BEGIN};
    if (own->sites != 0 && own->target == 0) {
        own->target = (uint8_t)(random_bit(own, own->sites) + 1);
    } else {
        /* Sections that read next to nothing may be making plain loads. */
        const uint8_t kind = own->unread > 0 && random_below(own, 3) != 0
                                 ? PAUSE_AFTER_BEGIN
                                 : kinds[random_below(own, sizeof kinds)];
        own->kind = time_now_ns() >= own->awake_until_ns ? kind : PAUSE_NONE;
        own->by_stack = random_below(own, BY_STACK_ODDS) == 0;
        own->target = 0;
    }
    own->calls = 0;
    own->unread = 0;
    own->sites = 0;
    wfe_advice_blame(PAUSE_NONE);
}

static bool is_due(struct stress *own, struct site site, enum pause pause)
{
    if (++own->calls >= CALLS_PER_ROUND) {
        next_round(own);
    }
    own->unread =
        (int16_t)(own->unread + (pause == PAUSE_AFTER_BEGIN) - (pause == PAUSE_AFTER_READ));
    if (pause != own->kind) {
        return false;
    }
    const unsigned index =
        (unsigned)(mix(site.code + (own->by_stack ? site.stack : 0)) % WORD_BITS);
    own->sites |= bit(index);
    own->kind = own->target == index + 1 ? PAUSE_NONE : own->kind;
    return own->kind == PAUSE_NONE;
}

static void take(const struct record *self, struct nap nap)
{
    struct stress *const own = stress_of(self);
    const uint64_t awake_ns = wfe_nap(self, &nap);
    if (awake_ns != 0) {
        own->awake_until_ns = larger(own->awake_until_ns, time_now_ns()) + awake_ns;
        own->calls = 0;
        own->sites = 0;
        own->kind = PAUSE_NONE;
        own->has_slept = true;
    }
}

/* Takes the heap's lock. */
static const void *parent_of(const struct record *self, const volatile void *source)
{
    return wfe_heap_find(&self->domain->heap, (const void *)source).block;
}

static bool is_beyond_section(const struct record *self, const void *block)
{
    return block != NULL && !record_is_idle(self) &&
           header_alloc_era(block_header(block)) > record_reach(self);
}

/* In an unbounded section a sleep would show nothing, and the caller may be a signal handler. */
void wfe_stress_before_read(const char *call, struct record *self, struct site site,
                            const volatile void *source)
{
    struct stress *const own = stress_of(self);
    if (record_is_unbounded(self)) {
        return;
    }
    const bool due = is_due(own, site, PAUSE_BEFORE_READ);
    const void *const parent = due || own->has_slept ? parent_of(self, source) : NULL;
    if (own->has_slept && is_beyond_section(self, parent)) {
        take(self, (struct nap){PAUSE_ON_UNCOVERED, .block = parent});
    } else if (due && parent != NULL) {
        take(self, (struct nap){PAUSE_BEFORE_READ, .source = source, .parent = parent});
    }
    if (own->has_slept) {
        own->has_slept = false;
        wfe_advice_check_poison(call, source, wfe_impl_load_source(source));
    }
}

void wfe_stress_after_read(const char *call, struct record *self, struct site site,
                           const volatile void *source, const void *value)
{
    struct stress *const own = stress_of(self);
    wfe_advice_check_poison(call, source, value);
    own->last_value = value != NULL ? value : own->last_value;
    if (record_is_unbounded(self)) {
        return;
    }
    if (wfe_snare_read(value)) {
        take(self, (struct nap){PAUSE_ON_RETIRED, .block = value});
    } else if (is_due(own, site, PAUSE_AFTER_READ)) {
        take(self, (struct nap){.pause = PAUSE_AFTER_READ});
    }
}

void wfe_stress_after_begin(struct record *self, struct site site)
{
    if (!record_is_unbounded(self) && is_due(stress_of(self), site, PAUSE_AFTER_BEGIN)) {
        take(self, (struct nap){.pause = PAUSE_AFTER_BEGIN});
    }
}

void wfe_stress_after_leave(struct record *self, struct site site)
{
    struct stress *const own = stress_of(self);
    if (is_due(own, site, PAUSE_AFTER_LEAVE)) {
        take(self, (struct nap){PAUSE_AFTER_LEAVE, .block = own->last_value});
    }
    own->has_slept = false;
    own->lead = 0;
    if (++own->calm >= CALM_SECTIONS) {
        own->lapses = 0;
    }
}

void wfe_stress_after_retire(struct record *self, const void *block)
{
    struct stress *const own = stress_of(self);
    wfe_snare_retire(block);
    if (!record_is_unbounded(self) && is_due(own, (struct site){0}, PAUSE_AFTER_RETIRE)) {
        take(self, (struct nap){PAUSE_AFTER_RETIRE, .block = block});
    }
}

/* Each era of a lead may pin one block. A test that measures the peak has allowed for an ordinary
 * grace, in which each block would take two of these eras. */
static uint64_t longest_lead(const struct domain *domain)
{
    wfe_stats_t stats;
    wfe_arena_stats(arena_of(domain), &stats);
    const uint64_t block_bytes = 1 + (stats.live_bytes + stats.retired_bytes) /
                                         larger(stats.live_blocks + stats.retired_blocks, 1);
    const uint64_t share = domain->heap.supply.limit / LIMIT_DIVISOR / larger(stats.threads, 1);
    const uint64_t batch = smaller(BATCH_MAX_BLOCKS, BATCH_MAX_BYTES / block_bytes);
    return smaller(share / block_bytes,
                   counter_get(&domain->peak_watchers) != 0 ? 2 * batch * WALK_GRACE : UINT64_MAX);
}

bool wfe_stress_walks_starve(const struct record *self)
{
    return stress_of(self)->lapses > FREE_LAPSES && !record_is_idle(self);
}

uint64_t wfe_stress_walk_start(struct record *self)
{
    struct stress *const own = stress_of(self);
    if (own->lapses > FREE_LAPSES) {
        const uint64_t wanted = (uint64_t)WALK_GRACE << (own->lapses - FREE_LAPSES);
        own->lead = (uint32_t)larger(own->lead, smaller(wanted, longest_lead(self->domain)));
    }
    const uint64_t era = wfe_walk_start(self, own->lead);
    if (random_below(own, LAPSE_ODDS) != 0) {
        return era;
    }
    const uint64_t steps = 1 + random_below(own, bit((unsigned)random_below(own, LAPSE_BITS + 1)));
    return era | steps << COUNTDOWN_SHIFT;
}

uint64_t wfe_stress_walk_step(struct record *self, uint64_t era)
{
    struct stress *const own = stress_of(self);
    const uint64_t steps = era >> COUNTDOWN_SHIFT;
    era &= low_bits(COUNTDOWN_SHIFT);
    if (steps == 1 && !wfe_walk_cannot_lapse(self, era)) {
        return wfe_walk_lapse(self);
    }
    const uint64_t next = wfe_walk_step(self, era, own->lead);
    if (next != LAPSED) {
        return next | (steps - (steps > 0)) << COUNTDOWN_SHIFT;
    }
    if (era != LAPSED) {
        own->lapses = (uint8_t)smaller(own->lapses + 1U, FREE_LAPSES + MOST_DOUBLINGS);
        own->calm = 0;
    }
    return LAPSED;
}
