/*
 * For ADAPT_WALK: the search of the containers' sorted_list.h as a walk. The build includes this in
 * a copy of that file, just after the search that it replaces. The two differ only in their reads.
 */
#ifndef BENCH_WALK_SEARCH_H
#define BENCH_WALK_SEARCH_H

CONTAINER_INLINE enum list_outcome list_follow(struct operation op, struct list_ref list,
                                               uint64_t key, struct list_position *at)
{
    wfe_walk_t walk = wfe_walk_begin(op.self);
    at->link = list.head;
    if (!wfe_follow(&walk, list.head, &at->node)) {
        return LIST_CHANGED;
    }
    while (at->node != NULL && at->node->key <= key) {
        struct list_node *const node = at->node;
        if (node->key == key) {
            at->next = atomic_load(&node->next);
            if (__builtin_expect((at->next & LIST_MARK) == 0, 1)) {
                return LIST_FOUND;
            }
        }
        if (!wfe_follow(&walk, &node->next, &at->node)) {
            return LIST_CHANGED;
        }
        if (__builtin_expect(((uintptr_t)at->node & LIST_MARK) == 0, 1)) {
            at->link = &node->next;
        } else {
            at->node = list_node_at((uintptr_t)at->node);
            if (!list_swing(at->link, (uintptr_t)node, (uintptr_t)at->node)) {
                return LIST_CHANGED;
            }
            wfe_retire_block(op.self, node);
        }
    }
    return LIST_ABSENT;
}

#define list_walk list_follow

#endif
