/* Directed schedules of the places where retired blocks wait: rings and parked lists. */
#include "arena/plan.h"
#include "reclaim/ledger.h"
#include "reclaim/ring.h"
#include "scenarios/scene.h"

enum {
    /* Fewer than make a step of cleanup. */
    OPEN_BLOCKS = 3,
    RING_BLOCKS = 2 * BATCH_MIN_BLOCKS,
    /* Enough batches for a round to visit the five records, and to begin again. */
    ROUND_BATCHES = 8
};

static struct actor *const owner = &actors[1];

static struct ring_stock {
    unsigned count;
    void *blocks[ROUND_BATCHES * BATCH_MIN_BLOCKS];
} stock;

static struct record *owner_record(void)
{
    return scene.records[owner->index];
}

static void make_stock(unsigned count)
{
    for (stock.count = 0; stock.count < count; stock.count++) {
        stock.blocks[stock.count] = new_block(sizeof(void *));
    }
}

static void retire_stock(struct actor *self)
{
    (void)self;
    while (stock.count > 0) {
        wfe_retire(stock.blocks[--stock.count]);
    }
}

static void fill_ring(unsigned blocks)
{
    make_stock(blocks);
    actor_do(owner, retire_stock);
    memory_flush(owner);
}

static void retire_unlinked_and_stock(struct actor *self)
{
    retire_unlinked(self);
    retire_stock(self);
}

/* The owner is about to publish an entry, to seal, or to take. */
static bool moves_ring(const struct actor *actor)
{
    const struct record *const record = owner_record();
    const uintptr_t address = actor->next.address;
    return is_write(actor) && ((address == (uintptr_t)&record->handle.batch_blocks &&
                                stock.count % (BATCH_MIN_BLOCKS / 2) == 0) ||
                               address == (uintptr_t)&record->ring.sealed ||
                               address == (uintptr_t)&record->ring.taken);
}

static bool is_about_to_take(const struct actor *actor)
{
    return actor->job != NULL && actor->next.kind == ACCESS_UPDATE &&
           actor->next.address == (uintptr_t)&owner_record()->ring.taken;
}

/* A cleaner stalls while it takes an open batch. The owner goes on, with an item that is protected
 * in a later era than the cleaner knows of, and then all the way round its ring. */
static void race_ring(void)
{
    scene_open((wfe_config_t){.limit_bytes = SCENE_LIMIT});
    const struct record *const record = owner_record();
    REQUIRE(record->handle.ring_mask + 1 == RING_BLOCKS, "the ring has another size");
    fill_ring(OPEN_BLOCKS + choose_any(2) * BATCH_MIN_BLOCKS);
    const uint64_t taken = record->ring.taken;
    watch(record->handle.batch, OPEN_BLOCKS * sizeof(void *));
    watch(&record->handle.batch_blocks, sizeof(uint64_t));
    watch(&record->ring, sizeof record->ring);
    watch(&arena->domain.clock.era, sizeof(uint64_t));
    actor_begin(cleaner, items_clean_up);
    pause_at_any(cleaner, is_watched);
    advance_era(&director);
    scene.root = item_make(ITEM_PLAIN);
    actor_do(reader, find_root);
    unlink_root(NULL);
    make_stock(RING_BLOCKS + OPEN_BLOCKS);
    actor_begin(owner, retire_unlinked_and_stock);
    pause_at_any(owner, moves_ring);
    count_if(is_about_to_take(cleaner) && is_about_to_take(owner), EVENT_RING_RACE);
    count_if(is_about_to_take(cleaner) && record->handle.batch_blocks > taken + RING_BLOCKS,
             EVENT_RING_WRAPPED);
    actor_finish(cleaner);
    actor_finish(owner);
    actor_do(reader, end_reading);
    scene_close();
}

/* The owner stalls in a retire, over an entry from its last time round, with any number of its
 * stores committed. That retire may be the one that seals. */
static void race_ring_add(void)
{
    scene_open((wfe_config_t){.limit_bytes = SCENE_LIMIT});
    fill_ring(RING_BLOCKS + (choose_any(2) == 0 ? OPEN_BLOCKS : BATCH_MIN_BLOCKS - 1));
    scene.root = item_make(ITEM_PLAIN);
    const bool is_read = choose_any(2) == 1;
    if (is_read) {
        actor_do(reader, find_root);
    }
    unlink_root(NULL);
    actor_begin(owner, retire_unlinked);
    pause_at_any(owner, is_write);
    actor_do(cleaner, items_clean_up);
    count_outcome();
    actor_finish(owner);
    if (is_read) {
        actor_do(reader, end_reading);
    }
    scene_close();
}

/* Parks a batch in one of the reader's lists, and leaves the reader pinning it. */
static void park_batch(void)
{
    make_stock(BATCH_MIN_BLOCKS);
    actor_do(reader, find_root);
    actor_do(owner, retire_stock);
    actor_do(owner, items_clean_up);
    memory_flush(owner);
}

static void retire_batches(struct actor *self)
{
    make_stock(ROUND_BATCHES * BATCH_MIN_BLOCKS);
    retire_stock(self);
}

/* A cleaner stalls anywhere among an idle thread's lists. Ordinary retiring must still go round,
 * and reach every list but the one that the cleaner has. */
static void race_busy_list(void)
{
    enum {
        LISTS = 3
    };
    scene_open((wfe_config_t){.limit_bytes = SCENE_LIMIT});
    const struct record *const record = scene.records[reader->index];
    scene.way = IN_SLOT;
    for (unsigned list = 0; list < LISTS; list++) {
        park_batch();
        REQUIRE(record->lists_used != 0, "nothing was parked");
        actor_do(reader, list + 1 < LISTS ? advance_era : end_reading);
    }
    watch(&record->lists_used, 2 * sizeof(uint64_t));
    watch(record->parked, LISTS * sizeof *record->parked);
    actor_begin(cleaner, items_clean_up);
    pause_at_any(cleaner, is_watched);
    memory_flush(cleaner);
    const uint64_t ticket = arena->domain.ticket;
    actor_do(owner, retire_batches);
    actor_do(owner, retire_batches);
    REQUIRE(arena->domain.ticket >> 32 > (ticket >> 32) + 1, "a stalled thread stops the rounds");
    for (const struct parked *list = record->parked; list < record->parked + PARKED_LISTS; list++) {
        REQUIRE(list->busy || list->count == 0, "the rounds missed an idle thread's list");
    }
    actor_finish(cleaner);
    scene_close();
}

SCENARIOS({"race-ring", race_ring, DIRECTED, E(RING_RACE) | E(RING_WRAPPED)},
          {"race-ring-add", race_ring_add, DIRECTED, E(BATCH_ADOPTED) | E(PINNED) | E(RECLAIMED)},
          {"race-busy-list", race_busy_list, DIRECTED, E(BACKLOG_BUSY) | E(PARKED_ADOPTED)})
