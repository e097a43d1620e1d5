/* The atomic fields of a list and a record's masks are relaxed. They only tell which list is worth
 * locking, and looking at blocks that are still pinned is always safe. */
#include "reclaim/parked.h"

#include "heap/block.h"
#include "platform/compare.h"
#include "reclaim/dormant.h"
#include "reclaim/survey.h"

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

static bool is_local(const struct parked *list)
{
    return atomic_load_explicit(&list->local, memory_order_relaxed);
}

static bool is_for(const struct parked *list, const struct label *label)
{
    return counter_get(&list->key) == label->key && generation_of(list) == label->generation &&
           is_local(list) == label->local &&
           (parked_pinner(list) == NOBODY) == (label->pinner == NOBODY);
}

static struct parked *lock_open_list(struct record *record, uint64_t candidates,
                                     const struct label *label)
{
    for (; candidates != 0; candidates &= candidates - 1) {
        struct parked *const list = &record->parked[lowest_bit(candidates)];
        if (counter_get(&list->key) == label->key && try_lock(list)) {
            if (counter_get(&list->count) > 0 && !list->closed && is_for(list, label)) {
                return list;
            }
            unlock(list);
        }
    }
    return NULL;
}

static struct parked *lock_new_list(struct record *record, uint64_t candidates,
                                    const struct label *label)
{
    for (; candidates != 0; candidates &= candidates - 1) {
        struct parked *const list = &record->parked[lowest_bit(candidates)];
        if (!try_lock(list)) {
            continue;
        }
        if (counter_get(&list->count) == 0) {
            counter_set(&list->key, label->key);
            counter_set(&list->oldest, UINT64_MAX);
            counter_set(&list->youngest, NO_ERA);
            atomic_store_explicit(&list->generation, label->generation, memory_order_relaxed);
            atomic_store_explicit(&list->local, label->local, memory_order_relaxed);
            atomic_fetch_or_explicit(&record->lists_used, bit(lowest_bit(candidates)),
                                     memory_order_relaxed);
            rouse_if_dormant(record);
            return list;
        }
        unlock(list);
    }
    return NULL;
}

static void append(struct parked *list, void *const *blocks, unsigned count)
{
    uint64_t length = counter_get(&list->count);
    for (unsigned i = 0; i < count; i++, length++) {
        union side **const chain = &list->chains[length % PARKED_CHAINS];
        union side *const side = block_side(blocks[i]);
        side->next = *chain;
        *chain = side;
    }
    counter_set(&list->count, length);
}

/* Only a list that a reader pins needs these. */
static void note_pinned(struct parked *list, void *const *blocks, unsigned count)
{
    uint64_t oldest = counter_get(&list->oldest);
    uint64_t youngest = counter_get(&list->youngest);
    uint64_t bytes = 0;
    for (unsigned i = 0; i < count; i++) {
        const uint64_t era = header_alloc_era(block_header(blocks[i]));
        oldest = smaller(oldest, era);
        youngest = larger(youngest, era);
        bytes += block_bytes(blocks[i]);
    }
    counter_set(&list->oldest, oldest);
    counter_set(&list->youngest, youngest);
    counter_add(&list->bytes, bytes);
}

/* Kept: the pinner's record may be newer than any that the list's next reader knows of. */
bool wfe_parked_add(struct record *record, void *const *blocks, unsigned count,
                    const struct label *label)
{
    const uint64_t used = counter_get(&record->lists_used);
    const uint64_t calm = low_bits(record->domain->parked_lists) & ~counter_get(&record->lists_due);
    struct parked *list = lock_open_list(record, calm & used, label);
    if (list == NULL && (list = lock_new_list(record, calm & ~used, label)) == NULL) {
        return false;
    }
    /* Release: pairs with parked_pinner(). */
    atomic_store_explicit(&list->pinner, label->pinner, memory_order_release);
    append(list, blocks, count);
    if (label->pinner == NOBODY) {
        list->latest = label->key;
    } else {
        list->latest = clock_now(record->domain);
        note_pinned(list, blocks, count);
    }
    unlock(list);
    return true;
}

/* The reader that gave the key must still begin there, or the blocks belong under an earlier one.
 */
static bool is_still_pinned(const struct record *record, const struct parked *list, unsigned pinner)
{
    const uint64_t key = counter_get(&list->key);
    const uint64_t youngest = counter_get(&list->youngest);
    const struct verdict own = wfe_scan_reader(record, key);
    return own.key == key &&
           (is_pinned(youngest, own.pin) ||
            is_pinned(youngest, wfe_scan_reader(record->domain->records[pinner], key).pin));
}

/* A witness may blame its own caller, so it must not be told a mix of two lists. */
static void tell_witness(const struct cleaner *cleaner, struct parked *list)
{
    if (try_lock(list)) {
        const struct obstacle obstacle = {generation_of(list), parked_pinner(list),
                                          counter_get(&list->key), counter_get(&list->oldest),
                                          NULL};
        const bool is_obstacle = counter_get(&list->count) > 0 && obstacle.pinner != NOBODY;
        unlock(list);
        if (is_obstacle) {
            cleaner_meets(cleaner, obstacle);
        }
    }
}

/* A reader cannot be seen to leave the present era, so a call that retries marks such a list, and
 * then advances the clock for it. */
