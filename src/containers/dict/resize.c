/*
 * The table grows and shrinks at its end, by one segment in a call, so no call pays for a whole
 * resize.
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
 * that still has it finds only dead links there. The first segment, once it is there, stays.
 *
 * Near an arena's limit, entries would take each page that comes free before the table asked for
 * it: they ask at every insert, and their blocks are small. The chains would grow without end. So
 * once the table is behind, it asks first whenever an entry has just been refused. The caller's own
 * allocations may still take every page, with no entry ever refused. So a *crowded* table also asks
 * first after each removal. A caller that frees values itself can still free a page and take it
 * again between two calls. Even then no key is refused for the table's sake, since an arena may
 * have room for any number of entries and yet no empty page.
 */
#include "resize.h"

#include "list.h"

enum {
    /* With two buckets for each key, a lookup that succeeds reads about 1.25 entries. */
    BUCKETS_PER_KEY = 2,
    MOST_BUCKETS_PER_KEY = 4,
    /* A table that cannot grow is crowded if even a further segment would leave it above this. */
    MOST_KEYS_PER_BUCKET = 2,
    /* How many buckets ahead a resize asks for the entries that it will read. */
    PREFETCH_BUCKETS = 16
};

_Static_assert((uint64_t)WFE_DICT_MAX_EXPECTED *BUCKETS_PER_KEY <= DICT_MAX_BUCKETS,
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

/* Gives the memory for a directory, with all of its places empty; NULL if there is none. */
static dict_place_t *new_directory(const wfe_dict_t *dict, size_t directory)
{
    const size_t bytes =
        directory == 0 ? sizeof(struct dict_annex) : sizeof(dict_place_t) << directory;
    dict_place_t *const places = wfe_arena_aligned_alloc(dict->arena, DICT_LINE_BYTES, bytes);
    /* All of an annex is atomic words too. */
    for (size_t i = 0; places != NULL && i < bytes / sizeof *places; i++) {
        atomic_init(&places[i], 0);
    }
    return places;
}

/* Sees to it that bucket `index` has a place. All buckets before it have one. Kept: a directory's
 * empty places must be seen by whoever learns of it, also second hand. */
static bool provide_directory(wfe_dict_t *dict, uint32_t index)
{
    const size_t directory = dict_top_bit((index >> dict->pace.segment_bits) + 1);
    if (atomic_load(&dict->directories[directory]) != NULL) {
        return true;
    }
    if (directory != 0 && directory < DICT_INNER_DIRECTORIES) {
        atomic_store(&dict->directories[directory],
                     &dict_annex(dict)->places[((size_t)1 << directory) - 1]);
        return true;
    }
    dict_place_t *const places = new_directory(dict, directory);
    dict_place_t *none = NULL;
    if (places != NULL &&
        !atomic_compare_exchange_strong(&dict->directories[directory], &none, places)) {
        wfe_free(places);
    }
    return places != NULL;
}

/* Kept: a search that starts at the bucket must see it linked, and acquire its member. */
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

/* Kept: the mark takes its place in the one order of all links. */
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
    for (uint32_t i = 0; i < count; i++) {
        wfe_enter(self);
        if (i + PREFETCH_BUCKETS < count) {
            const uint32_t ahead = first + i + PREFETCH_BUCKETS;
            const uint32_t parent = ahead ^ 1U << dict_top_bit(ahead);
            dict_prefetch_entry(dict_bucket(dict, self, parent));
        }
        if (linking) {
            link_bucket(dict, self, &segment->buckets[i], dict_fence(first + i, segment->stamp));
        } else {
            unlink_bucket(dict, self, &segment->buckets[i], first + i);
        }
        wfe_leave(self);
    }
}

/* Puts `segment` in the empty place that held `seen`. False if the place has changed. Kept: the
 * claim releases the segment's buckets, and the last store all of its fences. */
static bool fill_place(wfe_dict_t *dict, wfe_thread_t *self, uint32_t first, uintptr_t seen,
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
    if (first == 0) {
        atomic_store(&dict->ready_places, place);
    }
    return true;
}

/* Empties the place that held `seen`, unless it has changed. A segment with the last stamp, which
 * takes 2^29 removals, stays linked, and claimed for good. Kept: the claim acquires the segment
 * from the thread that linked it. */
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

/* Has a later review look for missing segments from bucket `first` on, which is not 0. Kept: it
 * releases the empty place to mend_hole(). */
static void note_hole(wfe_dict_t *dict, uint32_t first)
{
    uint32_t noted = atomic_load(&dict->first_hole);
    while ((noted == 0 || noted > first) &&
           !atomic_compare_exchange_strong(&dict->first_hole, &noted, first)) {
    }
}

/* Makes the place of bucket `first` agree with `buckets`, and uses or frees `spare`. It goes round
 * again only if another thread has moved `buckets` or taken the place meanwhile. Kept: the opening
 * comment relies on one order of these loads and the changes of `buckets` and the place. */
