/*
 * The sorted map's own block, and the way down from it. sorted.c says why the tree is right.
 *
 * Every atomic operation in this folder is sequentially consistent, unless it says otherwise.
 */
#ifndef WFE_CONTAINERS_SORTED_TREE_H
#define WFE_CONTAINERS_SORTED_TREE_H

#include <wfe/sorted.h>

#include "../map.h"
#include "node.h"

_Static_assert((int)WFE_SORTED_MAX_KEY == (int)WFE_DICT_MAX_KEY, "map_accepts() serves both");

enum {
    /* An inner node splits into halves of ten links or more, so each level takes about ten times as
     * many inserts as the one below. */
    SORTED_MAX_HEIGHT = 20,
    SORTED_TALLIES = 16,
    /* Enough to copy a whole path, in a tree of billions of keys. */
    SORTED_SPARES = 12
};

/* How full nodes get. Tests make them tiny, so that a few keys cause splits and merges. */
struct sorted_shape {
    unsigned narrow, wide; /* the most words in a node; narrow + fewest <= 2 * wide + 1 */
    unsigned fewest;       /* a node with fewer in use is merged; at least 2 */
};

/* Threads count in different cache lines, by their index. */
struct sorted_tally {
    _Alignas(LINE_BYTES) _Atomic uint64_t keys;
};

struct wfe_sorted {
    sorted_word_t root; /* an inner node; this link is never frozen */
    wfe_arena_t *arena;
    uintptr_t reserved_words;
    struct sorted_shape shape;
    bool owns_values;
    _Atomic uint64_t debt; /* steps of tidying that later writes owe, since memory was short */
    _Alignas(LINE_BYTES) _Atomic(struct sorted_node *) spares[SORTED_SPARES]; /* see stock.c */
    struct sorted_tally tallies[SORTED_TALLIES];
    sorted_word_t hands[]; /* one for each thread index; see values.c */
};

/* Relaxed: the debt orders nothing. It is only an estimate, so a change may also be lost. */
static inline uint64_t sorted_debt(const wfe_sorted_t *map)
{
    return atomic_load_explicit(&map->debt, memory_order_relaxed);
}

static inline void sorted_set_debt(wfe_sorted_t *map, uint64_t steps)
{
    atomic_store_explicit(&map->debt, steps, memory_order_relaxed);
}

/* As wfe_sorted_create(). */
wfe_sorted_t *wfe_sorted_create_shaped(wfe_arena_t *arena, const wfe_sorted_config_t *config,
                                       struct sorted_shape shape);

/* The nodes from the root to a leaf, by their height. */
struct sorted_path {
    wfe_walk_t walk;
    unsigned height; /* the root's */
    struct sorted_node *nodes[SORTED_MAX_HEIGHT + 1];
    unsigned indexes[SORTED_MAX_HEIGHT + 1]; /* of the link that was taken in each inner node */
};

/* The link that leads to the path's node of that height. */
static inline sorted_word_t *path_link(wfe_sorted_t *map, const struct sorted_path *path,
                                       unsigned height)
{
    return height == path->height ? &map->root
                                  : node_words(path->nodes[height + 1]) + path->indexes[height + 1];
}

/* NULL if the walk has lapsed. */
CONTAINER_INLINE struct sorted_node *sorted_follow(wfe_walk_t *walk, const sorted_word_t *link)
{
    void *seen;
    return wfe_follow(walk, link, &seen) ? link_node((uintptr_t)seen) : NULL;
}

/* Begins a path at the root. False if the walk has lapsed. */
CONTAINER_INLINE bool path_begin(struct sorted_path *path, const wfe_sorted_t *map,
                                 wfe_thread_t *self)
{
    path->walk = wfe_walk_begin(self);
    struct sorted_node *const root = sorted_follow(&path->walk, &map->root);
    if (root == NULL) {
        return false;
    }
    path->height = root->height;
    path->nodes[root->height] = root;
    return true;
}

/* Takes link `index` of the path's node of that height. False if the walk has lapsed. */
CONTAINER_INLINE bool path_take(struct sorted_path *path, unsigned height, unsigned index)
{
    path->indexes[height] = index;
    path->nodes[height - 1] = sorted_follow(&path->walk, node_words(path->nodes[height]) + index);
    return path->nodes[height - 1] != NULL;
}

/* Inside a section: finds the leaf for `key`, and its rank there. Fills in `path`; with NULL, the
 * rank is only as QUEST_KEY wants it. Gives NULL if the walk has lapsed. */
CONTAINER_INLINE struct sorted_node *sorted_descend(const wfe_sorted_t *map, wfe_thread_t *self,
                                                    const struct sorted_key *key,
                                                    struct sorted_path *path,
                                                    struct sorted_rank *rank)
{
    wfe_walk_t walk = wfe_walk_begin(self);
    struct sorted_node *node = sorted_follow(&walk, &map->root);
    if (__builtin_expect(node == NULL, 0)) {
        return NULL;
    }
    size_t known = 0;
    if (path != NULL) {
        path->height = node->height;
    }
    for (unsigned height = node->height; height != 0; height--) {
        const struct sorted_rank found =
            node_is_wide(node) ? wide_rank(node, key, known, QUEST_LINK) : narrow_rank(node, key);
        const unsigned index = found.index + found.equal;
        /* All that lies between two keys has their prefix. */
        if (node->skip > known && index != 0 && index != node->keys) {
            known = node->skip;
        }
        if (path != NULL) {
            path->nodes[height] = node;
            path->indexes[height] = index;
        }
        node = sorted_follow(&walk, node_words(node) + index);
        if (__builtin_expect(node == NULL, 0)) {
            return NULL;
        }
        node_prefetch(node);
    }
    if (path != NULL) {
        path->nodes[0] = node;
        path->walk = walk;
    }
    const enum sorted_quest quest = path != NULL ? QUEST_PLACE : QUEST_KEY;
    *rank = node_is_wide(node) ? wide_rank(node, key, known, quest) : narrow_rank(node, key);
    return node;
}

/* The same, with a path, for callers that need no copy of their own. */
struct sorted_node *wfe_sorted_descend(const wfe_sorted_t *map, wfe_thread_t *self,
                                       const struct sorted_key *key, struct sorted_path *path,
                                       struct sorted_rank *rank);

#endif
