/*
 * The blocks are the smallest, so that a quota of bytes lasts longest. In a dear trial, those that
 * the victim comes to first lie alone in their pages: each must be searched for if it is spilled,
 * and reclaiming it moves its page from one list of the pool to another.
 *
 * Ordinary use reaches these states, but only after filling and emptying thousands of pages. So
 * they are made directly.
 */
#include "steps/pile.h"

#include "heap/grow.h"
#include "reclaim/cleanup.h"
#include "reclaim/ledger.h"
#include "reclaim/scan.h"
#include "reclaim/settle.h"

enum {
    PILE_BLOCK_BYTES = 8,
    MAX_BACKLOG = 1 << 17,
    /* A live block in each page of the backlog keeps cleanup from ever making room. */
    LIVE_SPACING = 512,
    /* Whole batches, and most of the arena's pages. */
    LONE_BLOCKS = 26 * BATCH_MAX_BLOCKS,
    /* An open batch that is one block short, and one that is a step short. */
    FULL_RING = BATCH_MAX_BLOCKS - 1,
    SHORT_RING = BATCH_MAX_BLOCKS - STEP_BLOCKS
};

struct stack {
    unsigned count;
    void *blocks[3 * MAX_BACKLOG + MAX_ACTORS * BATCH_MAX_BLOCKS];
};

static struct stack dense, lone;

static struct order {
    struct stack *from;
    unsigned count;
} order;

static void *lone_block(bool keeps_page)
{
    struct cache *const cache = &record_of(attached())->cache;
    const unsigned size_class = class_of_size(PILE_BLOCK_BYTES);
    struct place place;
    wfe_cache_flush(cache);
    REQUIRE(wfe_heap_take_pages(cache->heap, &place, 1), "the arena is too small for the pile");
    cache->pages[size_class] = wfe_page_format(cache->heap, place, size_class);
    if (keeps_page) {
        own(new_block(PILE_BLOCK_BYTES));
    }
    void *const block = new_block(PILE_BLOCK_BYTES);
    wfe_cache_flush(cache);
    return block;
}

/* The lone pages come first in the pool, but are made last, or the dense blocks would fill them. */
static void make_blocks(unsigned dense_count, unsigned lone_count, bool keeps_pages)
{
    static struct place set_aside[LONE_BLOCKS + FULL_RING];
    struct heap *const heap = &arena->domain.heap;
    for (unsigned i = 0; i < lone_count; i++) {
        REQUIRE(wfe_heap_take_pages(heap, &set_aside[i], 1), "the arena is too small for the pile");
    }
    for (dense.count = 0; dense.count < dense_count; dense.count++) {
        dense.blocks[dense.count] = new_block(PILE_BLOCK_BYTES);
        if (dense.count % LIVE_SPACING == 0) {
            own(new_block(PILE_BLOCK_BYTES));
        }
    }
    for (lone.count = 0; lone.count < lone_count; lone.count++) {
        wfe_heap_put_pages(&arena->domain.heap, set_aside[lone.count], 1);
        lone.blocks[lone.count] = lone_block(keeps_pages);
    }
}

static void follow_order(struct actor *self)
{
    (void)self;
    for (unsigned i = 0; i < order.count; i++) {
        wfe_retire(order.from->blocks[--order.from->count]);
    }
}

static void retire(struct actor *actor, struct stack *from, unsigned count)
{
    order = (struct order){from, count};
    if (actor == &director) {
        follow_order(actor);
    } else {
        actor_do(actor, follow_order);
    }
}

static void set_lists_busy(const struct verdict *verdict, bool busy)
{
    for (unsigned index = 0; index < PARKED_LISTS; index++) {
        arena->domain.records[verdict->reader]->parked[index].busy = busy;
    }
}

/* What guests leave when all of a reader's lists are busy, without the rounds that they would pay
 * for. */
static void spill(struct stack *from, uint64_t retire_era)
{
    struct domain *const domain = &arena->domain;
    struct cleaner cleaner = {.domain = domain};
    struct verdict verdict;
    wfe_scan(domain, &retire_era, &verdict, 1);
    verdict.values = 0; /* no slot has one of these addresses */
    set_lists_busy(&verdict, true);
    while (from->count > 0) {
        struct hand hand = {.generation = ledger_generation(domain)};
        while (hand.count < HAND_BLOCKS && from->count > 0) {
            hand.blocks[hand.count] = from->blocks[--from->count];
            domain->guest_bytes += block_bytes(hand.blocks[hand.count++]);
        }
        domain->guest_blocks += hand.count;
        ledger_enter(domain, NULL, hand.generation, hand.count);
        wfe_settle(&cleaner, &hand, &verdict);
    }
    set_lists_busy(&verdict, false);
}

void pile_up(const struct operation *operation, struct setting setting, void (*meanwhile)(void))
{
    const bool at_limit = has_trait(operation, AT_LIMIT);
    const unsigned other_rings = at_limit ? setting.threads - 2 : 0;
    struct actor *const nearest = has_trait(operation, AS_GUEST) ? &director : victim;
    /* A dequeue seldom gets to retire, so its first time is to seal. */
    const unsigned victims_ring = operation->queue_bound != NULL ? FULL_RING : SHORT_RING;
    REQUIRE(setting.backlog <= MAX_BACKLOG, "the backlog is too long");
    make_blocks(3 * setting.backlog + (other_rings + !setting.dear) * FULL_RING +
                    (nearest == victim ? victims_ring : 0),
                setting.dear ? LONE_BLOCKS + FULL_RING : 0, at_limit);
    operations_fill(operation);
    protect_once(&director);
    retire(&director, &dense, setting.backlog);
    retire(nearest, &dense, setting.backlog);
    if (setting.dear && setting.drains) {
        retire(nearest, &lone, LONE_BLOCKS);
    }
    if (nearest == victim) {
        retire(victim, &dense, victims_ring);
    }
    for (unsigned i = 1; i <= other_rings; i++) {
        retire(&actors[i], &dense, FULL_RING);
    }
    retire(&director, setting.dear ? &lone : &dense, FULL_RING);
    const uint64_t retire_era = clock_retire_era(&arena->domain);
    advance_era(&director);
    meanwhile();
    spill(&dense, retire_era);
    spill(&lone, retire_era);
}

/* Guests count their batches together. This makes as if others had retired all but one block of the
 * next, and those were gone. */
static void fill_batch_of_guests(struct domain *domain)
{
    const uint64_t batch = batch_size(domain, is_crowd(domain)).blocks;
    const uint64_t blocks = batch - 1 - domain->guest_blocks % batch;
    domain->guest_blocks += blocks;
    ledger_enter(domain, NULL, 0, blocks);
    ledger_close(domain, NULL, 0, (struct tally){.blocks = blocks});
}

void pile_make_due(struct setting setting)
{
    struct domain *const domain = &arena->domain;
    fill_batch_of_guests(domain);
    struct record *const adversary = record_of(attached());
    adversary->ring.seen = adversary->handle.batch_blocks;
    domain->ticket = adversary->position;
    domain->sweep_from = setting.drains ? UINT64_MAX : 0;
}
