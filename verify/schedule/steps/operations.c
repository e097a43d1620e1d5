#include "steps/operations.h"

#include <wfe/kp_queue.h>
#include <wfe/turn_queue.h>

#include "arena/plan.h"
#include "reclaim/cleanup.h"
#include "reclaim/scan.h"
#include "steps/queue.h"

enum {
    /* More than a bin holds. */
    SPARE_BLOCKS = 200,
    /* The spare blocks lie this far apart, so that no two go back to a page together. */
    SPREAD = WORD_BITS,
    /* So many bytes to a block that each step of cleanup owes the most that it can. */
    SPARE_STRIDE = STEP_BYTES / STEP_BLOCKS,
    /* Blocks of a page each: enough to fill a batch's bytes. */
    LARGE_BLOCKS = BATCH_MAX_BYTES / PAGE_BYTES,
    HELD_BLOCKS = 32,
    QUEUED_VALUES = 64,
    /* The nodes of the paper's queues are no larger. */
    NODE_BYTES = CACHE_LINE,
    MAX_OWNED = SPARE_BLOCKS * SPREAD + 16384
};

static struct materials {
    wfe_kp_queue_t *kp;
    wfe_turn_queue_t *turn;
    void **parent;
    wfe_walk_t walk;
    void *large[LARGE_BLOCKS];
    unsigned next_large;
    unsigned next_spare, owned_count;
    void *owned[MAX_OWNED];
} materials;

void own(void *block)
{
    REQUIRE(materials.owned_count < MAX_OWNED, "too many blocks");
    materials.owned[materials.owned_count++] = block;
}

static void **spare(unsigned index)
{
    return &materials.owned[(size_t)index * SPREAD];
}

static void *take_spare(void)
{
    void **const place = spare(materials.next_spare++);
    void *const block = *place;
    *place = NULL;
    return block;
}

void protect_once(struct actor *self)
{
    (void)self;
    wfe_protect(attached(), materials.parent, 0, materials.parent);
}

static void scan_once(struct actor *self)
{
    (void)self;
    struct verdict verdict;
    wfe_scan(&arena->domain, &arena->domain.clock.era, &verdict, 1);
}

static void protect_value(struct actor *self)
{
    (void)self;
    wfe_protect_value(attached(), materials.parent, wfe_slot_at(attached(), 0));
}

static void enter(struct actor *self)
{
    (void)self;
    wfe_enter(attached());
}

static void enter_unbounded(struct actor *self)
{
    (void)self;
    wfe_enter_unbounded(attached());
}

static void read_once(struct actor *self)
{
    (void)self;
    wfe_read(attached(), materials.parent);
}

static void begin_walk(struct actor *self)
{
    (void)self;
    materials.walk = wfe_walk_begin(attached());
}

static void enter_and_begin_walk(struct actor *self)
{
    enter(self);
    begin_walk(self);
}

static void follow_once(struct actor *self)
{
    (void)self;
    void *value;
    wfe_follow(&materials.walk, materials.parent, &value);
}

static void cover(struct actor *self)
{
    (void)self;
    wfe_cover(attached(), materials.parent, NULL);
}

static void leave(struct actor *self)
{
    (void)self;
    wfe_leave(attached());
}

static void hold_spare(struct actor *self)
{
    (void)self;
    REQUIRE(wfe_hold(*spare(materials.next_spare)) == 0, "%s", wfe_last_error());
}

static void end_hold(struct actor *self)
{
    (void)self;
    wfe_unhold(*spare(materials.next_spare++));
}

static void unhold_retired(struct actor *self)
{
    (void)self;
    wfe_unhold(take_spare());
}

static void alloc_small(struct actor *self)
{
    (void)self;
    own(new_block(SMALL_BLOCK_BYTES));
}

static void alloc_page(struct actor *self)
{
    (void)self;
    own(wfe_alloc_block(attached(), PAGE_BYTES / 2));
}

static void retire_spare(struct actor *self)
{
    (void)self;
    wfe_retire(take_spare());
}

static void retire_large(struct actor *self)
{
    (void)self;
    wfe_retire(materials.large[materials.next_large++]);
}

static void free_spare(struct actor *self)
{
    (void)self;
    wfe_free_block(attached(), take_spare());
}

static void kp_enqueue(struct actor *self)
{
    REQUIRE(wfe_kp_queue_enqueue(materials.kp, self) == 0, "%s", wfe_last_error());
}

static void turn_enqueue(struct actor *self)
{
    REQUIRE(wfe_turn_queue_enqueue(materials.turn, self) == 0, "%s", wfe_last_error());
}

static void kp_dequeue(struct actor *self)
{
    (void)self;
    wfe_kp_queue_dequeue(materials.kp, NULL);
}

static void turn_dequeue(struct actor *self)
{
    (void)self;
    wfe_turn_queue_dequeue(materials.turn, NULL);
}

static void kp_pass(struct actor *self)
{
    kp_dequeue(self);
    kp_enqueue(self);
}

static void turn_pass(struct actor *self)
{
    turn_dequeue(self);
    turn_enqueue(self);
}

