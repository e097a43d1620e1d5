/* The atomic fields of a list and a record's masks are relaxed. They only tell which list is worth
 * locking, and looking at blocks that are still pinned is always safe. */
#include "reclaim/parked.h"

#include "heap/block.h"
#include "reclaim/scan.h"

/* Acquire: pairs with unlock(). */
static bool try_lock(struct parked *list)
{
    return !atomic_exchange_explicit(&list->busy, true, memory_order_acquire);
}

/* Release: pairs with try_lock(). */
static void unlock(struct parked *list)
{
    atomic_store_explicit(&list->busy, false, memory_order_release);
}

static unsigned generation_of(const struct parked *list)
{
    return atomic_load_explicit(&list->generation, memory_order_relaxed);
}

static bool has_objects(const struct parked *list)
{
    return atomic_load_explicit(&list->has_objects, memory_order_relaxed);
}

static bool is_for(const struct parked *list, unsigned generation, uint64_t key)
{
    return counter_get(&list->key) == key && generation_of(list) == generation;
}

static struct parked *lock_open_list(struct record *record, uint64_t candidates,
                                     unsigned generation, uint64_t key)
{
    for (; candidates != 0; candidates &= candidates - 1) {
        struct parked *const list = &record->parked[lowest_bit(candidates)];
        if (is_for(list, generation, key) && try_lock(list)) {
            if (counter_get(&list->count) > 0 && !list->closed && is_for(list, generation, key)) {
                return list;
            }
            unlock(list);
        }
    }
    return NULL;
}

static struct parked *lock_new_list(struct record *record, uint64_t candidates, unsigned generation,
                                    uint64_t key)
{
    for (; candidates != 0; candidates &= candidates - 1) {
        struct parked *const list = &record->parked[lowest_bit(candidates)];
        if (!try_lock(list)) {
            continue;
        }
        if (counter_get(&list->count) == 0) {
            counter_set(&list->key, key);
            counter_set(&list->oldest, UINT64_MAX);
            counter_set(&list->youngest, NO_ERA);
            atomic_store_explicit(&list->generation, generation, memory_order_relaxed);
            atomic_store_explicit(&list->has_objects, false, memory_order_relaxed);
            atomic_fetch_or_explicit(&record->lists_used, bit(lowest_bit(candidates)),
                                     memory_order_relaxed);
            return list;
        }
        unlock(list);
    }
    return NULL;
}

static void append(struct parked *list, void *const *blocks, unsigned count)
{
    uint64_t length = counter_get(&list->count);
    uint64_t oldest = counter_get(&list->oldest);
    uint64_t youngest = counter_get(&list->youngest);
    uint64_t bytes = 0;
    bool objects = has_objects(list);
    for (unsigned i = 0; i < count; i++, length++) {
        const uint64_t header = block_header(blocks[i]);
        const uint64_t era = header_alloc_era(header);
        void **const chain = &list->chains[length % PARKED_CHAINS];
        block_side(blocks[i])->next = length < PARKED_CHAINS ? NULL : *chain;
        *chain = blocks[i];
        oldest = era < oldest ? era : oldest;
        youngest = era > youngest ? era : youngest;
        objects |= header_has_destructor(header);
        bytes += block_bytes(blocks[i]);
    }
    counter_set(&list->count, length);
    counter_set(&list->oldest, oldest);
    counter_set(&list->youngest, youngest);
    counter_add(&list->bytes, bytes);
    atomic_store_explicit(&list->has_objects, objects, memory_order_relaxed);
}

bool wfe_parked_add(struct record *record, void *const *blocks, unsigned count, unsigned generation,
                    uint64_t key)
{
    const uint64_t used = counter_get(&record->lists_used);
    const uint64_t calm = low_bits(record->domain->parked_lists) & ~counter_get(&record->lists_due);
    struct parked *list = lock_open_list(record, calm & used, generation, key);
    if (list == NULL) {
        list = lock_new_list(record, calm & ~used, generation, key);
    }
    if (list != NULL) {
        append(list, blocks, count);
        unlock(list);
    }
    return list != NULL;
}

/* The domain's count rises first and falls last, so it is never below the number of due lists. */
static void make_due(struct record *record, unsigned index)
{
    counter_add_shared(&record->domain->lists_due, 1);
    if (!put_bit(&record->lists_due, index)) {
        counter_add_shared(&record->domain->lists_due, -UINT64_C(1));
    }
}

