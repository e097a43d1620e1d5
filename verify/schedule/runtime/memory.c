/*
 * An operation picks a store from its floor upwards (location.c), and reads that or writes after
 * it. A load only sees stores that have been run, which is RC11's rule against load buffering.
 *
 * A seq_cst write may be seen by weaker loads before it takes its place in the total order. For
 * that time it is SOON_TOTAL, and its thread is paused. It takes its place when its thread goes on,
 * or as soon as another seq_cst operation has to follow it.
 */
#include "runtime/atomics.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "runtime/location.h"
#include "runtime/shadow.h"
#include "runtime/trial.h"

enum {
    SELDOM = 8
};

static struct model {
    enum staleness staleness;
    uint64_t salt;
    uint64_t choices[LANES];          /* that each thread has made */
    struct location *unplaced[LANES]; /* where its store is SOON_TOTAL */
    unsigned unplaced_count;
} model;

void memory_begin(enum staleness staleness, uint64_t salt)
{
    model = (struct model){.staleness = staleness, .salt = random_mix(salt)};
    machine.has_model = true;
    order_reset();
    words_reset();
    locations_reset();
}

void memory_flush(const struct actor *actor)
{
    if (machine.is_weak) {
        locations_flush(lane_of(actor));
    }
}

void memory_flush_all(void)
{
    for (unsigned lane = 0; machine.is_weak && lane < FENCE_LANE; lane++) {
        locations_flush(lane);
    }
}

static struct location *locate(struct operation operation, enum touch touch, uint64_t value)
{
    struct word *const word = word_at((uintptr_t)operation.address);
    const uint8_t bytes = bytes_of((uintptr_t)operation.address, operation.size);
    word_touch(word, bytes, touch, operation.site);
    return location_in(word, bytes, value);
}

static uint64_t peek(struct operation operation)
{
    uint64_t value = 0;
    if (operation.size == sizeof value) {
        memcpy(&value, operation.address, sizeof value);
    } else {
        memcpy(&value, operation.address, operation.size);
    }
    return value;
}

static void poke(struct operation operation, uint64_t value)
{
    if (operation.size == sizeof value) {
        memcpy(operation.address, &value, sizeof value);
    } else {
        memcpy(operation.address, &value, operation.size);
    }
}

bool memory_may_be_stale(const volatile void *address)
{
    struct location *const location =
        location_in(word_at((uintptr_t)address), UINT8_MAX, *(const volatile uint64_t *)address);
    return location_floor(location, RELAXED) + 1 < location->count;
}

/* Each thread has its own series, so that a change in one thread leaves the others' alone. */
static unsigned draw(unsigned limit)
{
    const unsigned lane = lane_of(running);
    return (unsigned)(random_mix(model.salt + model.choices[lane]++ * LANES + lane) % limit);
}

/* Addresses outside the arena differ from run to run, so there the code's address decides. */
static bool is_slow_place(struct operation operation)
{
    const uintptr_t address = (uintptr_t)operation.address;
    const uintptr_t place =
        shadow_covers(address) ? address - (uintptr_t)shadow_memory : (uintptr_t)operation.site;
    return random_mix(model.salt ^ place) % 2 == 0;
}

static unsigned choose(struct location *location, struct operation operation, enum touch touch)
{
    const unsigned last = location->count - 1U;
    if (model.staleness == SEES_ANY || (model.staleness == SEES_ANY_SELDOM && draw(SELDOM) == 0)) {
        return last - draw(last - location_floor(location, operation.strength) + 1);
    }
    const bool is_stale = touch == TOUCH_READS && last > 0 &&
                          (model.staleness == SEES_OLDEST ||
                           (model.staleness == SEES_BY_PLACE && is_slow_place(operation)));
    return is_stale ? location_floor(location, operation.strength) : last;
}

static bool can_write_after(struct location *location, unsigned position)
{
    return position + 1 == location->count || !store_at(location, position + 1)->is_update;
}

static unsigned choose_to_write(struct location *location, struct operation operation)
{
    unsigned position = choose(location, operation, TOUCH_WRITES);
    while (!can_write_after(location, position)) {
        position++;
    }
    return position;
}

