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
 */
#include "list.h"

enum {
    /* The entry that the cursor leaves is needed until the next one is safe. */
    CURSOR_SLOTS = 2,
    /* It asks for buckets 2^this places ahead, and for their entries half as far ahead. */
    PREFETCH_BITS = 4
};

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

/* Neighbours in the list are far apart in the table, which the processor cannot foresee. */
static void prefetch(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t index)
{
    const uint32_t buckets = atomic_load(&dict->buckets);
    __builtin_prefetch(dict_bucket(dict, self, index_ahead(index, buckets, PREFETCH_BITS)));
    dict_prefetch_entry(dict_bucket(dict, self, index_ahead(index, buckets, PREFETCH_BITS - 1)));
}

/* Moves to the next bucket, or entry with a value. False at the end of the list. */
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
            *cursor = (struct cursor){dict_entry_target(entry), entry, dict_value_of(dict, word),
                                      cursor->free_slot, cursor->slot};
            return true;
        }
        /* The slot may have come too late to keep it. Finish its removal, and look again. */
        atomic_fetch_or(&entry->next, LINK_DEAD);
        (void)wfe_dict_seek(dict, self, dict_entry_target(entry), DICT_TIDY);
    }
}

int wfe_dict_each(wfe_dict_t *dict,
                  bool (*visit)(const void *key, size_t key_size, void *value, void *context),
                  void *context)
{
    if (dict == NULL) {
        return wfe_set_error(EINVAL, "dict is NULL");
    }
    if (visit == NULL) {
        return wfe_set_error(EINVAL, "visit is NULL: wfe_dict_each needs a function to call");
    }
    struct operation op;
    if (!operation_begin(&op, dict->arena, CURSOR_SLOTS)) {
        return errno;
    }
    struct cursor cursor = {dict_bucket_target(0), NULL, NULL, &op.slots[0], &op.slots[1]};
    for (bool more = true; more;) {
        wfe_enter(op.self);
        more = advance(dict, op.self, &cursor);
        wfe_leave(op.self);
        wfe_slot_clear(op.self, cursor.free_slot);
        if (cursor.entry != NULL) {
            container_acquire(cursor.entry);
            more = visit(cursor.entry->key, cursor.entry->key_size, cursor.value, context);
        }
    }
    operation_end(&op, CURSOR_SLOTS);
    return 0;
}
