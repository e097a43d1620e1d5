/* Entries: keys and words outside any node, and the making of a node from them. */
#ifndef WFE_CONTAINERS_SORTED_ENTRY_H
#define WFE_CONTAINERS_SORTED_ENTRY_H

#include "node.h"

/* A key and its word, on their way into a node. */
struct sorted_entry {
    uint64_t slice;
    size_t skip; /* where that slice starts */
    sorted_ref_t ref;
    uintptr_t word;
};

static inline struct sorted_entry entry_in(const struct sorted_node *node, unsigned index,
                                           uintptr_t word)
{
    return (struct sorted_entry){node_slices(node)[index], node->skip, node_ref(node, index), word};
}

static inline uint64_t entry_slice(const struct sorted_entry *entry, size_t skip)
{
    return entry->skip == skip ? entry->slice
                               : slice_at(ref_block(entry->ref), ref_size(entry->ref), skip);
}

/* The key size of a node with these keys, or WIDE. */
uint8_t wfe_sorted_common_size(const struct sorted_entry *keys, unsigned count);

/* Makes a node of that height, all but a leaf's sources. An inner node does not use the key of the
 * first entry. */
void wfe_sorted_fill(struct sorted_node *node, unsigned height, const struct sorted_entry *entries,
                     unsigned count);

/* The size of the shortest key after `left` that `right` starts with. It takes a whole slice if it
 * can, since keys of one size make the parent narrow. */
size_t wfe_sorted_separator_size(const struct sorted_entry *left, const struct sorted_entry *right);

#endif