/* Gives the stores up to this position their places in the total order. */
static void place_up_to(struct location *location, unsigned position)
{
    for (unsigned i = 0; model.unplaced_count > 0 && i <= position; i++) {
        struct store *const store = store_at(location, i);
        if (store->total_at == SOON_TOTAL) {
            store->total_at = order_all_fenced()->at[FENCE_LANE];
        }
    }
}

/* The position of the lane's store that is SOON_TOTAL; `count` if it has been placed. */
static unsigned find_unplaced(struct location *location, unsigned lane)
{
    unsigned position = 0;
    while (position < location->count && (store_at(location, position)->total_at != SOON_TOTAL ||
                                          store_at(location, position)->lane != lane)) {
        position++;
    }
    return position;
}

static void place_late(struct location *location, struct store *store)
{
    const unsigned lane = lane_of(running);
    store->total_at = SOON_TOTAL;
    model.unplaced[lane] = location;
    model.unplaced_count++;
    actor_linger();
    const unsigned position = find_unplaced(location, lane);
    if (position < location->count) {
        place_up_to(location, position);
    }
    model.unplaced[lane] = NULL;
    model.unplaced_count--;
}

/* A fence follows such a store if it follows a later write, or an access that the store is before.
 */
static void place_before_fence(void)
{
    for (unsigned lane = 0; model.unplaced_count > 0 && lane < FENCE_LANE; lane++) {
        struct location *const location = model.unplaced[lane];
        const unsigned position = location != NULL ? find_unplaced(location, lane) : 0;
        if (location != NULL && position < location->count &&
            (position + 1 < location->count || store_at(location, position)->is_bound)) {
            place_up_to(location, position);
        }
    }
}

/* The run script turns the last field into a function and a line. */
static void trace_read(struct location *location, unsigned position)
{
    const struct store *const store = store_at(location, position);
    printf("%11s sees %#" PRIx64, "", store->value);
    if (position + 1 < location->count) {
        printf(", STALE by %u,", location->count - 1 - position);
    }
    if (store->site == NULL) {
        printf(" from before any atomic store\n");
    } else {
        printf(" from #%" PRIu64 " by %s @%" PRIxPTR "\n", store->step, lane_name(store->lane),
               (uintptr_t)store->site - 1);
    }
}

static uint64_t read_at(struct location *location, unsigned position, enum strength strength)
{
    struct store *const store = store_at(location, position);
    const unsigned lane = lane_of(running);
    const struct clock *const now = &own_order()->now;
    order_receive(store->message, strength);
    if (store->seen.at[lane] == NEVER) {
        store->seen.at[lane] = now->at[lane];
    }
    store->is_bound |= store->seen.at[store->lane] <= now->at[store->lane];
    if ((strength & TOTAL) != 0) {
        place_up_to(location, position);
    }
    location->stale_loads += position + 1 < location->count;
    if (trial_is_traced) {
        trace_read(location, position);
    }
    return store->value;
}

/* An update carries on the release sequence of the store that it read. */
static struct store *write_after(struct location *location, unsigned after,
                                 struct operation operation, uint64_t value, bool is_update)
{
    const unsigned lane = lane_of(running);
    const message_t carried = is_update ? store_at(location, after)->message : 0;
    const unsigned position = location_insert(location, after);
    struct store *const store = store_at(location, position);
    *store = (struct store){.value = value,
                            .site = operation.site,
                            .step = trial_traced_steps,
                            .total_at = NOT_TOTAL,
                            .lane = (uint8_t)lane,
                            .is_update = is_update};
    for (unsigned other = 0; other < LANES; other++) {
        store->seen.at[other] = NEVER;
    }
    store->seen.at[lane] = own_order()->now.at[lane];
    if ((operation.strength & RELEASES) != 0) {
        location->heads[lane] = order_release();
    }
    /* A thread's later messages have greater numbers, and include its earlier ones. */
    const message_t head = location->heads[lane];
    const message_t fence = own_order()->last_fence;
    const message_t own = head > fence ? head : fence;
    const bool has_carried = (operation.strength & ACQUIRES) && (operation.strength & RELEASES);
    store->message = has_carried ? own : order_merge(own, carried);
    if ((operation.strength & TOTAL) != 0) {
        place_up_to(location, position);
        store->total_at = order_all_fenced()->at[FENCE_LANE];
    }
    return store;
}

