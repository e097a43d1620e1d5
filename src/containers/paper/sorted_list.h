/*
 * The Harris-Michael sorted list, which is all of wfe_list_t and each bucket of wfe_hash_map_t.
 *
 * A node's key and value never change. Its entry leaves the map when its `next` is marked, which
 * also freezes that link. Remove marks the link as it is. Put marks it and, in the same CAS, points
 * it at the replacement:
 *
 *     before   A --> B ---------> C
 *     put      A --> B -x> B' --> C
 *     unlink   A --------> B' --> C
 *
 * So one CAS decides who gets a value. Only marked nodes are unlinked, one at a time, and the
 * thread whose CAS unlinks a node retires it.
 *
 * A protect holds only if its block was still linked. If the link that was read is unmarked, its
 * node was linked, and so was the next. If it is marked, the search goes on only after unlinking
 * that node itself, which proves the same. It never waits for the thread that set the mark.
 *
 * Every access to a shared link is sequentially consistent: a CAS publishes its node to the
 * protects that read the link, and a load that validates a protect must not move ahead of it.
 */
#ifndef WFE_CONTAINERS_SORTED_LIST_H
#define WFE_CONTAINERS_SORTED_LIST_H

#include <stdatomic.h>

#include "../container.h"

enum {
    LIST_MARK = 1,
    LIST_SLOTS = 3 /* the previous node, the current one and the next */
};

/* The address of a node, or 0, perhaps with LIST_MARK. */
typedef _Atomic uintptr_t list_link_t;

struct list_node {
    list_link_t next;
    uint64_t key;
    void *value;
};

/* Names one list for the length of an operation. */
struct list_ref {
    wfe_arena_t *arena;
    void *holder; /* the block that holds `head`; also the channel for hand-overs */
    list_link_t *head;
};

/* Where a key is or belongs. `node` and the node that holds `link` are protected. */
struct list_position {
    list_link_t *link;
    struct list_node *node; /* what `link` held: the first node with no smaller key, or NULL */
    uintptr_t next;         /* if the key was found, the node's unmarked link; not protected */
};

static inline struct list_node *list_node_at(uintptr_t link)
{
    return (struct list_node *)(link & ~(uintptr_t)LIST_MARK);
}

static inline bool list_swing(list_link_t *link, uintptr_t from, uintptr_t to)
{
    return atomic_compare_exchange_strong(link, &from, to);
}

enum list_outcome {
    LIST_ABSENT,
    LIST_FOUND,
    LIST_CHANGED
};

/* One walk from the head. The three slots change roles, so no reservation is ever copied. Kept: the
 * load that finds a node unmarked is where a lookup takes effect, so it is seq_cst like the
 * marking. */
CONTAINER_INLINE enum list_outcome list_walk(struct operation op, struct list_ref list,
                                             uint64_t key, struct list_position *at)
{
    wfe_slot_t *previous_slot = &op.slots[0];
    wfe_slot_t *node_slot = &op.slots[1];
    wfe_slot_t *next_slot = &op.slots[2];
    at->link = list.head;
    at->node = wfe_protect_in(op.self, list.head, node_slot, list.holder);

    while (at->node != NULL) {
        struct list_node *const node = at->node;
        if (node->key > key) {
            break;
        }
        if (node->key == key) {
            at->next = atomic_load(&node->next);
            if (__builtin_expect((at->next & LIST_MARK) == 0, 1)) {
                return LIST_FOUND;
            }
        }
        const uintptr_t next = (uintptr_t)wfe_protect_in(op.self, &node->next, next_slot, node);
        wfe_slot_t *free_slot = node_slot;
        if (__builtin_expect((next & LIST_MARK) == 0, 1)) {
            at->link = &node->next;
            at->node = (struct list_node *)next;
            free_slot = previous_slot;
            previous_slot = node_slot;
        } else {
            at->node = list_node_at(next);
            if (!list_swing(at->link, (uintptr_t)node, (uintptr_t)at->node)) {
                return LIST_CHANGED;
            }
            wfe_retire_block(op.self, node);
        }
        node_slot = next_slot;
        next_slot = free_slot;
    }
    return LIST_ABSENT;
}

/* Tells whether `key` is present. Unlinks every marked node up to its position. */
CONTAINER_INLINE bool list_find(struct operation op, struct list_ref list, uint64_t key,
                                struct list_position *at)
{
    enum list_outcome outcome = LIST_CHANGED;
    while (outcome == LIST_CHANGED) {
        outcome = list_walk(op, list, key, at);
    }
    return outcome == LIST_FOUND;
}

/* Ends an operation that has marked `at->node`, and sees to it that the node is unlinked. Retiring
 * comes last, so that a cleanup which it sets off is not held up by this operation's slots. */
