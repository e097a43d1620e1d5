/*
 * Scans of the sorted map.
 *
 * The cursor is a key, which no split or merge changes. A step finds the leaf for that key, and
 * goes on through the leaves beside it to the first key that has not gone. Each of those leaves was
 * in the tree at some time during the step, with every key of its range that stays, and their
 * ranges adjoin. So a scan passes no key that stays, and it only moves one way.
 *
 * Each step is a section of its own, since one section for all would pin whatever is retired during
 * a slow scan. Between steps one slot keeps the entry. It holds the era in which the value was
 * read, and the step checks afterwards that the leaf was still in the tree. So the leaf, its keys
 * and the value were all alive in that era.
 *
 * Most steps need no search. If the next word of the same leaf is read in the same era, and the
 * leaf is not sealed afterwards, then the slot keeps that entry too. Likewise for the next leaf, if
 * the parent was in the tree in that era, and its link is read before the era ends.
 */
#include "values.h"

enum {
    /* The entry that the cursor leaves is needed until the next one is safe. */
    CURSOR_SLOTS = 2,
    /* A leaf takes about as long to come from memory as this many take to visit. */
    PREFETCH_LEAVES = 2,
    /* A search asks for one line of so many more. Their addresses are then translated while it
     * waits for its own leaf, which costs a short scan next to nothing. */
    TOUCHED_LEAVES = 5
};

typedef bool visit_t(const void *key, size_t key_size, void *value, void *context);

struct cursor {
    wfe_sorted_t *map;
    wfe_thread_t *self;
    visit_t *visit;
    void *context;
    int direction; /* 1 or -1 */
    /* Where the next step starts. */
    bool has_key, skips_key;
    struct sorted_key key;
    /* The entry that the last step found. */
    const struct sorted_node *leaf;
    int index;
    uintptr_t word;
    const struct sorted_node *parent; /* NULL unless the slot keeps it too */
    unsigned link;                    /* the parent's, to the leaf */
    /* The slot that keeps it. If the clock is still at `era`, then so is the slot. */
    wfe_slot_t *slot, *free_slot;
    uint64_t era;
};

enum step {
    STEP_FOUND,
    STEP_END,
    STEP_AGAIN
};

/* Asks for the parent's leaves from `first` places after the cursor's. */
static void prefetch_leaves(const struct cursor *cursor, int first)
{
    const struct sorted_node *const parent = cursor->parent;
    for (int ahead = first; parent != NULL && ahead <= PREFETCH_LEAVES; ahead++) {
        const unsigned link = cursor->link + (unsigned)(ahead * cursor->direction);
        if (link <= parent->keys) {
            node_prefetch(link_node(link_glance(node_words(parent) + link)));
        }
    }
}

static void touch_leaves(const struct cursor *cursor, const struct sorted_path *path)
{
    const struct sorted_node *const parent = path->nodes[1];
    for (int ahead = 1; ahead <= TOUCHED_LEAVES; ahead++) {
        const unsigned link = path->indexes[1] + (unsigned)(ahead * cursor->direction);
        if (link <= parent->keys) {
            __builtin_prefetch(link_node(link_glance(node_words(parent) + link)));
        }
    }
}

/* Goes from the path's node of that height to the first key under it, in the scan's direction. */
static bool descend_edge(struct cursor *cursor, struct sorted_path *path, unsigned height)
{
    for (; height != 0; height--) {
        if (!path_take(path, height, cursor->direction > 0 ? 0 : path->nodes[height]->keys)) {
            return false;
        }
    }
    node_prefetch(path->nodes[0]);
    touch_leaves(cursor, path);
    cursor->index = cursor->direction > 0 ? 0 : path->nodes[0]->keys - 1;
    return true;
}

static enum step next_leaf(struct cursor *cursor, struct sorted_path *path)
{
    for (unsigned height = 1; height <= path->height; height++) {
        const unsigned index = path->indexes[height] + (unsigned)cursor->direction;
        if (index <= path->nodes[height]->keys) {
            return path_take(path, height, index) && descend_edge(cursor, path, height - 1)
                       ? STEP_FOUND
                       : STEP_AGAIN;
        }
    }
    return STEP_END;
}

