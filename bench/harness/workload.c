#include "workload.h"

#include <errno.h>
#include <stdlib.h>

#include <wfe/hash_map.h>
#include <wfe/kp_queue.h>
#include <wfe/list.h>
#include <wfe/stack.h>
#include <wfe/tree.h>
#include <wfe/turn_queue.h>

#include "clock.h"
#include "shared_object.h"

/* With a constant `structure`, each of these becomes one direct call. */
#define SPECIALISED static inline __attribute__((always_inline))

enum {
    PUT_ONE_IN = 10,
    /* Filling a list in random order takes seconds, and in sorted order lays it out in memory as no
     * real list is. So it is filled from the back, in random order within windows of this many. */
    LIST_WINDOW = 2000,
    /* A relay's producer stays at most this far ahead, so that the queue does not just grow. */
    RELAY_LEAD = 4096,
    RELAY_REPORT = 256
};

static inline uint64_t next_random(struct worker *worker)
{
    worker->random = worker->random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return worker->random;
}

static inline uint64_t below(uint64_t random, uint64_t bound)
{
    return (random >> 32) * bound >> 32;
}

static inline bool is_map(enum structure structure)
{
    return structure <= TREE;
}

/* A key's value is the key. */
SPECIALISED int add(enum structure structure, void *container, uint64_t key)
{
    void *const value = (void *)key;
    switch (structure) {
    case LIST:
        return wfe_list_insert(container, key, value);
    case HASH_MAP:
        return wfe_hash_map_insert(container, key, value);
    case TREE:
        return wfe_tree_insert(container, key, value);
    case KP_QUEUE:
        return wfe_kp_queue_enqueue(container, value);
    case TURN_QUEUE:
        return wfe_turn_queue_enqueue(container, value);
    default:
        return wfe_stack_push(container, value);
    }
}

SPECIALISED int take(enum structure structure, void *container, uint64_t key, void **value)
{
    switch (structure) {
    case LIST:
        return wfe_list_remove(container, key, value);
    case HASH_MAP:
        return wfe_hash_map_remove(container, key, value);
    case TREE:
        return wfe_tree_remove(container, key, value);
    case KP_QUEUE:
        return wfe_kp_queue_dequeue(container, value);
    case TURN_QUEUE:
        return wfe_turn_queue_dequeue(container, value);
    default:
        return wfe_stack_pop(container, value);
    }
}

SPECIALISED int get(enum structure structure, void *map, uint64_t key, void **value)
{
    return structure == LIST       ? wfe_list_get(map, key, value)
           : structure == HASH_MAP ? wfe_hash_map_get(map, key, value)
                                   : wfe_tree_get(map, key, value);
}

SPECIALISED int put(enum structure structure, void *map, uint64_t key, bool *replaced)
{
    void *const value = (void *)key;
    return structure == LIST       ? wfe_list_put(map, key, value, NULL, replaced)
           : structure == HASH_MAP ? wfe_hash_map_put(map, key, value, NULL, replaced)
                                   : wfe_tree_put(map, key, value, NULL, replaced);
}

/* Has no branch on the outcome, which would be mispredicted half of the time. `sign` is 1 for what
 * went in, and -1 for what came out. */
static inline bool account(struct worker *worker, int status, int refusal, uint64_t sign,
                           uint64_t value)
{
    const uint64_t change = status == 0 ? sign : 0;
    worker->balance.count += change;
    worker->balance.sum += change * value;
    worker->faults += (status != 0) & (status != refusal);
    return status == 0;
}

SPECIALISED bool do_add(struct worker *worker, enum structure structure, void *container,
                        uint64_t key)
{
    return account(worker, add(structure, container, key), EEXIST, 1, key);
}

SPECIALISED bool do_take(struct worker *worker, enum structure structure, void *container,
                         uint64_t key)
{
    void *value = NULL;
    const int status = take(structure, container, key, &value);
    return account(worker, status, ENOENT, UINT64_MAX, (uintptr_t)value);
}

/* Waiting for the other side is not counted as an operation. */
SPECIALISED bool do_relay(struct worker *worker, enum structure structure, void *queue,
                          uint64_t key)
{
    if (worker->index % 2 != 0) {
        const bool taken = do_take(worker, structure, queue, key);
        if (taken && worker->balance.count % RELAY_REPORT == 0) {
            atomic_store_explicit(&worker->consumed, -worker->balance.count, memory_order_relaxed);
        }
        return taken;
    }
    if ((int64_t)(worker->balance.count - worker->known_consumed) > RELAY_LEAD) {
        /* Relaxed, as is its store: only a hint. */
        worker->known_consumed = atomic_load_explicit(&worker[1].consumed, memory_order_relaxed);
        return false;
    }
    return do_add(worker, structure, queue, key);
}

