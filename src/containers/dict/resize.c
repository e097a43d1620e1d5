/*
 * The table grows and shrinks at its end, by one segment in a call.
 *
 * A writer moves `buckets` by a segment, and then makes that segment's place agree with it: it
 * claims the place with PLACE_BUSY, and links or unlinks each of the segment's buckets.
 *
 * Nobody waits for a claim. A search passes over a bucket that is missing, pending or dead, and
 * starts from the one before it; any writer can unlink a dead one. A resize that finds a place busy
 * leaves it, and goes on to move `buckets` further. The claimant reads `buckets` again after it has
 * released the place, and the other thread reads the place after it has moved `buckets`, so one of
 * them sees what is left to do. A claimant that never returns costs one segment's short cuts.
 *
 * A segment is retired only when all of its buckets are unlinked and its place is empty. A search
 * that still has it finds only dead links there.
 */
#include "resize.h"

#include "list.h"

enum {
    /* With two buckets for each key, a lookup that succeeds reads about 1.25 entries. */
    BUCKETS_PER_KEY = 2,
    MOST_BUCKETS_PER_KEY = 4,
    /* How many buckets ahead a resize asks for the entries that it will read. */
    PREFETCH_BUCKETS = 16
};

static const uint32_t MAX_BUCKETS = UINT32_C(1) << DICT_HASH_BITS;
_Static_assert((uint64_t)WFE_DICT_MAX_EXPECTED *BUCKETS_PER_KEY <= UINT64_C(1) << DICT_HASH_BITS,
               "the largest hint must fit the table");

static struct dict_segment *new_segment(const wfe_dict_t *dict, wfe_thread_t *self)
{
    const uint32_t count = dict_segment_buckets(dict);
    struct dict_segment *const segment =
        wfe_alloc_block(self, sizeof *segment + count * sizeof(dict_link_t));
    for (uint32_t i = 0; segment != NULL && i < count; i++) {
        atomic_init(&segment->buckets[i], LINK_END | LINK_PENDING);
    }
    return segment;
}

/* Sees to it that bucket `index` has a place. */
static bool provide_directory(wfe_dict_t *dict, wfe_thread_t *self, uint32_t index)
{
    const size_t directory = dict_top_bit((index >> dict->pace.segment_bits) + 1);
    if (atomic_load(&dict->directories[directory]) != NULL) {
        return true;
    }
    const size_t count = (size_t)1 << directory;
    dict_place_t *const places = wfe_alloc_block(self, count * sizeof *places);
    if (places == NULL) {
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        atomic_init(&places[i], 0);
    }
    dict_place_t *none = NULL;
    if (!atomic_compare_exchange_strong(&dict->directories[directory], &none, places)) {
        wfe_free_block(self, places);
    }
    return true;
}

static void link_bucket(const wfe_dict_t *dict, wfe_thread_t *self, dict_link_t *bucket,
                        uintptr_t fence)
{
    struct dict_spot spot;
    do {
        spot = wfe_dict_seek(dict, self, dict_bucket_target(dict_fence_index(fence)), DICT_TIDY);
        /* Relaxed: the CAS that links the bucket releases it to the searches that follow it. */
        atomic_store_explicit(bucket, spot.seen | LINK_PENDING, memory_order_relaxed);
    } while (!dict_relink(spot, fence));
    atomic_fetch_and(bucket, ~(uintptr_t)LINK_PENDING);
}

static void unlink_bucket(const wfe_dict_t *dict, wfe_thread_t *self, dict_link_t *bucket,
                          uint32_t index)
{
    atomic_fetch_or(bucket, LINK_DEAD);
    (void)wfe_dict_seek(dict, self, dict_bucket_target(index), DICT_TIDY);
}