/* Sets the index to where the step starts in the path's leaf, which may be just outside it. */
static bool seek(struct cursor *cursor, struct sorted_path *path)
{
    if (!cursor->has_key) {
        return path_begin(path, cursor->map, cursor->self) &&
               descend_edge(cursor, path, path->height);
    }
    struct sorted_rank rank;
    if (wfe_sorted_descend(cursor->map, cursor->self, &cursor->key, path, &rank) == NULL) {
        return false;
    }
    touch_leaves(cursor, path);
    const int index = (int)rank.index;
    cursor->index = cursor->direction > 0 ? index + (rank.equal && cursor->skips_key)
                                          : index - 1 + (rank.equal && !cursor->skips_key);
    return true;
}

/* Whether the cursor's leaf is still in the tree. One that is sealed may be, for any time. */
static bool is_current(const struct cursor *cursor, struct sorted_path *path)
{
    if (!leaf_is_sealed(cursor->leaf)) {
        return true;
    }
    const struct sorted_key key = node_key(cursor->leaf, (unsigned)cursor->index);
    struct sorted_rank rank;
    return wfe_sorted_descend(cursor->map, cursor->self, &key, path, &rank) == cursor->leaf;
}

/* Inside a section: finds the next entry, and protects it in the free slot. Kept: the link's load
 * follows the protect as wfe_protect() demands, though the scenarios see no older link there. */
static enum step find_entry(struct cursor *cursor)
{
    wfe_sorted_t *const map = cursor->map;
    struct sorted_path path;
    if (!seek(cursor, &path)) {
        return STEP_AGAIN;
    }
    for (;; cursor->index += cursor->direction) {
        while ((unsigned)cursor->index >= path.nodes[0]->keys) {
            const enum step step = next_leaf(cursor, &path);
            if (step != STEP_FOUND) {
                return step;
            }
        }
        const struct sorted_node *const leaf = cursor->leaf = path.nodes[0];
        const sorted_word_t *const word = node_words(leaf) + cursor->index;
        (void)leaf_settled_word(map, cursor->self, leaf, word);
        cursor->word = (uintptr_t)wfe_protect_in(cursor->self, word, cursor->free_slot, leaf);
        if (cursor->word != map_gone(map)) {
            const bool is_frozen = (atomic_load(path_link(map, &path, 0)) & LINK_FROZEN) != 0;
            cursor->parent = is_frozen ? NULL : path.nodes[1];
            cursor->link = path.indexes[1];
            return !word_is_taken(map, cursor->word) && is_current(cursor, &path) ? STEP_FOUND
                                                                                  : STEP_AGAIN;
        }
    }
}

/* A step with a search. False at the end. */
static bool advance(struct cursor *cursor)
{
    wfe_thread_t *const self = cursor->self;
    const uint64_t era = wfe_era(self);
    enum step step;
    do {
        wfe_enter(self);
        step = find_entry(cursor);
        wfe_leave(self);
    } while (step == STEP_AGAIN);
    wfe_slot_t *const old = cursor->slot;
    cursor->slot = cursor->free_slot;
    cursor->free_slot = old;
    /* Clearing costs the next protect a fence, and gains nothing if both slots hold one era. */
    if (cursor->era != 0 && wfe_era(self) != cursor->era) {
        wfe_slot_clear(self, old);
    }
    cursor->era = era;
    return step == STEP_FOUND;
}

/* Whether the slot keeps a word that was just read from the leaf, and that was its key's then. */
CONTAINER_INLINE bool is_kept(const struct cursor *cursor, const struct sorted_node *leaf)
{
    return __builtin_expect(wfe_era(cursor->self) == cursor->era && !leaf_is_sealed(leaf), 1);
}

/* Goes from `index` to the first word that is not gone. Gives a gone one at the end of the leaf. */
CONTAINER_INLINE uintptr_t skip_gone(const struct cursor *cursor, const sorted_word_t *words,
                                     unsigned keys, unsigned *index)
{
    for (; *index < keys; *index += (unsigned)cursor->direction) {
        const uintptr_t word = atomic_load(&words[*index]);
        if (__builtin_expect(word != map_gone(cursor->map), 1)) {
            return word;
        }
    }
    return map_gone(cursor->map);
}

/* A step without a search, from the end of the cursor's leaf to the next one. */
static bool hop(struct cursor *cursor)
{
    const unsigned link = cursor->link + (unsigned)cursor->direction;
    if (cursor->parent == NULL || link > cursor->parent->keys) {
        return false;
    }
    const uintptr_t next = atomic_load(node_words(cursor->parent) + link);
    if (!is_kept(cursor, cursor->leaf)) {
        return false;
    }
    cursor->link = link;
    const struct sorted_node *const leaf = cursor->leaf = link_node(next);
    unsigned index = cursor->direction > 0 ? 0 : leaf->keys - 1U;
    cursor->word = skip_gone(cursor, node_words(leaf), leaf->keys, &index);
    cursor->index = (int)index;
    return !word_is_reserved(cursor->map, cursor->word) && is_kept(cursor, leaf);
}