static void settle(wfe_dict_t *dict, wfe_thread_t *self, uint32_t first, struct dict_segment *spare)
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
            note_hole(dict, first);
            break;
        }
        spare = fill_place(dict, self, first, seen, spare) ? NULL : spare;
    }
    wfe_free_block(self, spare);
}

/* It allocates first, so that a table which cannot grow stays as it is. False if it could not.
 * Kept: the CAS releases the directory, and is ordered before settle() reads the place. */
static bool grow(wfe_dict_t *dict, wfe_thread_t *self, uint32_t buckets)
{
    struct dict_segment *const segment =
        provide_directory(dict, buckets) ? new_segment(dict, self) : NULL;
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

/* A segment is missing if it was wanted back while it was being removed, and memory was short. This
 * tries to replace the first such, and leaves the search for others to the next review. Kept: the
 * exchange pairs with note_hole(), and `buckets` acquires the directories. */
static void mend_hole(wfe_dict_t *dict, wfe_thread_t *self)
{
    const uint32_t step = dict_segment_buckets(dict);
    for (uint32_t first = atomic_exchange(&dict->first_hole, 0);
         first != 0 && first < atomic_load(&dict->buckets); first += step) {
        if ((atomic_load(dict_place(dict, first)) & PLACE_FILLED) == 0) {
            note_hole(dict, first + step);
            settle(dict, self, first, NULL);
            return;
        }
    }
}

/* The buckets that keys are spread over. */
static size_t room_in(const wfe_dict_t *dict, uint32_t buckets)
{
    return buckets != 0 ? buckets : dict_starter_count(dict);
}

/* Kept: a lookup must see the smaller count before the segment that it gives up is taken away. */
void wfe_dict_review(wfe_dict_t *dict, wfe_thread_t *self)
{
    bool crowded = false;
    const int saved_errno = errno;
    const size_t keys = wfe_dict_size(dict);
    uint32_t buckets = atomic_load(&dict->buckets);
    const uint32_t fewer = buckets - dict_segment_buckets(dict);
    if (keys * BUCKETS_PER_KEY > room_in(dict, buckets) && buckets < DICT_MAX_BUCKETS) {
        crowded = !grow(dict, self, buckets) &&
                  keys > ((size_t)buckets + dict_segment_buckets(dict)) * MOST_KEYS_PER_BUCKET;
    } else if (buckets > dict->fewest_buckets && keys * MOST_BUCKETS_PER_KEY <= fewer &&
               atomic_compare_exchange_strong(&dict->buckets, &buckets, fewer)) {
        settle(dict, self, fewer, NULL);
    }
    /* Relaxed: a later review will do as well. */
    if (atomic_load_explicit(&dict->first_hole, memory_order_relaxed) != 0) {
        mend_hole(dict, self);
    }
    dict_set_hint(&dict->crowded, crowded);
    errno = saved_errno;
}

struct dict_entry *wfe_dict_allocate_after_table(wfe_dict_t *dict, wfe_thread_t *self, size_t bytes)
{
    /* Relaxed: the review looks again. */
    const uint32_t buckets = atomic_load_explicit(&dict->buckets, memory_order_relaxed);
    const bool is_behind = wfe_dict_size(dict) > room_in(dict, buckets);
    if (is_behind) {
        wfe_dict_review(dict, self);
    }
    struct dict_entry *const entry = wfe_alloc_block(self, bytes);
    /* A caller that is refused makes room, and comes back. */
    dict_set_hint(&dict->starved, is_behind && entry == NULL);
    return entry;
}

/* Relaxed: whoever knows that the writers are done has synchronized with them. */
static uint64_t balance_of(const struct dict_tally *tally)
{
    return atomic_load_explicit(&tally->added, memory_order_relaxed) -
           atomic_load_explicit(&tally->removed, memory_order_relaxed);
}

size_t wfe_dict_size(const wfe_dict_t *dict)
{
    const struct dict_annex *const annex = dict_annex(dict);
    uint64_t keys = balance_of(&dict->tally);
    for (unsigned i = 0; annex != NULL && i < DICT_TALLIES; i++) {
        keys += balance_of(&annex->lines[i].tally);
    }
    /* A key's removal may be counted before its addition is. */
    return (int64_t)keys < 0 ? 0 : keys;
}

bool wfe_dict_table_init(wfe_dict_t *dict, wfe_thread_t *self, size_t expected)
{
    const uint32_t starters = dict_starter_count(dict);
    const int unused_bits = __builtin_clz(starters - 1);
    uintptr_t next = LINK_END;
    for (uint32_t rank = starters; rank-- > 0;) {
        const uint32_t index = dict_reverse(rank) >> unused_bits;
        atomic_init(&dict->starters[index], next);
        next = dict_fence(index, STARTER_STAMP);
    }
    uint32_t buckets = 0;
    for (; room_in(dict, buckets) < expected * BUCKETS_PER_KEY;
         buckets += dict_segment_buckets(dict)) {
        if (!grow(dict, self, buckets)) {
            return false;
        }
    }
    dict->fewest_buckets = buckets != 0 ? buckets : dict_segment_buckets(dict);
    return true;
}