/* Links or unlinks a claimed segment. A section for each bucket pins less than one for all. */
static void rewire(const wfe_dict_t *dict, wfe_thread_t *self, struct dict_segment *segment,
                   uint32_t first, bool linking)
{
    const uint32_t count = dict_segment_buckets(dict);
    for (uint32_t i = first == 0 ? 1 : 0; i < count; i++) {
        wfe_enter(self);
        if (i + PREFETCH_BUCKETS < count) {
            const uint32_t ahead = first + i + PREFETCH_BUCKETS;
            const uint32_t parent = ahead ^ 1U << dict_top_bit(ahead);
            dict_prefetch_entry(dict_bucket(dict, self, parent));
        }
        if (linking) {
            link_bucket(dict, self, &segment->buckets[i], dict_fence(first + i, segment));
        } else {
            unlink_bucket(dict, self, &segment->buckets[i], first + i);
        }
        wfe_leave(self);
    }
}

/* Puts `segment` in the empty place that held `seen`. False if the place has changed. */
static bool fill_place(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t first, uintptr_t seen,
                       struct dict_segment *segment)
{
    dict_place_t *const place = dict_place(dict, first);
    const uintptr_t filled = (uintptr_t)segment | PLACE_FILLED;
    segment->stamp = seen >> STAMP_SHIFT;
    if (!atomic_compare_exchange_strong(place, &seen, filled | PLACE_BUSY)) {
        return false;
    }
    rewire(dict, self, segment, first, true);
    atomic_store(place, filled);
    return true;
}

/* Empties the place that held `seen`, unless it has changed. A segment with the last stamp stays
 * linked, and claimed for good. */
static void empty_place(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t first, uintptr_t seen)
{
    dict_place_t *const place = dict_place(dict, first);
    struct dict_segment *const segment = dict_segment_in(seen);
    if (atomic_compare_exchange_strong(place, &seen, seen | PLACE_BUSY) &&
        segment->stamp != LAST_STAMP) {
        rewire(dict, self, segment, first, false);
        atomic_store(place, (segment->stamp + 1) << STAMP_SHIFT);
        wfe_retire_block(self, segment);
    }
}

/* Makes the place of bucket `first` agree with `buckets`, and uses or frees `spare`. It goes round
 * again only if another thread has moved `buckets` or taken the place meanwhile. */
static void settle(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t first,
                   struct dict_segment *spare)
{
    for (;;) {
        const uintptr_t seen = atomic_load(dict_place(dict, first));
        const bool wanted = first < atomic_load(&dict->buckets);
        if ((seen & PLACE_BUSY) != 0 || wanted == ((seen & PLACE_FILLED) != 0)) {
            break;
        }
        if (!wanted) {
            empty_place(dict, self, first, seen);
            continue;
        }
        spare = spare != NULL ? spare : new_segment(dict, self);
        if (spare == NULL) {
            break;
        }
        spare = fill_place(dict, self, first, seen, spare) ? NULL : spare;
    }
    wfe_free_block(self, spare);
}

/* It allocates first, so that a table which cannot grow stays as it is. False if it could not. */
static bool grow(wfe_dict_t *dict, wfe_thread_t *self, uint32_t buckets)
{
    struct dict_segment *const segment =
        provide_directory(dict, self, buckets) ? new_segment(dict, self) : NULL;
    if (segment == NULL) {
        return false;
    }
    if (atomic_compare_exchange_strong(&dict->buckets, &buckets,
                                       buckets + dict_segment_buckets(dict))) {
        settle(dict, self, buckets, segment);
    } else {
        wfe_free_block(self, segment);
    }
    return true;
}

void wfe_dict_review(wfe_dict_t *dict, wfe_thread_t *self)
{
    const int saved_errno = errno;
    const size_t keys = wfe_dict_size(dict);
    uint32_t buckets = atomic_load(&dict->buckets);
    const uint32_t fewer = buckets - dict_segment_buckets(dict);
    if (keys * BUCKETS_PER_KEY > buckets && buckets < MAX_BUCKETS) {
        (void)grow(dict, self, buckets);
    } else if (keys * MOST_BUCKETS_PER_KEY <= fewer && fewer >= dict->fewest_buckets &&
               atomic_compare_exchange_strong(&dict->buckets, &buckets, fewer)) {
        settle(dict, self, fewer, NULL);
    }
    errno = saved_errno;
}