void wfe_parked_mark(struct cleaner *cleaner, struct record *record)
{
    unsigned indices[PARKED_LISTS];
    uint64_t keys[PARKED_LISTS];
    struct verdict verdicts[PARKED_LISTS];
    unsigned count = 0;
    uint64_t left = counter_get(&record->lists_used) & ~counter_get(&record->lists_due);
    for (; left != 0; left &= left - 1) {
        indices[count] = lowest_bit(left);
        keys[count] = counter_get(&record->parked[indices[count]].key);
        if (keys[count] != NO_ERA) {
            count++;
        } else if (!record->domain->defers_destructors) {
            make_due(record, indices[count]);
        }
    }
    if (count > 0) {
        wfe_scan(record->domain, keys, verdicts, count);
    }
    for (unsigned i = 0; i < count; i++) {
        const struct parked *const list = &record->parked[indices[i]];
        if (verdicts[i].key != keys[i] ||
            !is_pinned(counter_get(&list->youngest), verdicts[i].pin)) {
            make_due(record, indices[i]);
        } else {
            cleaner->lease_in_way |= verdicts[i].leased && has_objects(list);
            cleaner_meets(cleaner, (struct obstacle){generation_of(list), keys[i],
                                                     counter_get(&list->oldest), NULL});
        }
    }
}

uint64_t wfe_parked_ready(const struct cleaner *cleaner, const struct record *record)
{
    uint64_t ready = counter_get(&record->lists_due);
    if (cleaner->domain->defers_destructors && cleaner->runs_destructors) {
        for (uint64_t left = counter_get(&record->lists_used); left != 0; left &= left - 1) {
            if (counter_get(&record->parked[lowest_bit(left)].key) == NO_ERA) {
                ready |= bit(lowest_bit(left));
            }
        }
    }
    return ready;
}

static uint64_t pop_into(struct parked *list, struct hand *hand)
{
    uint64_t length = counter_get(&list->count);
    uint64_t bytes = 0;
    unsigned count = 0;
    for (; count < HAND_BLOCKS && length > 0; count++) {
        void **const chain = &list->chains[--length % PARKED_CHAINS];
        hand->blocks[count] = *chain;
        bytes += block_bytes(*chain);
        *chain = block_side(*chain)->next;
        if (*chain != NULL) {
            __builtin_prefetch(block_side(*chain));
            __builtin_prefetch(header_of(*chain), 1);
        }
    }
    hand->count = count;
    hand->generation = generation_of(list);
    counter_set(&list->count, length);
    counter_add(&list->bytes, -bytes);
    return bytes;
}

static void vacate(struct record *record, unsigned index)
{
    record->parked[index].closed = false;
    atomic_fetch_and_explicit(&record->lists_used, ~bit(index), memory_order_relaxed);
    if (take_bit(&record->lists_due, index)) {
        counter_add_shared(&record->domain->lists_due, -UINT64_C(1));
    }
}

/* A verdict holds only for blocks that were retired before its scan, so the list is closed. */
uint64_t wfe_parked_take(struct record *record, unsigned index, bool afresh, struct hand *hand,
                         struct verdict *verdict)
{
    struct parked *const list = &record->parked[index];
    if (!try_lock(list)) {
        return 0;
    }
    if (counter_get(&list->count) > 0 && (afresh || !list->closed)) {
        list->closed = true;
        list->verdict = scan_for(record->domain, counter_get(&list->key));
    }
    *verdict = list->verdict;
    const uint64_t bytes = pop_into(list, hand);
    if (counter_get(&list->count) == 0) {
        vacate(record, index);
    }
    unlock(list);
    return bytes;
}

void wfe_parked_repair(struct record *record, struct tally found[GENERATIONS])
{
    uint64_t used = 0;
    for (unsigned index = 0; index < record->domain->parked_lists; index++) {
        struct parked *const list = &record->parked[index];
        if (atomic_load(&list->busy)) {
            *list = (struct parked){0};
        }
        used |= counter_get(&list->count) > 0 ? bit(index) : 0;
        found[generation_of(list)].blocks += counter_get(&list->count);
        found[generation_of(list)].bytes += counter_get(&list->bytes);
    }
    counter_set(&record->lists_used, used);
    counter_set(&record->lists_due, 0); /* the next round marks them again */
}