static void write_whole(struct location *location, unsigned after, struct operation operation,
                        uint64_t value, bool is_update)
{
    if (after + 1 == location->count) {
        poke(operation, value);
    }
    struct store *const store = write_after(location, after, operation, value, is_update);
    if ((operation.strength & TOTAL) != 0 && machine.spreads_stores && running != &director) {
        place_late(location, store);
    }
}

uint64_t memory_load(struct operation operation)
{
    if (!machine.is_weak) {
        return peek(operation);
    }
    struct location *const location = locate(operation, TOUCH_READS, peek(operation));
    return read_at(location, choose(location, operation, TOUCH_READS), operation.strength);
}

void memory_store(struct operation operation, uint64_t value)
{
    if (!machine.is_weak) {
        poke(operation, value);
        return;
    }
    struct location *const location = locate(operation, TOUCH_WRITES, peek(operation));
    write_whole(location, choose_to_write(location, operation), operation, value, false);
}

uint64_t memory_update(struct operation operation, update_fn *update, uint64_t operand)
{
    uint64_t old = peek(operation);
    if (!machine.is_weak) {
        poke(operation, update(old, operand));
        return old;
    }
    struct location *const location = locate(operation, TOUCH_WRITES, old);
    const unsigned position = choose_to_write(location, operation);
    const uint64_t mask = UINT64_MAX >> CHAR_BIT * (sizeof old - operation.size);
    old = read_at(location, position, operation.strength);
    write_whole(location, position, operation, update(old, operand) & mask, true);
    return old;
}

/* One that fails is a load, and may see an old store. One that finds `expected` where it could not
 * write looks further on. */
uint64_t memory_cas(struct operation operation, enum strength on_failure, uint64_t expected,
                    uint64_t desired)
{
    const uint64_t newest = peek(operation);
    if (!machine.is_weak) {
        poke(operation, newest == expected ? desired : newest);
        return newest;
    }
    struct location *const location = locate(operation, TOUCH_READS, newest);
    struct operation load = operation;
    load.strength = on_failure;
    unsigned position = choose(location, load, TOUCH_WRITES);
    while (store_at(location, position)->value == expected && position + 1 < location->count &&
           (!can_write_after(location, position) ||
            position < location_floor(location, operation.strength))) {
        position++;
    }
    if (store_at(location, position)->value != expected) {
        return read_at(location, position, on_failure);
    }
    locate(operation, TOUCH_WRITES, newest);
    read_at(location, position, operation.strength);
    write_whole(location, position, operation, desired, true);
    return expected;
}

/* It reads the newest store of both halves, and if it succeeds it is an update of both. Success
 * that changes neither is taken for failure, which orders less. */
void memory_wide_cas(uint64_t pair[2], const uint64_t old[2], const void *site)
{
    if (!machine.is_weak) {
        return;
    }
    const bool swapped = pair[0] != old[0] || pair[1] != old[1];
    struct location *halves[2];
    for (unsigned i = 0; i < 2; i++) {
        const struct operation half = {&pair[i], sizeof *pair, SEQ_CST, site};
        halves[i] = locate(half, swapped ? TOUCH_WRITES : TOUCH_READS, old[i]);
        read_at(halves[i], halves[i]->count - 1U, SEQ_CST);
    }
    const int32_t time = own_order()->now.at[lane_of(running)];
    for (unsigned i = 0; swapped && i < 2; i++) {
        const struct operation half = {&pair[i], sizeof *pair, SEQ_CST, site};
        struct store *const store =
            write_after(halves[i], halves[i]->count - 1U, half, pair[i], true);
        store->seen.at[store->lane] = time; /* whoever acquires one half has the other */
    }
}

void memory_fence(enum strength strength)
{
    if (machine.is_weak) {
        if ((strength & TOTAL) != 0) {
            place_before_fence();
        }
        order_fence(strength);
    }
}

void memory_membarrier(void)
{
    if (machine.is_weak) {
        place_before_fence();
        order_membarrier();
    }
}

/* Such an object is a location of no bytes, whose one store has all the releases. */
static struct store *store_of_object(const void *object)
{
    return store_at(location_in(word_at((uintptr_t)object), 0, 0), 0);
}

void memory_release(const void *object)
{
    if (machine.is_weak) {
        struct store *const store = store_of_object(object);
        store->message = order_merge(store->message, order_release());
    }
}

void memory_acquire(const void *object)
{
    if (machine.is_weak) {
        order_receive(store_of_object(object)->message, ACQUIRES);
    }
}