SPECIALISED bool operate(struct worker *worker, enum structure structure, enum mix mix,
                         void *container, uint64_t keys)
{
    const uint64_t key = below(next_random(worker), keys);
    const uint64_t choice = next_random(worker);
    if (mix == MIX_RELAY) {
        return do_relay(worker, structure, container, key);
    }
    if (mix == MIX_WRITE) {
        (void)(below(choice, 2) == 0 ? do_add(worker, structure, container, key)
                                     : do_take(worker, structure, container, key));
    } else if (mix == MIX_READ && below(choice, PUT_ONE_IN) == 0) {
        bool replaced = false;
        const int status = put(structure, container, key, &replaced);
        account(worker, status, 0, !replaced, key);
    } else {
        void *value = (void *)key;
        account(worker, get(structure, container, key, &value), ENOENT, 0, key);
        worker->faults += (uintptr_t)value != key;
    }
    return true;
}

SPECIALISED uint64_t loop(struct worker *worker, enum structure structure, enum mix mix,
                          struct stretch stretch)
{
    const struct workload *const workload = worker->workload;
    void *const container = workload->container;
    const uint64_t keys = workload->keys;
    uint64_t done = 0;
    if (stretch.latencies == NULL) {
        while (stretch_goes_on(workload, stretch, done)) {
            done += operate(worker, structure, mix, container, keys);
        }
        return done;
    }
    for (uint64_t before = clock_ticks(); stretch_goes_on(workload, stretch, done);) {
        const bool counts = operate(worker, structure, mix, container, keys);
        const uint64_t after = clock_ticks();
        if (counts) {
            histogram_add(stretch.latencies, after - before);
            done++;
        }
        before = after;
    }
    return done;
}

SPECIALISED uint64_t loop_of_mix(struct worker *worker, enum structure structure,
                                 struct stretch stretch)
{
    if (worker->workload->mix == MIX_WRITE) {
        return loop(worker, structure, MIX_WRITE, stretch);
    }
    if (is_map(structure) && worker->workload->mix == MIX_LOOKUP) {
        return loop(worker, structure, MIX_LOOKUP, stretch);
    }
    return loop(worker, structure, is_map(structure) ? MIX_READ : MIX_RELAY, stretch);
}

uint64_t workload_run(struct worker *worker, enum phase phase, uint64_t most,
                      struct histogram *latencies)
{
    const struct stretch stretch = {phase, most, latencies};
    switch (worker->workload->structure) {
    case LIST:
        return loop_of_mix(worker, LIST, stretch);
    case HASH_MAP:
        return loop_of_mix(worker, HASH_MAP, stretch);
    case TREE:
        return loop_of_mix(worker, TREE, stretch);
    case KP_QUEUE:
        return loop_of_mix(worker, KP_QUEUE, stretch);
    case TURN_QUEUE:
        return loop_of_mix(worker, TURN_QUEUE, stretch);
    case SHARED_OBJECT:
        return shared_object_read(worker, stretch);
    default:
        return loop_of_mix(worker, STACK, stretch);
    }
}

static void *make_container(const struct workload *workload, wfe_arena_t *arena)
{
    switch (workload->structure) {
    case LIST:
        return wfe_list_create(arena);
    case HASH_MAP:
        return wfe_hash_map_create(arena, workload->keys / 2);
    case TREE:
        return wfe_tree_create(arena);
    case KP_QUEUE:
        return wfe_kp_queue_create(arena);
    case TURN_QUEUE:
        return wfe_turn_queue_create(arena);
    default:
        return wfe_stack_create(arena);
    }
}

bool workload_create(struct workload *workload, wfe_arena_t *arena, struct worker *filler)
{
    if (workload->structure == SHARED_OBJECT) {
        return shared_object_start(arena);
    }
    workload->container = make_container(workload, arena);
    if (workload->container == NULL || workload->mix == MIX_RELAY) {
        return workload->container != NULL;
    }
    const uint64_t window = workload->structure == LIST ? LIST_WINDOW : workload->keys;
    for (uint64_t end = workload->keys; end > 0;) {
        const uint64_t width = end < window ? end : window;
        end -= width;
        for (uint64_t added = 0; added < width / 2 && filler->faults == 0;) {
            const uint64_t key = end + below(next_random(filler), width);
            added += do_add(filler, workload->structure, workload->container, key);
        }
    }
    return filler->faults == 0;
}

void workload_drain(struct worker *worker)
{
    const struct workload *const workload = worker->workload;
    if (workload->structure == SHARED_OBJECT) {
        worker->faults += !shared_object_stop();
        return;
    }
    bool taken = true;
    for (uint64_t key = 0; is_map(workload->structure) ? key < workload->keys : taken; key++) {
        taken = do_take(worker, workload->structure, workload->container, key);
    }
}