const struct operation operations[] = {
    {"protect", protect_once, 16, bound_protect, .rival = advance_era, .traits = SLOW_PATH},
    {"protect-value", protect_value, 4, .bound = bound_protect_value},
    {"enter", enter, 8, bound_enter, .after = leave},
    {"enter-unbounded", enter_unbounded, 8, bound_enter_unbounded, .after = leave},
    {"read", read_once, 16, bound_read, .rival = advance_era, .traits = SLOW_PATH, .before = enter,
     .after = leave},
    {"walk-begin", begin_walk, 8, bound_walk_begin, .rival = advance_era, .before = enter,
     .after = leave},
    {"follow", follow_once, 16, bound_follow, .rival = advance_era, .before = enter_and_begin_walk,
     .after = leave},
    {"cover", cover, 4, bound_cover, .before = enter, .after = leave},
    {"leave", leave, 4, bound_leave, .before = enter},
    {"advance", advance_era, 16, bound_advance, .rival = protect_once},
    {"scan", scan_once, 4, .bound = bound_scan},
    {"hold", hold_spare, HELD_BLOCKS, bound_hold, .traits = HOLDS, .after = end_hold},
    {"unhold", unhold_retired, HELD_BLOCKS, bound_unhold, .rival = protect_once, .traits = HOLDS},
    {"free", free_spare, SPARE_BLOCKS, .bound = bound_free},
    {"retire", retire_spare, 3 * STEP_BLOCKS, bound_retire, .traits = CLEANS,
     .block_bytes = SPARE_STRIDE},
    {"retire-large", retire_large, LARGE_BLOCKS, bound_retire, .traits = CLEANS,
     .block_bytes = PAGE_BYTES},
    {"retire-guest", retire_spare, 4, bound_retire_as_guest, .traits = CLEANS | AS_GUEST,
     .block_bytes = SPARE_STRIDE},
    {"alloc", alloc_small, 200, bound_alloc, .traits = CLEANS},
    {"alloc-at-limit", alloc_page, 1, bound_alloc_at_limit, .traits = CLEANS | AT_LIMIT},
    {"kp-enqueue", kp_enqueue, 12, .queue_bound = bound_kp_enqueue, .rival = kp_enqueue,
     .block_bytes = NODE_BYTES},
    {"kp-dequeue", kp_dequeue, 32, .queue_bound = bound_kp_dequeue, .rival = kp_pass,
     .block_bytes = NODE_BYTES},
    {"turn-enqueue", turn_enqueue, 12, .queue_bound = bound_turn_enqueue, .rival = turn_enqueue,
     .block_bytes = NODE_BYTES},
    {"turn-dequeue", turn_dequeue, 32, .queue_bound = bound_turn_dequeue, .rival = turn_pass,
     .block_bytes = NODE_BYTES},
    {"queue-push", queue_push, 4, .queue_bound = bound_queue_push, .rival = queue_pass,
     .block_bytes = SEGMENT_BYTES, .before = queue_begin_call, .spoil = spoil_push},
    {"queue-pop", queue_pop, 4, .queue_bound = bound_queue_pop, .rival = queue_pass,
     .block_bytes = SEGMENT_BYTES, .before = queue_begin_call, .spoil = spoil_pop},
    {"queue-push-tiny", queue_push, 4, .queue_bound = bound_queue_push, .rival = queue_pass,
     .traits = TINY_SEGMENTS, .block_bytes = TINY_SEGMENT_BYTES, .before = queue_begin_call,
     .spoil = spoil_push},
    {"queue-pop-tiny", queue_pop, 4, .queue_bound = bound_queue_pop, .rival = queue_pass,
     .traits = TINY_SEGMENTS, .block_bytes = TINY_SEGMENT_BYTES, .before = queue_begin_call,
     .spoil = spoil_pop},
    {0},
};

static void *new_block_of(size_t size, size_t bytes)
{
    void *const block = new_block(size);
    REQUIRE(block_bytes(block) == bytes, "a block of size %zu no longer takes %zu", size, bytes);
    return block;
}

/* So that each unhold is the last, and reclaims its block. */
static void leave_to_holders(void)
{
    for (unsigned i = 0; i < HELD_BLOCKS; i++) {
        REQUIRE(wfe_hold(*spare(i)) == 0, "%s", wfe_last_error());
        wfe_retire(*spare(i));
    }
    wfe_cleanup(attached());
}

void operations_prepare(const struct operation *operation)
{
    materials.next_spare = materials.next_large = materials.owned_count = 0;
    for (unsigned i = 0; i < SPARE_BLOCKS * SPREAD; i++) {
        own(new_block_of(SPARE_STRIDE - WFE_IMPL_HEADER_BYTES, SPARE_STRIDE));
    }
    for (unsigned i = 0; operation->call == retire_large && i < LARGE_BLOCKS; i++) {
        materials.large[i] = new_block_of(PAGE_BYTES / 2, PAGE_BYTES);
    }
    if (operation->call == unhold_retired) {
        leave_to_holders();
    }
    own(materials.parent = new_block(sizeof(void *)));
    *materials.parent = NULL;
    queue_prepare(operation->spoil != NULL, has_trait(operation, TINY_SEGMENTS));
    materials.kp = wfe_kp_queue_create(arena);
    materials.turn = wfe_turn_queue_create(arena);
    for (unsigned i = 0; i < QUEUED_VALUES; i++) {
        kp_enqueue(&director);
        turn_enqueue(&director);
    }
}

void operations_fill(const struct operation *operation)
{
    /* It stops short of an allocation that fails, because that would clean up. */
    while (has_trait(operation, AT_LIMIT) && pool_has(&arena->domain.heap.pool, LIST_EMPTY)) {
        alloc_page(&director);
    }
}

void operations_tidy(void)
{
    queue_tidy();
    wfe_kp_queue_destroy(materials.kp);
    wfe_turn_queue_destroy(materials.turn);
    while (materials.owned_count > 0) {
        wfe_free(materials.owned[--materials.owned_count]);
    }
}