CONTAINER_INLINE bool visit_entry(const struct cursor *cursor, const struct sorted_node *leaf,
                                  bool wide, unsigned index, void *value)
{
    const uint64_t bytes = slice_swap(node_slices(leaf)[index]);
    const unsigned char *const block = wide ? ref_block(leaf->wide.refs[index]) : NULL;
    container_acquire(cursor->map);
    return cursor->visit(block != NULL ? block : (const unsigned char *)&bytes,
                         wide ? ref_size(leaf->wide.refs[index]) : leaf->key_size, value,
                         cursor->context);
}

/* Visits the cursor's entry, and those after it in its leaf while they need no search. STEP_FOUND
 * means that the cursor is at the next leaf's first entry, and STEP_AGAIN that it needs a search.
 * Prefetching waits for the first visit, since many scans want no more than that. */
CONTAINER_INLINE enum step visit_leaf(struct cursor *cursor, bool wide, int first_to_prefetch)
{
    const struct sorted_node *const leaf = cursor->leaf;
    const sorted_word_t *const words = wide ? leaf->wide.words : leaf->narrow.words;
    const unsigned keys = leaf->keys;
    const unsigned direction = (unsigned)cursor->direction;
    unsigned last = (unsigned)cursor->index;
    if (!visit_entry(cursor, leaf, wide, last, map_value_of(cursor->map, cursor->word))) {
        return STEP_END;
    }
    for (unsigned i = last + direction; wide && i < keys; i += direction) {
        __builtin_prefetch(ref_block(leaf->wide.refs[i]));
    }
    prefetch_leaves(cursor, first_to_prefetch);
    unsigned index = last + direction;
    for (;; last = index, index += direction) {
        const uintptr_t word = skip_gone(cursor, words, keys, &index);
        if (word_is_reserved(cursor->map, word) || !is_kept(cursor, leaf)) {
            break;
        }
        if (!visit_entry(cursor, leaf, wide, index, (void *)word)) {
            return STEP_END;
        }
    }
    if (index >= keys && hop(cursor)) {
        return STEP_FOUND;
    }
    cursor->key = node_key(leaf, last);
    cursor->has_key = cursor->skips_key = true;
    return STEP_AGAIN;
}

int wfe_sorted_scan(wfe_sorted_t *map, const void *from, size_t from_size, unsigned flags,
                    visit_t *visit, void *context)
{
    if (!map_accepts(map, from, from_size)) {
        return wfe_map_refuse("map", map, from_size);
    }
    if (visit == NULL) {
        return wfe_set_error(EINVAL, "visit is NULL: wfe_sorted_scan needs a function to call");
    }
    if ((flags & ~(unsigned)(WFE_SORTED_EXCLUSIVE | WFE_SORTED_REVERSE)) != 0) {
        return wfe_set_error(EINVAL, "flags has an unknown bit: the flags of a scan are "
                                     "WFE_SORTED_EXCLUSIVE and WFE_SORTED_REVERSE");
    }
    struct operation op;
    if (!operation_begin(&op, map->arena, CURSOR_SLOTS)) {
        return errno;
    }
    struct cursor cursor = {.map = map,
                            .self = op.self,
                            .visit = visit,
                            .context = context,
                            .direction = (flags & WFE_SORTED_REVERSE) != 0 ? -1 : 1,
                            .has_key = from != NULL,
                            .skips_key = (flags & WFE_SORTED_EXCLUSIVE) != 0,
                            .key = key_make(from, from_size),
                            .slot = &op.slots[0],
                            .free_slot = &op.slots[1]};
    for (enum step step = STEP_AGAIN;
         step == STEP_FOUND || (step == STEP_AGAIN && advance(&cursor));) {
        const int first_to_prefetch = step == STEP_FOUND ? PREFETCH_LEAVES : 1;
        step = node_is_wide(cursor.leaf) ? visit_leaf(&cursor, true, first_to_prefetch)
                                         : visit_leaf(&cursor, false, first_to_prefetch);
    }
    operation_end(&op, CURSOR_SLOTS);
    return 0;
}
