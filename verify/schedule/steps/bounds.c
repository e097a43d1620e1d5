/*
 * Each function follows the one in the library that it is named for, and takes every loop at its
 * bound. They are for a WFE_RESERVE arena with no destructors and no watcher of peaks. A relaxed
 * load or store is a step like any other, so counter_add() is two. The small numbers count the
 * steps of straight-line code, in the order in which it takes them.
 */
#include "steps/bounds.h"

#include "platform/compare.h"
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "reclaim/protect.h"
#include "reclaim/ring.h"
#include "reclaim/round.h"
#include "steps/heap_bounds.h"

/* Pieces with no loop in them. */
enum {
    COUNTER = 2,
    FIRST_USE_OF_SLOT = 2,
    IS_CURRENT = 1,
    RETIRE_ERA = 2,
    SECTION_WITHDRAW = 4,
    HOLD_ANY = 2,
    HOLD_TAKE_BACK = 4,
    ROUSE = 4,
    WAKE = COUNTER + 1 + ROUSE + 1 + COUNTER,
    STAY_AWAKE = 1 + WAKE,
    /* protect_note_caller(), and the load that it is given. */
    NOTE_CALLER = 1 + 1 + WAKE,
    IS_CROWD = 1,
    IS_RIPE = IS_CROWD + 3,
    /* wfe_parked_take(), without its verdict. */
    PARKED_TAKE = 16
};

enum {
    PAGE_BLOCKS = PAGE_MAP_WORDS * WORD_BITS
};

static uint64_t parts(uint64_t whole, uint64_t part)
{
    return (whole + part - 1) / part;
}

static struct heap_shape heap_of(struct shape shape)
{
    return (struct heap_shape){.chunks = shape.chunks, .has_tables = shape.has_holds};
}

static uint64_t roster(struct shape shape)
{
    return 1 + parts(shape.records, WORD_BITS);
}

static uint64_t awake_roster(struct shape shape)
{
    return 1 + parts(shape.records, AWAKE_BITS);
}

/* Reading. */

static uint64_t slow_rounds(struct shape shape)
{
    return shape.records + 1;
}

static uint64_t get_protected(struct shape shape)
{
    const uint64_t fast_path = 4 * (FAST_PATH_TRIES - INLINE_TRIES);
    const uint64_t post_request = 7;
    return fast_path + 2 + post_request + 4 * slow_rounds(shape) + COUNTER + 5;
}

static uint64_t trim_reservation(struct shape shape)
{
    return 3 + shape.slots + 1;
}

uint64_t bound_protect(struct shape shape)
{
    const uint64_t first_publishing = 3;
    return FIRST_USE_OF_SLOT + 3 * INLINE_TRIES + 2 + NOTE_CALLER + first_publishing + STAY_AWAKE +
           get_protected(shape) + 2;
}

uint64_t bound_protect_value(struct shape shape)
{
    return FIRST_USE_OF_SLOT + 3 + trim_reservation(shape) + STAY_AWAKE;
}

uint64_t bound_read(struct shape shape)
{
    return 1 + IS_CURRENT + NOTE_CALLER + 2 + get_protected(shape) + 3 + trim_reservation(shape);
}

static const uint64_t PUBLISH_WALK = 3;

uint64_t bound_walk_begin(struct shape shape)
{
    (void)shape;
    return 2 + PUBLISH_WALK;
}

uint64_t bound_follow(struct shape shape)
{
    (void)shape;
    const uint64_t cannot_lapse = 3;
    return 2 + 1 + cannot_lapse + PUBLISH_WALK + 1 + COUNTER;
}

uint64_t bound_enter(struct shape shape)
{
    (void)shape;
    const uint64_t decide_on_lease = 3;
    return 2 + IS_CURRENT + NOTE_CALLER + 4 + STAY_AWAKE + decide_on_lease;
}

uint64_t bound_enter_unbounded(struct shape shape)
{
    const uint64_t wake_before_publishing = 2; /* more than STAY_AWAKE */
    return bound_enter(shape) + 3 + wake_before_publishing;
}

uint64_t bound_leave(struct shape shape)
{
    (void)shape;
    return 3 + 2 + SECTION_WITHDRAW;
}

