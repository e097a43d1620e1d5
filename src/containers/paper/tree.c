/*
 * The operations of the Natarajan-Mittal tree. tree_seek.h describes its shape and its search.
 *
 * Each change takes effect in one CAS on an unmarked edge to a leaf: insert points it at a new
 * branch, put at a new leaf, and remove flags it. So one CAS decides who gets a value. An operation
 * that finds the edge marked finishes the remove that marked it, and so waits for nobody.
 *
 * The thread whose CAS unlinks nodes retires them. One cut may unlink the branches and leaves of
 * several removes; no other cut can take any of them, as the edges between them are frozen.
 */
#include <wfe/tree.h>

#include "tree_seek.h"

/* The nodes that a store has allocated and not yet linked in. */
struct fresh_nodes {
    struct tree_leaf *leaf;
    struct tree_branch *branch;
};

static inline bool swing(tree_edge_t *edge, uintptr_t from, uintptr_t to)
{
    return atomic_compare_exchange_strong(edge, &from, to);
}

/* Tries to cut out `at->parent`, one of whose edges is flagged. On success, gives in `removed` the
 * edge to the leaf that went with it. Kept: the pin and the flag are set by different threads,
 * which must agree on which came first. */
CONTAINER_INLINE bool cut(const struct tree_position *at, tree_edge_t **removed)
{
    tree_edge_t *const other = &at->parent->child[at->edge == at->parent->child ? 1 : 0];
    const bool flagged = (at->seen & TREE_FLAG) != 0;
    tree_edge_t *const kept = flagged ? other : at->edge;
    *removed = flagged ? at->edge : other;
    atomic_fetch_or(kept, TREE_PIN);
    /* A flag on the kept edge belongs to another remove, and moves up with it. */
    return swing(at->anchor, (uintptr_t)at->successor, atomic_load(kept) & ~(uintptr_t)TREE_PIN);
}

/* Retires what a cut has unlinked. That needs no slots: no other thread will retire any of it.
 * Kept: it must see each edge as the thread that froze it left it, and that may be another. */
CONTAINER_INLINE void retire_cut(wfe_thread_t *self, uint64_t key, const struct tree_position *at,
                                 tree_edge_t *removed)
{
    for (struct tree_branch *branch = at->successor; branch != at->parent;) {
        const size_t side = tree_side(branch, key);
        struct tree_branch *const next = tree_branch_at(atomic_load(&branch->child[side]));
        wfe_retire_block(self, tree_leaf_at(atomic_load(&branch->child[1 - side])));
        wfe_retire_block(self, branch);
        branch = next;
    }
    wfe_retire_block(self, tree_leaf_at(atomic_load(removed)));
    wfe_retire_block(self, at->parent);
}

/* Makes one attempt to finish the remove that has marked `at.edge`. */
__attribute__((noinline)) static void help_remove(wfe_thread_t *self, uint64_t key,
                                                  struct tree_position at)
{
    tree_edge_t *removed = NULL;
    if (cut(&at, &removed)) {
        retire_cut(self, key, &at, removed);
    }
}

/* Returns once the flagged leaf with `key` is unlinked. A later leaf with that key may be helped
 * too, which spares a slot to tell the two apart. */
__attribute__((noinline)) static void finish_remove(struct operation op, wfe_tree_t *map,
                                                    uint64_t key)
{
    struct tree_position at;
    while (tree_seek(op, map, key, &at) != NULL && (at.seen & TREE_FLAG) != 0) {
        help_remove(op.self, key, at);
    }
}

/* With a `slot`, protects the value too: if the leaf is still linked and unflagged afterwards,
 * nobody has been handed the value yet, so nobody has retired it. Kept: that check must come after
 * the protection in the order of seq_cst operations. */