void wfe_parked_mark_moved(const struct cleaner *cleaner, struct record *record)
{
    uint64_t left = counter_get(&record->lists_used) & ~counter_get(&record->lists_due);
    for (; left != 0; left &= left - 1) {
        struct parked *const list = &record->parked[lowest_bit(left)];
        const unsigned pinner = parked_pinner(list);
        if (pinner == NOBODY) {
            continue;
        }
        if ((cleaner->retries && counter_get(&list->key) >= clock_now(record->domain)) ||
            !is_still_pinned(record, list, pinner)) {
            put_bit(&record->lists_due, lowest_bit(left));
        } else if (cleaner->witness != NULL) {
            tell_witness(cleaner, list);
        }
    }
}

uint64_t wfe_parked_ripe(const struct cleaner *cleaner, const struct record *record)
{
    uint64_t ripe = 0;
    for (uint64_t left = counter_get(&record->lists_used); left != 0; left &= left - 1) {
        const struct parked *const list = &record->parked[lowest_bit(left)];
        if (parked_pinner(list) == NOBODY && wfe_is_ripe(cleaner, counter_get(&list->key))) {
            ripe |= bit(lowest_bit(left));
        }
    }
    return ripe;
}

uint64_t wfe_parked_mark_ripe(const struct cleaner *cleaner, struct record *record)
{
    uint64_t blocks = 0;
    for (uint64_t left = wfe_parked_ripe(cleaner, record); left != 0; left &= left - 1) {
        blocks += counter_get(&record->parked[lowest_bit(left)].count);
        put_bit(&record->lists_due, lowest_bit(left));
    }
    return blocks;
}

static uint64_t pop_into(struct parked *list, struct hand *hand)
{
    uint64_t length = counter_get(&list->count);
    uint64_t bytes = 0;
    unsigned count = 0;
    for (; count < HAND_BLOCKS && length > 0; count++) {
        union side **const chain = &list->chains[--length % PARKED_CHAINS];
        const union side *const side = *chain;
        hand->blocks[count] = side_block(side);
        bytes += page_of(side)->head.block_bytes;
        *chain = side->next;
        __builtin_prefetch(side->next);
    }
    hand->count = count;
    hand->generation = generation_of(list);
    counter_set(&list->count, length);
    if (parked_pinner(list) != NOBODY) {
        counter_add(&list->bytes, -bytes);
    }
    return bytes;
}

static void vacate(struct record *record, unsigned index)
{
    record->parked[index].closed = false;
    atomic_fetch_and_explicit(&record->lists_used, ~bit(index), memory_order_relaxed);
    atomic_fetch_and_explicit(&record->lists_due, ~bit(index), memory_order_relaxed);
}

/* A verdict holds only for blocks that were retired before its scan, so the list is closed. The
 * survey may not know yet that the list's reader has moved. */
static void close_list(struct cleaner *cleaner, struct parked *list)
{
    const uint64_t key = counter_get(&list->key);
    struct verdict *const verdict = &list->verdict;
    list->closed = true;
    if (!wfe_survey_find(cleaner, key, list->latest, verdict) ||
        (parked_pinner(list) != NOBODY && verdict->key == key &&
         is_pinned(counter_get(&list->youngest), verdict->pin))) {
        wfe_judge_each(cleaner, &key, verdict, 1);
    }
}

uint64_t wfe_parked_take(struct cleaner *cleaner, struct record *record, unsigned index,
                         struct hand *hand, struct verdict *verdict)
{
    struct parked *const list = &record->parked[index];
    if (!try_lock(list)) {
        return 0;
    }
    if (counter_get(&list->count) > 0 && (!list->closed || list->verdict.clock < cleaner->since)) {
        close_list(cleaner, list);
    }
    *verdict = list->verdict;
    hand->own = is_local(list) && record == cleaner_home(cleaner);
    hand->scattered =
        parked_pinner(list) != NOBODY && verdict->clock > counter_get(&list->key) + PATIENT_ERAS;
    const uint64_t bytes = pop_into(list, hand);
    if (counter_get(&list->count) == 0) {
        vacate(record, index);
    }
    unlock(list);
    return bytes;
}

static void count_bytes(const struct parked *list, struct tally *found)
{
    for (unsigned chain = 0; chain < PARKED_CHAINS; chain++) {
        for (const union side *side = list->chains[chain]; side != NULL; side = side->next) {
            found->bytes += page_of(side)->head.block_bytes;
        }
    }
}

/* Kept: the default ordering, which costs nothing after a fork. */
void wfe_parked_repair(struct record *record, struct tally found[GENERATIONS])
{
    uint64_t used = 0;
    for (unsigned index = 0; index < record->domain->parked_lists; index++) {
        struct parked *const list = &record->parked[index];
        if (atomic_load(&list->busy)) {
            *list = (struct parked){0};
        }
        struct tally *const tally = &found[generation_of(list)];
        used |= counter_get(&list->count) > 0 ? bit(index) : 0;
        tally->blocks += counter_get(&list->count);
        tally->bytes += counter_get(&list->bytes);
        if (parked_pinner(list) == NOBODY) {
            count_bytes(list, tally);
        }
    }
    counter_set(&record->lists_used, used);
    counter_set(&record->lists_due, 0); /* the next round marks them again */
}