uint64_t bound_cover(struct shape shape)
{
    (void)shape;
    const uint64_t in_slot = 3 + STAY_AWAKE + 1;
    return larger(IS_CURRENT + 3, in_slot);
}

/* Advancing and scanning. */

uint64_t bound_advance(struct shape shape)
{
    const uint64_t produce_result = 8 * slow_rounds(shape) + 1 + 2 * HANDOVER_TRIES + COUNTER;
    const uint64_t help_thread = 9 + produce_result + 3;
    const uint64_t drop_lease = 3 + SECTION_WITHDRAW;
    return 2 + roster(shape) + shape.records * help_thread + 1 + drop_lease;
}

static uint64_t scan_record(struct shape shape)
{
    const uint64_t note_sections = 9;
    return 1 + 3 + shape.slots + note_sections + 2;
}

uint64_t bound_scan(struct shape shape)
{
    return 3 + roster(shape) + awake_roster(shape) + shape.records * scan_record(shape);
}

static uint64_t judge(struct shape shape)
{
    const uint64_t look_up = 6;
    return look_up + bound_scan(shape);
}

static uint64_t survey(struct shape shape)
{
    const uint64_t publish = 4 + 3 * SURVEY_ERAS;
    return 1 + bound_scan(shape) + publish;
}

/* A guest takes two more steps. */
static uint64_t advance(struct shape shape)
{
    return 2 + bound_advance(shape);
}

/* A guest that cannot advance takes one step to find that, and one more here. */
static uint64_t count_batches(struct shape shape)
{
    return 4 + larger(advance(shape), survey(shape));
}

static uint64_t helper_claims(struct shape shape)
{
    return 1 + roster(shape) + 3 * shape.records;
}

static uint64_t helper_needs(struct shape shape)
{
    return helper_claims(shape) + 3 * shape.records;
}

/* Settling. A hand pays for finding the addresses that are protected, and each of its blocks for
 * being compared with them. */

static uint64_t scan_values(struct shape shape)
{
    return 4 + 2 * shape.slots;
}

static uint64_t find_claimed(struct shape shape)
{
    return awake_roster(shape) + shape.records * scan_values(shape) + helper_claims(shape);
}

/* A block's part in making the sieve, and in each comparison. */
static uint64_t answers_to(struct shape shape)
{
    return 1 + shape.records * (shape.slots + 2);
}

/* A list is either tried as an open one, or as a new one. */
static const uint64_t PARKED_ADD = 2 + 8 * PARKED_LISTS + 6 + 1 + ROUSE + 4 + 7 + 1;

/* One block of a hand, which finds its list once for all of them. The call must add
 * bound_cache_series(), unless it is a guest's, which has no bins. */
static uint64_t settle_in_hand(struct shape shape)
{
    const uint64_t reclaim = bound_cache_free_in_series(heap_of(shape)) + 2 * COUNTER;
    const uint64_t is_kept = 2 * HOLD_ANY + 4 + HOLD_TAKE_BACK + 1 + 2 * helper_needs(shape);
    return answers_to(shape) + 1 + (shape.has_holds ? is_kept : 0) +
           larger(1 + bound_marks_add(heap_of(shape)), reclaim);
}

/* A block that is alone in its hand is either parked or reclaimed. */
static uint64_t settle_block(struct shape shape)
{
    const uint64_t park = PARKED_ADD + 2 + bound_marks_add(heap_of(shape));
    return larger(settle_in_hand(shape), answers_to(shape) + park);
}

/* A free on its own may cost more than one in a series. The caller ends by looking for ready
 * objects. */
static uint64_t cleanup_unheld(struct shape shape)
{
    const struct heap_shape heap = heap_of(shape);
    const uint64_t alone = bound_cache_frees(heap, 1) - bound_cache_free_in_series(heap);
    return 1 + helper_claims(shape) + settle_block(shape) + alone + 1;
}

/* In one or two parts. A try that fails has seen another thread take an entry. */
static uint64_t ring_hands(uint64_t entries, uint64_t per_hand, uint64_t per_block)
{
    const uint64_t try = 2 + COUNTER + 1;
    const uint64_t per_entry = larger(1 + per_block, try + HAND_BLOCKS + COUNTER);
    return (entries / HAND_BLOCKS + 2) * (try + per_hand) + entries * per_entry + 2;
}

