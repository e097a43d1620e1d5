/*
 * The shape of the Natarajan-Mittal tree, and the search that is safe under eras.
 *
 * Entries are in the leaves, which never change. A branch has two children, and sends keys up to
 * its own to the left. The rightmost leaf is a null pointer that stands above every key: so each
 * real leaf has a parent branch, and no key is a sentinel.
 *
 * A remove sets FLAG on the edge to its leaf, then PIN on the parent's other edge (the algorithm's
 * "tag", a word that has another meaning here). Either mark freezes an edge for good. The branch is
 * then cut out at the anchor, the nearest unmarked edge above it:
 *
 *           | anchor                      |
 *       successor                         |
 *     FLAG /   \ PIN                      |
 *       leaf   parent          =>         |
 *        FLAG /    \ PIN                  |
 *          leaf    kept                  kept
 *
 * A protect holds only if its block was still linked. A branch is cut out only with both edges
 * marked, so an unmarked edge proves that its branch and its child were linked. A marked edge
 * proves nothing, as it reads the same after the cut. So after each one the search checks that the
 * anchor still holds the successor, unmarked: all edges from there down are frozen, so the child is
 * still linked. This is the validation of Arovi and Nikolaev's SCOT (arXiv 2504.06254). It fails
 * only if another thread has changed the anchor; one that has merely stalled holds up no search.
 *
 * The range of keys that reaches a linked branch only ever widens. So when the last edge was read,
 * it led to the one leaf that could hold the key.
 *
 * Every access to a shared edge is sequentially consistent: a CAS publishes its nodes to the
 * protects that read the edge, and a load that validates a protect must not move ahead of it.
 */
#ifndef WFE_CONTAINERS_TREE_SEEK_H
#define WFE_CONTAINERS_TREE_SEEK_H

#include <stdatomic.h>

#include <wfe/tree.h>

#include "../container.h"

/* The low bits of an edge. */
enum {
    TREE_FLAG = 1, /* the leaf's entry has been removed */
    TREE_PIN = 2,  /* the child is to take the place of its parent */
    TREE_LEAF = 4, /* the child is a leaf */
    TREE_MARKS = TREE_FLAG | TREE_PIN,
    TREE_BITS = TREE_MARKS | TREE_LEAF
};

enum {
    TREE_SLOTS = 4 /* see struct tree_slots */
};

typedef _Atomic uintptr_t tree_edge_t;

struct tree_leaf {
    uint64_t key;
    void *value;
};

struct tree_branch {
    uint64_t key;
    tree_edge_t child[2];
};

struct wfe_tree {
    tree_edge_t root; /* never marked: it has no sibling, and never leads to a real leaf */
    wfe_arena_t *arena;
};

/* The end of a search. Each node named here, or that holds an edge named here, is protected. */
struct tree_position {
    tree_edge_t *anchor;           /* the last unmarked edge to a branch ... */
    struct tree_branch *successor; /* ... and that branch */
    struct tree_branch *parent;    /* these three are NULL in an empty tree */
    tree_edge_t *edge;             /* the edge to the leaf ... */
    uintptr_t seen;                /* ... and what it held */
};

/* Slots change roles as the search descends, so no reservation is ever copied. */
struct tree_slots {
    wfe_slot_t *ancestor;  /* for the branch that holds the anchor */
    wfe_slot_t *successor; /* in use only while the successor is not the parent */
    wfe_slot_t *parent;
    wfe_slot_t *child;
};

static inline struct tree_leaf *tree_leaf_at(uintptr_t edge)
{
    return (struct tree_leaf *)(edge & ~(uintptr_t)TREE_BITS);
}

static inline struct tree_branch *tree_branch_at(uintptr_t edge)
{
    return (struct tree_branch *)(edge & ~(uintptr_t)TREE_BITS);
}

static inline size_t tree_side(const struct tree_branch *branch, uint64_t key)
{
    return key > branch->key ? 1 : 0;
}

/* Starts to fetch a child before the keys are compared. Relaxed and unprotected: a prefetch reads
 * nothing, and cannot fault. */
static inline void tree_prefetch(const tree_edge_t *edge)
{
    __builtin_prefetch((const void *)atomic_load_explicit(edge, memory_order_relaxed));
}

/* Tells whether what was read from `at->edge` was still linked at the time. Kept: this is the
 * still-linked check, which must come after the protect in the order of seq_cst operations. */
CONTAINER_INLINE bool tree_was_linked(const struct tree_position *at)
{
    return __builtin_expect((at->seen & TREE_MARKS) == 0, 1) ||
           atomic_load(at->anchor) == (uintptr_t)at->successor;
}

/* Steps into `branch`, the child. Its parent's slot takes on `role`, and the slot that had that
 * role is free for the next child. */
CONTAINER_INLINE void tree_descend(wfe_thread_t *self, uint64_t key, struct tree_branch *branch,
                                   struct tree_slots *slots, wfe_slot_t **role,
                                   struct tree_position *at)
{
    wfe_slot_t *const free_slot = *role;
    *role = slots->parent;
    slots->parent = slots->child;
    slots->child = free_slot;
    tree_prefetch(&branch->child[0]);
    tree_prefetch(&branch->child[1]);
    at->parent = branch;
    at->edge = &branch->child[tree_side(branch, key)];
    at->seen = (uintptr_t)wfe_protect_in(self, at->edge, free_slot, branch);
}

/* One walk from the root. False if the tree changed under it. */
CONTAINER_INLINE bool tree_walk(struct operation op, wfe_tree_t *map, uint64_t key,
                                struct tree_position *at)
{
    struct tree_slots slots = {&op.slots[0], &op.slots[1], &op.slots[2], &op.slots[3]};
    *at = (struct tree_position){.edge = &map->root};
    at->seen = (uintptr_t)wfe_protect_in(op.self, at->edge, slots.child, map);
    for (;;) {
        while (__builtin_expect((at->seen & TREE_BITS) == 0, 1)) {
            at->anchor = at->edge;
            at->successor = (struct tree_branch *)at->seen;
            tree_descend(op.self, key, at->successor, &slots, &slots.ancestor, at);
        }
        if (!tree_was_linked(at)) {
            return false;
        }
        if (__builtin_expect((at->seen & TREE_LEAF) != 0, 1)) {
            return true;
        }
        if (at->parent == at->successor) {
            tree_descend(op.self, key, tree_branch_at(at->seen), &slots, &slots.successor, at);
        } else {
            tree_descend(op.self, key, tree_branch_at(at->seen), &slots, &slots.parent, at);
        }
    }
}

/* Gives the leaf that has `key`, flagged or not, or NULL. */
CONTAINER_INLINE struct tree_leaf *tree_seek(struct operation op, wfe_tree_t *map, uint64_t key,
                                             struct tree_position *at)
{
    while (!tree_walk(op, map, key, at)) {
    }
    struct tree_leaf *const leaf = tree_leaf_at(at->seen);
    return leaf != NULL && leaf->key == key ? leaf : NULL;
}

#endif