CONTAINER_INLINE int get(wfe_tree_t *map, uint64_t key, wfe_slot_t *slot, void **value)
{
    struct operation op;
    if (!operation_begin(&op, map->arena, TREE_SLOTS)) {
        return errno;
    }
    for (;;) {
        struct tree_position at;
        const struct tree_leaf *const leaf = tree_seek(op, map, key, &at);
        if (leaf == NULL || (at.seen & TREE_FLAG) != 0) {
            return operation_refuse(op, TREE_SLOTS, NULL, ENOENT);
        }
        if (slot != NULL) {
            container_protect_value(op.self, &leaf->value, slot, leaf);
            if (atomic_load(at.edge) != at.seen || !tree_was_linked(&at)) {
                continue;
            }
        }
        container_deliver(map, leaf->value, value);
        operation_end(&op, TREE_SLOTS);
        return 0;
    }
}

/* Allocates what `fresh` lacks: a leaf, and a branch unless the key was `found`. */
CONTAINER_INLINE bool allocate(wfe_thread_t *self, struct fresh_nodes *fresh, bool found)
{
    if (fresh->leaf == NULL) {
        fresh->leaf = wfe_alloc_block(self, sizeof *fresh->leaf);
    }
    if (fresh->leaf != NULL && !found && fresh->branch == NULL) {
        fresh->branch = wfe_alloc_block(self, sizeof *fresh->branch);
    }
    return fresh->leaf != NULL && (found || fresh->branch != NULL);
}

/* Links the fresh leaf in: in place of the leaf at `at` if the key was `found`, else beside it. */
CONTAINER_INLINE bool link_in(const struct tree_position *at, bool found, struct fresh_nodes *fresh)
{
    const uintptr_t to_leaf = (uintptr_t)fresh->leaf | TREE_LEAF;
    if (found) {
        return swing(at->edge, at->seen, to_leaf);
    }
    const struct tree_leaf *const neighbour = tree_leaf_at(at->seen);
    const uint64_t key = fresh->leaf->key;
    struct tree_branch *const branch = fresh->branch;
    branch->key = neighbour == NULL || key < neighbour->key ? key : neighbour->key;
    const size_t side = tree_side(branch, key);
    /* Relaxed: the CAS publishes them. */
    atomic_store_explicit(&branch->child[side], to_leaf, memory_order_relaxed);
    atomic_store_explicit(&branch->child[1 - side], at->seen, memory_order_relaxed);
    if (!swing(at->edge, at->seen, (uintptr_t)branch)) {
        return false;
    }
    fresh->branch = NULL;
    return true;
}

/* Searches until the entry is linked in or refused. Gives in `displaced` the leaf that it replaced,
 * and leaves in `fresh` the nodes that it did not use. */
CONTAINER_INLINE int place(struct operation op, wfe_tree_t *map, struct tree_leaf entry,
                           bool may_replace, struct fresh_nodes *fresh,
                           struct tree_leaf **displaced)
{
    for (;;) {
        struct tree_position at;
        struct tree_leaf *const leaf = tree_seek(op, map, entry.key, &at);
        const bool found = leaf != NULL && (at.seen & TREE_FLAG) == 0;
        if (found && !may_replace) {
            return EEXIST;
        }
        if (__builtin_expect((at.seen & TREE_MARKS) != 0, 0)) {
            help_remove(op.self, entry.key, at);
        } else if (__builtin_expect(allocate(op.self, fresh, found), 1)) {
            *fresh->leaf = entry;
            container_release(map);
            if (link_in(&at, found, fresh)) {
                fresh->leaf = NULL;
                *displaced = leaf;
                return 0;
            }
        } else {
            operation_unpin(op, TREE_SLOTS);
            if (!allocate(op.self, fresh, found)) {
                return ENOMEM;
            }
        }
    }
}

/* Insert, or put if `may_replace`. */
CONTAINER_INLINE int store(wfe_tree_t *map, struct tree_leaf entry, bool may_replace, void **old,
                           bool *replaced)
{
    struct operation op;
    if (!operation_begin(&op, map->arena, TREE_SLOTS)) {
        return errno;
    }
    struct fresh_nodes fresh = {NULL, NULL};
    struct tree_leaf *displaced = NULL;
    const int status = place(op, map, entry, may_replace, &fresh, &displaced);
    operation_end(&op, TREE_SLOTS);
    if (status == 0 && may_replace) {
        const bool found = displaced != NULL;
        container_deliver_put(map, found, found ? displaced->value : NULL, old, replaced);
        if (found) {
            wfe_retire_block(op.self, displaced);
        }
    }
    if (__builtin_expect(fresh.leaf != NULL || fresh.branch != NULL, 0)) {
        wfe_free_block(op.self, fresh.leaf);
        wfe_free_block(op.self, fresh.branch);
    }
    return status;
}