static uint64_t ring_drain(struct shape shape)
{
    return 3 + IS_RIPE + judge(shape) +
           ring_hands(BATCH_MAX_BLOCKS, find_claimed(shape) + PARKED_ADD, settle_in_hand(shape));
}

/* A hand that finds no list is spilled a block at a time. */
static uint64_t ring_take(struct shape shape)
{
    return 4 + RETIRE_ERA +
           ring_hands(ring_entries(BATCH_MAX_BLOCKS), PARKED_ADD, bound_marks_add(heap_of(shape)));
}

static uint64_t mark_moved(struct shape shape)
{
    return 2 + PARKED_LISTS * (6 + 2 * scan_record(shape));
}

static const uint64_t MARK_RIPE = 1 + PARKED_LISTS * (2 + IS_RIPE + 2);

/* Other threads may refill a list with a single block each time, so a hand may be that small. */
static uint64_t drained_block(struct shape shape)
{
    return PARKED_TAKE + judge(shape) + find_claimed(shape) + 1 + settle_block(shape);
}

/* The steps of wfe_round_drain() that find nothing. */
static uint64_t drain_in_vain(struct shape shape)
{
    return roster(shape) + shape.records * (9 + PARKED_LISTS * PARKED_TAKE);
}

static uint64_t swept_block(struct shape shape)
{
    const uint64_t ask_keeper =
        scan_values(shape) + shape.slots; /* more than a look at the clock */
    return ask_keeper + parts(bound_scan(shape) + find_claimed(shape), HAND_BLOCKS) +
           settle_block(shape);
}

static uint64_t take_page(struct shape shape)
{
    return 2 + bound_marks_take(heap_of(shape));
}

static uint64_t swept_page(struct shape shape)
{
    return take_page(shape) + swept_block(shape);
}

/* The page that ends a sweep is settled whole, and its last hand may not be full. */
static uint64_t end_of_sweep(struct shape shape)
{
    return take_page(shape) + PAGE_BLOCKS * swept_block(shape) + bound_scan(shape) +
           find_claimed(shape);
}

/* The round. */

static uint64_t dormant_visit(struct shape shape)
{
    const uint64_t has_retired_blocks = 4;
    return 2 + has_retired_blocks + 1 + 2 + scan_record(shape) + 2;
}

static uint64_t round_visit(struct shape shape)
{
    return 5 + 2 + ring_take(shape) + dormant_visit(shape) + mark_moved(shape) + MARK_RIPE + 4;
}

/* A hand of the caller's own lists. */
static uint64_t drain_ripe(struct shape shape)
{
    return 1 + MARK_RIPE + drained_block(shape) + HAND_BLOCKS * settle_in_hand(shape);
}

static const uint64_t SEAL = 2 + RETIRE_ERA + 2;

/* Without what it takes from other threads. */
static uint64_t flush(struct shape shape)
{
    const uint64_t has_work = 2;
    return STAY_AWAKE + 2 * ring_drain(shape) + SEAL + has_work + awake_roster(shape) +
           shape.records * (4 + mark_moved(shape)) + 1 + MARK_RIPE + advance(shape) + 1 + IS_CROWD +
           survey(shape);
}

/* A sweep that passes the quota leaves nothing to drain, and a drain passes it by less. */
static uint64_t pay(struct shape shape, uint64_t blocks)
{
    return round_visit(shape) + 2 + 7 + drain_in_vain(shape) + end_of_sweep(shape) +
           blocks * larger(swept_page(shape), drained_block(shape));
}

/* The quota for so many bytes, in the smallest blocks. */
static uint64_t debt(uint64_t bytes)
{
    return parts(PAY_RATE * bytes, BLOCK_ALIGNMENT);
}

/* The calls. */

uint64_t bound_retire(struct shape shape)
{
    const uint64_t arm = IS_CROWD + 5;
    const uint64_t no_flush = ring_drain(shape) + SEAL + count_batches(shape) + drain_ripe(shape);
    return 5 + STAY_AWAKE + IS_CROWD + 3 + larger(2 + flush(shape), no_flush) +
           pay(shape, debt(STEP_BYTES + shape.block_bytes)) + bound_cache_series(heap_of(shape)) +
           arm + 1;
}