size_t wfe_dict_size(const wfe_dict_t *dict)
{
    uint64_t keys = 0;
    for (const struct dict_tally *tally = dict->tallies; tally < dict->tallies + DICT_TALLIES;
         tally++) {
        /* Relaxed: whoever knows that the writers are done has synchronized with them. */
        keys += atomic_load_explicit(&tally->added, memory_order_relaxed) -
                atomic_load_explicit(&tally->removed, memory_order_relaxed);
    }
    /* A key's removal may be counted before its addition is. */
    return (int64_t)keys < 0 ? 0 : keys;
}

bool wfe_dict_table_init(wfe_dict_t *dict, wfe_thread_t *self, size_t expected)
{
    for (unsigned i = 0; i < DICT_INNER_DIRECTORIES; i++) {
        atomic_init(&dict->directories[i], &dict->inner_places[(1U << i) - 1]);
    }
    struct dict_segment *const segment = new_segment(dict, self);
    if (segment == NULL) {
        return false;
    }
    atomic_init(&segment->buckets[0], LINK_END);
    dict->fewest_buckets = dict_segment_buckets(dict);
    atomic_init(&dict->buckets, dict->fewest_buckets);
    (void)fill_place(dict, self, 0, 0, segment);
    while (dict->fewest_buckets < expected * BUCKETS_PER_KEY) {
        if (!grow(dict, self, dict->fewest_buckets)) {
            return false;
        }
        dict->fewest_buckets += dict_segment_buckets(dict);
    }
    return true;
}

/* Drops the entries from a bucket up to the next one whose place is not busy. A fork can leave a
 * place busy for ever, and then only the list tells which of its buckets are linked. */
static void drop_from(const wfe_dict_t *dict, const dict_link_t *link, dict_drop_t *drop)
{
    for (uintptr_t member = dict_member(atomic_load(link)); member != LINK_END;) {
        if ((member & LINK_FENCE) == 0) {
            struct dict_entry *const entry = dict_entry_of(member);
            member = dict_member(atomic_load(&entry->next));
            drop(dict, entry);
            continue;
        }
        const uint32_t index = dict_fence_index(member);
        const uintptr_t place = atomic_load(dict_place(dict, index));
        if ((place & PLACE_BUSY) == 0) {
            return;
        }
        member = dict_member(atomic_load(dict_bucket_in(dict, place, index)));
    }
}

/* Directories are made in order, so the places that exist are the first so many. */
static size_t place_count(const wfe_dict_t *dict)
{
    unsigned directories = 0;
    while (directories < DICT_DIRECTORIES && atomic_load(&dict->directories[directories]) != NULL) {
        directories++;
    }
    return ((size_t)1 << directories) - 1;
}

/* It goes through the buckets in the order of memory, which is much faster than the list's. */
void wfe_dict_table_free(wfe_dict_t *dict, dict_drop_t *drop)
{
    const size_t step = dict_segment_buckets(dict);
    const size_t all = place_count(dict) * step;
    const size_t end = all < MAX_BUCKETS ? all : MAX_BUCKETS;
    for (size_t first = 0; first < end; first += step) {
        const uintptr_t place = atomic_load(dict_place(dict, (uint32_t)first));
        const bool is_idle = (place & (PLACE_FILLED | PLACE_BUSY)) == PLACE_FILLED;
        for (uint32_t i = 0; is_idle && i < step; i++) {
            drop_from(dict, dict_bucket_in(dict, place, i), drop);
        }
    }
    for (size_t first = 0; first < end; first += step) {
        const uintptr_t place = atomic_load(dict_place(dict, (uint32_t)first));
        if ((place & PLACE_FILLED) != 0) {
            wfe_free(dict_segment_in(place));
        }
    }
    for (unsigned i = DICT_INNER_DIRECTORIES; i < DICT_DIRECTORIES; i++) {
        wfe_free(atomic_load(&dict->directories[i]));
    }
}