wfe_tree_t *wfe_tree_create(wfe_arena_t *arena)
{
    wfe_tree_t *const map = wfe_arena_malloc(arena, sizeof *map);
    if (map != NULL) {
        atomic_init(&map->root, TREE_LEAF);
        map->arena = arena;
    }
    return map;
}

void wfe_tree_destroy(wfe_tree_t *map)
{
    if (map != NULL) {
        wfe_tree_drain(map, NULL, NULL);
        wfe_free(map);
    }
}

int wfe_tree_get(wfe_tree_t *map, uint64_t key, void **value)
{
    return get(map, key, NULL, value);
}

int wfe_tree_get_protected(wfe_tree_t *map, uint64_t key, wfe_slot_t *slot, void **value)
{
    return slot == NULL ? container_refuse_no_slot() : get(map, key, slot, value);
}

int wfe_tree_insert(wfe_tree_t *map, uint64_t key, void *value)
{
    return store(map, (struct tree_leaf){key, value}, false, NULL, NULL);
}

int wfe_tree_put(wfe_tree_t *map, uint64_t key, void *value, void **old, bool *replaced)
{
    return store(map, (struct tree_leaf){key, value}, true, old, replaced);
}

int wfe_tree_remove(wfe_tree_t *map, uint64_t key, void **value)
{
    struct operation op;
    if (!operation_begin(&op, map->arena, TREE_SLOTS)) {
        return errno;
    }
    struct tree_position at;
    for (;;) {
        const struct tree_leaf *const leaf = tree_seek(op, map, key, &at);
        if (leaf == NULL || (at.seen & TREE_FLAG) != 0) {
            return operation_refuse(op, TREE_SLOTS, NULL, ENOENT);
        }
        if (__builtin_expect((at.seen & TREE_PIN) != 0, 0)) {
            help_remove(op.self, key, at);
        } else if (swing(at.edge, at.seen, at.seen | TREE_FLAG)) {
            container_deliver(map, leaf->value, value);
            break;
        }
    }
    at.seen |= TREE_FLAG;
    tree_edge_t *removed = NULL;
    if (__builtin_expect(cut(&at, &removed), 1)) {
        /* In this order, a cleanup that retiring sets off is not held up by these slots. */
        operation_end(&op, TREE_SLOTS);
        retire_cut(op.self, key, &at, removed);
    } else {
        finish_remove(op, map, key);
        operation_end(&op, TREE_SLOTS);
    }
    return 0;
}

/* Rotates right until the top branch has a leaf on its left, then frees both: linear time, and no
 * stack however deep the tree. No operation is running, so no edge is marked, and all accesses can
 * be relaxed. */
void wfe_tree_drain(wfe_tree_t *map, container_visit_t *visit, void *context)
{
    uintptr_t top = atomic_exchange_explicit(&map->root, TREE_LEAF, memory_order_relaxed);
    while ((top & TREE_LEAF) == 0) {
        struct tree_branch *const branch = tree_branch_at(top);
        const uintptr_t left = atomic_load_explicit(&branch->child[0], memory_order_relaxed);
        if ((left & TREE_LEAF) == 0) {
            tree_edge_t *const inner = &tree_branch_at(left)->child[1];
            atomic_store_explicit(&branch->child[0],
                                  atomic_load_explicit(inner, memory_order_relaxed),
                                  memory_order_relaxed);
            atomic_store_explicit(inner, top, memory_order_relaxed);
            top = left;
            continue;
        }
        struct tree_leaf *const leaf = tree_leaf_at(left);
        if (visit != NULL) {
            visit(leaf->key, leaf->value, context);
        }
        top = atomic_load_explicit(&branch->child[1], memory_order_relaxed);
        wfe_free(leaf);
        wfe_free(branch);
    }
}
