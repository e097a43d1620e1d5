/*
 * Iteration over the dictionary.
 *
 * The cursor is a position in the list's order, which no resize changes. Each step moves it to a
 * member that was, at some instant, the first one after it. So it meets no key twice, and cannot
 * pass a key that has an entry with a value all the while.
 *
 * Each step is a section of its own, since one section for all would pin whatever is retired during
 * a slow iteration. Between steps a slot keeps the cursor's entry: it holds an era in which the
 * entry had its value, and in which both were therefore alive.
 *
 * Between the calls of a scan, the position is a *bookmark*: the two hashes of the entry to go on
 * at. The list is sorted by those before anything else, so only keys that share both can be met
 * again. From the top bit down, a bookmark has the first hash reversed, the second, and a 1.
 */
#include "list.h"

enum {
    /* The entry that the cursor leaves is needed until the next one is safe. */
    CURSOR_SLOTS = 2,
    /* It asks for buckets 2^this places ahead, and for their entries half as far ahead. */
    PREFETCH_BITS = 4,
    BOOKMARK_SECOND_SHIFT = 2,
    BOOKMARK_FIRST_SHIFT = 32
};

typedef bool visit_t(const void *key, size_t key_size, void *value, void *context);

struct cursor {
    struct dict_target position;
    struct dict_entry *entry; /* at that position, or NULL at a bucket */
    void *value;
    wfe_slot_t *slot; /* keeps both */
    wfe_slot_t *free_slot;
};

static uintptr_t member_after(const wfe_dict_t *dict, wfe_thread_t *self,
                              const struct cursor *cursor)
{
    for (const struct dict_entry *entry = cursor->entry;;) {
        const uintptr_t next = entry != NULL ? dict_read(self, &entry->next) : LINK_DEAD;
        if ((next & LINK_DEAD) == 0) {
            return next;
        }
        const struct dict_spot spot = wfe_dict_seek(dict, self, cursor->position, DICT_TIDY);
        if (spot.entry == NULL) {
            return dict_member(spot.seen);
        }
        entry = spot.entry; /* the key has come back, and must not be seen again */
    }
}

/* The bucket that is 2^bits after `index` in the list's order: it adds, with the bits reversed. */
static uint32_t index_ahead(uint32_t index, uint32_t buckets, unsigned bits)
{
    const uint32_t mask = UINT32_MAX >> __builtin_clz(buckets - 1) >> bits;
    const uint32_t carry_end = 1U << dict_top_bit((~index & mask) | 1);
    return dict_index(index ^ (mask & -carry_end), buckets);
}

/* Neighbours in the list are far apart in the table, which the processor cannot foresee. Kept: the
 * load of `buckets` acquires the directories that it covers. */
static void prefetch(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t index)
{
    const uint32_t buckets = atomic_load(&dict->buckets);
    if (buckets == 0) {
        return;
    }
    __builtin_prefetch(dict_bucket(dict, self, index_ahead(index, buckets, PREFETCH_BITS)));
    dict_prefetch_entry(dict_bucket(dict, self, index_ahead(index, buckets, PREFETCH_BITS - 1)));
}

/* Moves to the next bucket, or entry with a value. False at the end of the list. Kept: the mark is
 * ordered as in delete_entry(). */
static bool advance(const wfe_dict_t *dict, wfe_thread_t *self, struct cursor *cursor)
{
    for (;;) {
        const uintptr_t member = member_after(dict, self, cursor);
        if ((member & LINK_FENCE) != 0) {
            cursor->position = dict_bucket_target(dict_fence_index(member));
            cursor->entry = NULL;
            prefetch(dict, self, cursor->position.hash);
            return member != LINK_END;
        }
        struct dict_entry *const entry = dict_entry_of(member);
        const uintptr_t word =
            (uintptr_t)wfe_protect_in(self, &entry->value, cursor->free_slot, entry);
        if (word != dict_gone(dict)) {
            *cursor = (struct cursor){dict_entry_target(dict, member), entry,
                                      dict_value_of(dict, word), cursor->free_slot, cursor->slot};
            return true;
        }
        /* The slot may have come too late to keep it. Finish its removal, and look again. */
        atomic_fetch_or(&entry->next, LINK_DEAD);
        (void)wfe_dict_seek(dict, self, dict_entry_target(dict, member), DICT_TIDY);
    }
}

static uint64_t bookmark_of(const wfe_dict_t *dict, struct dict_target position)
{
    return (uint64_t)dict_reverse(position.hash) << BOOKMARK_FIRST_SHIFT |
           (uint64_t)dict_second_hash(dict, position) << BOOKMARK_SECOND_SHIFT | 1;
}

/* The position before all keys that have the bookmark's first hash. */
static struct dict_target position_of(uint64_t bookmark)
{
    const uint32_t hash = dict_reverse((uint32_t)(bookmark >> BOOKMARK_FIRST_SHIFT));
    return dict_bucket_target(hash & (DICT_MAX_BUCKETS - 1));
}

/* Moves to the next entry with a value. False at the end of the list. */
static bool next_entry(const wfe_dict_t *dict, wfe_thread_t *self, struct cursor *cursor)
{
    bool more;
    do {
        wfe_enter(self);
        more = advance(dict, self, cursor);
        wfe_leave(self);
        wfe_slot_clear(self, cursor->free_slot);
    } while (more && cursor->entry == NULL);
    return more;
}

/* Visits from `from` on. Sets `rest`, unless it is NULL, to the bookmark of what is left. */
static int iterate(const wfe_dict_t *dict, uint64_t from, uint64_t *rest, visit_t *visit,
                   void *context)
{
    if (dict == NULL) {
        return wfe_set_error(EINVAL, "dict is NULL");
    }
    if (visit == NULL) {
        return wfe_set_error(EINVAL, "visit is NULL: an iteration needs a function to call");
    }
    struct operation op;
    if (!operation_begin(&op, dict->arena, CURSOR_SLOTS)) {
        return errno;
    }
    struct cursor cursor = {position_of(from), NULL, NULL, &op.slots[0], &op.slots[1]};
    bool more;
    do {
        more = next_entry(dict, op.self, &cursor);
    } while (more && bookmark_of(dict, cursor.position) < from);
    for (bool wanted = true; more && wanted;) {
        container_acquire(cursor.entry);
        wanted =
            visit(cursor.position.key, (size_t)cursor.position.key_size, cursor.value, context);
        more = (wanted || rest != NULL) && next_entry(dict, op.self, &cursor);
    }
    if (rest != NULL) {
        *rest = more ? bookmark_of(dict, cursor.position) : 0;
    }
    operation_end(&op, CURSOR_SLOTS);
    return 0;
}

int wfe_dict_each(wfe_dict_t *dict, visit_t *visit, void *context)
{
    return iterate(dict, 0, NULL, visit, context);
}

int wfe_dict_scan(wfe_dict_t *dict, uint64_t *cursor, visit_t *visit, void *context)
{
    if (cursor == NULL) {
        return wfe_set_error(EINVAL, "cursor is NULL: pass the address of a uint64_t, 0 at first");
    }
    return iterate(dict, *cursor, cursor, visit, context);
}
