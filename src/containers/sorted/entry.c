#include "entry.h"

enum {
    ALL_HINTS = (1 << NARROW_WORDS) - 1
};

static size_t shared_bytes(sorted_ref_t a, sorted_ref_t b)
{
    return keys_part_at(ref_block(a), ref_block(b), 0, size_min(ref_size(a), ref_size(b)));
}

uint8_t wfe_sorted_common_size(const struct sorted_entry *keys, unsigned count)
{
    const size_t size = count != 0 ? ref_size(keys[0].ref) : SLICE_BYTES;
    for (unsigned i = 1; i < count; i++) {
        if (ref_size(keys[i].ref) != size) {
            return WIDE;
        }
    }
    return size <= SLICE_BYTES ? (uint8_t)size : WIDE;
}

static size_t common_prefix(const struct sorted_entry *keys, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (ref_block(keys[i].ref) == NULL) {
            return 0;
        }
    }
    return count != 0 ? shared_bytes(keys[0].ref, keys[count - 1].ref) : 0;
}

void wfe_sorted_fill(struct sorted_node *node, unsigned height, const struct sorted_entry *entries,
                     unsigned count)
{
    const bool is_inner = height != 0;
    const struct sorted_entry *const keys = entries + is_inner;
    const unsigned key_count = count - is_inner;
    atomic_init(&node->flags, is_inner ? ALL_HINTS : 0);
    node->key_size = wfe_sorted_common_size(keys, key_count);
    node->skip = (uint16_t)common_prefix(keys, key_count);
    if (is_inner) {
        node->height = height;
        atomic_init(&node->pack_hints, height == 1 ? 1 : ALL_HINTS);
    }
    for (unsigned i = 0; i < key_count; i++) {
        node_slices(node)[i] = entry_slice(&keys[i], node->skip);
        if (node_is_wide(node)) {
            node->wide.refs[i] = keys[i].ref;
        }
    }
    node_set_keys(node, key_count);
    if (is_inner && node->skip != 0) {
        const struct sorted_key first = node_key(node, 0);
        node->prefix_end = key_prefix_end(&first, node->skip);
    }
    for (unsigned i = 0; i < count; i++) {
        atomic_init(node_words(node) + i, entries[i].word);
    }
}

size_t wfe_sorted_separator_size(const struct sorted_entry *left, const struct sorted_entry *right)
{
    if (ref_block(right->ref) == NULL || ref_size(left->ref) < SLICE_BYTES ||
        entry_slice(left, 0) != entry_slice(right, 0)) {
        return size_min(ref_size(right->ref), SLICE_BYTES);
    }
    return 1 + (ref_block(left->ref) != NULL ? shared_bytes(left->ref, right->ref) : SLICE_BYTES);
}