CONTAINER_INLINE void list_end_unlinking(struct operation op, struct list_ref list,
                                         struct list_position *at, uintptr_t successor)
{
    struct list_node *const node = at->node;
    if (__builtin_expect(list_swing(at->link, (uintptr_t)node, successor), 1)) {
        operation_end(&op, LIST_SLOTS);
        wfe_retire_block(op.self, node);
    } else {
        (void)list_find(op, list, node->key, at);
        operation_end(&op, LIST_SLOTS);
    }
}

/* With a `slot`, protects the value too: if the node is still unmarked afterwards, nobody has been
 * handed the value yet, so nobody has retired it. Kept: that check must come after the protection
 * in the order of seq_cst operations. */
CONTAINER_INLINE int list_get(struct list_ref list, uint64_t key, wfe_slot_t *slot, void **value)
{
    struct operation op;
    if (!operation_begin(&op, list.arena, LIST_SLOTS)) {
        return errno;
    }
    int status = ENOENT;
    struct list_position at;
    while (list_find(op, list, key, &at)) {
        if (slot != NULL) {
            container_protect_value(op.self, &at.node->value, slot, at.node);
            if ((atomic_load(&at.node->next) & LIST_MARK) != 0) {
                continue;
            }
        }
        container_deliver(list.holder, at.node->value, value);
        status = 0;
        break;
    }
    operation_end(&op, LIST_SLOTS);
    return status;
}

/* Links `fresh` in at a position, in place of the node there if the key was `found`. */
static inline bool list_link_in(const struct list_position *at, bool found, struct list_node *fresh)
{
    /* Relaxed: the CAS publishes it. */
    atomic_store_explicit(&fresh->next, found ? at->next : (uintptr_t)at->node,
                          memory_order_relaxed);
    return found ? list_swing(&at->node->next, at->next, (uintptr_t)fresh | LIST_MARK)
                 : list_swing(at->link, (uintptr_t)at->node, (uintptr_t)fresh);
}

/* Insert, or put if `may_replace`. */
CONTAINER_INLINE int list_store(struct list_ref list, uint64_t key, void *value, bool may_replace,
                                void **old, bool *replaced)
{
    struct operation op;
    if (!operation_begin(&op, list.arena, LIST_SLOTS)) {
        return errno;
    }
    struct list_node *fresh = NULL;
    struct list_position at = {0};
    bool found = false;
    for (;;) {
        found = list_find(op, list, key, &at);
        if (found && !may_replace) {
            return operation_refuse(op, LIST_SLOTS, fresh, EEXIST);
        }
        if (fresh == NULL) {
            fresh = wfe_alloc_block(op.self, sizeof *fresh);
        }
        if (__builtin_expect(fresh == NULL, 0)) {
            operation_unpin(op, LIST_SLOTS);
            fresh = wfe_alloc_block(op.self, sizeof *fresh);
            if (fresh == NULL) {
                return operation_refuse(op, LIST_SLOTS, NULL, ENOMEM);
            }
            continue;
        }
        fresh->key = key;
        fresh->value = value;
        container_release(list.holder);
        if (list_link_in(&at, found, fresh)) {
            break;
        }
    }
    if (may_replace) {
        container_deliver_put(list.holder, found, found ? at.node->value : NULL, old, replaced);
    }
    if (found) {
        list_end_unlinking(op, list, &at, (uintptr_t)fresh);
    } else {
        operation_end(&op, LIST_SLOTS);
    }
    return 0;
}

CONTAINER_INLINE int list_remove(struct list_ref list, uint64_t key, void **value)
{
    struct operation op;
    if (!operation_begin(&op, list.arena, LIST_SLOTS)) {
        return errno;
    }
    struct list_position at;
    while (list_find(op, list, key, &at)) {
        if (list_swing(&at.node->next, at.next, at.next | LIST_MARK)) {
            container_deliver(list.holder, at.node->value, value);
            list_end_unlinking(op, list, &at, at.next);
            return 0;
        }
    }
    operation_end(&op, LIST_SLOTS);
    return ENOENT;
}

/* No operation may be running, so every marked node has been unlinked. Relaxed: the caller orders
 * the drain after the list's last use, and before its next. */
static inline void list_drain(struct list_ref list, container_visit_t *visit, void *context)
{
    struct list_node *node = list_node_at(atomic_load_explicit(list.head, memory_order_relaxed));
    atomic_store_explicit(list.head, 0, memory_order_relaxed);
    while (node != NULL) {
        struct list_node *const next =
            list_node_at(atomic_load_explicit(&node->next, memory_order_relaxed));
        if (visit != NULL) {
            visit(node->key, node->value, context);
        }
        wfe_free(node);
        node = next;
    }
}

#endif