uint64_t bound_retire_as_guest(struct shape shape)
{
    const uint64_t try_to_attach = 1;
    return try_to_attach + 8 + IS_CROWD + RETIRE_ERA + count_batches(shape) + judge(shape) +
           find_claimed(shape) + settle_block(shape) + drain_ripe(shape) +
           pay(shape, debt(shape.block_bytes)) + 1;
}

/* A block that must wait costs more than one that goes at once. */
uint64_t bound_free(struct shape shape)
{
    const uint64_t by_shortcut = 2;
    const uint64_t detain = 1 + COUNTER + 2 + cleanup_unheld(shape);
    return by_shortcut + 3 + HOLD_ANY + helper_needs(shape) + detain;
}

uint64_t bound_hold(struct shape shape)
{
    return 1 + bound_count_make(heap_of(shape)) + 4;
}

uint64_t bound_unhold(struct shape shape)
{
    return 2 + HOLD_TAKE_BACK + cleanup_unheld(shape);
}

uint64_t bound_alloc(struct shape shape)
{
    const uint64_t assist = 1 + STAY_AWAKE + IS_CROWD + count_batches(shape) +
                            pay(shape, FAVOUR_BLOCKS) + bound_cache_series(heap_of(shape)) + 1;
    return 5 + assist + 1 + bound_cache_alloc(heap_of(shape), 1) + 2;
}

static uint64_t ledger_retired(struct shape shape)
{
    return 4 + 5 * shape.records;
}

static uint64_t cleanup_round(struct shape shape)
{
    const uint64_t collect = shape.records * (3 + ring_take(shape) + MARK_RIPE);
    const uint64_t drain = drain_in_vain(shape) + ROUND_BLOCKS * drained_block(shape) +
                           HAND_BLOCKS * settle_block(shape);
    const uint64_t sweep = ROUND_BLOCKS * swept_page(shape) + end_of_sweep(shape);
    return ledger_retired(shape) + 1 + flush(shape) + collect + drain + sweep +
           bound_cache_series(heap_of(shape)) + 4;
}

static uint64_t blocks_in_full_bins(void)
{
    uint64_t blocks = 0;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const uint64_t room = BIN_BYTES / wfe_class_strides[size_class];
        blocks += room < BIN_MAX_BLOCKS ? room : BIN_MAX_BLOCKS;
    }
    return blocks;
}

/* A reserved arena tries enough rounds to empty twice the pages that the block needs. */
uint64_t bound_alloc_at_limit(struct shape shape)
{
    const struct heap_shape heap = heap_of(shape);
    const uint64_t rounds = 2 * PAGE_BYTES / BLOCK_ALIGNMENT / ROUND_BLOCKS + 1;
    const uint64_t round = cleanup_round(shape) + bound_cache_flush(heap, blocks_in_full_bins()) +
                           bound_cache_alloc(heap, 1);
    return bound_alloc(shape) + rounds * round + bound_refusal(shape.records) + 1;
}

struct queue_bound bound_kp_enqueue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){20 * n * n + 2 * n + 3, 2 * n * n, 1, 0, 2 * n * n};
}

struct queue_bound bound_kp_dequeue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){22 * n * n + 12, 4 * n * n + 1, 0, 2, 2 * n * n - n + 1};
}

struct queue_bound bound_turn_enqueue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){(n + 1) * (n + 7) + 1, n + 1, 1, 0, n + 1};
}

struct queue_bound bound_turn_dequeue(uint64_t threads)
{
    const uint64_t n = threads;
    return (struct queue_bound){(n + 1) * (n + 11) + 13, 2 * n + 3, 0, 2, n + 1};
}

uint64_t bound_queue(struct shape shape, struct queue_bound queue)
{
    const uint64_t take_and_return_slots =
        FIRST_USE_OF_SLOT + shape.slots + trim_reservation(shape);
    return queue.own_steps + queue.rounds + take_and_return_slots +
           queue.protects * bound_protect(shape) + queue.allocs * bound_alloc(shape) +
           queue.retires * bound_retire(shape);
}
