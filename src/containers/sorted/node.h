/*
 * A node of the sorted map, and the search within it.
 *
 * A node has keys in order, which never change, and *words*, which do. A leaf has a value word for
 * each key. An inner node has one link more than it has keys: key i is the lowest that may be found
 * under link i + 1. All nodes have one size, so that any freed node makes room for any other.
 *
 * A *narrow* node has short keys of one size, so its slices are all there is to them. Any other is
 * *wide*, and has a reference beside each slice. Its slices start after the prefix that all of its
 * keys share, so a search mostly reads one stored key for each node, however alike they are.
 */
#ifndef WFE_CONTAINERS_SORTED_NODE_H
#define WFE_CONTAINERS_SORTED_NODE_H

#include <stdatomic.h>

#include "key.h"

typedef _Atomic uintptr_t sorted_word_t;

enum {
    LINE_BYTES = 64,
    NODE_BYTES = 512, /* with the block's header; that size class is aligned to it */
    NARROW_WORDS = 30,
    WIDE_WORDS = 20,
    SEARCH_SPAN = 15, /* the slices that four comparisons search */
    WIDE = UINT8_MAX, /* in place of a key size */
    /* In a link: it will never change, since its node is to be copied. */
    LINK_FROZEN = 1,
    /* In a leaf's flags: a copy may take its place, or has. */
    LEAF_SEALED = 1 << NARROW_WORDS
};

struct sorted_node {
    /* Bit i of a leaf: word i is *dirty*, which it must be before it is written in place. Bit i of
     * an inner node: a *hint* that keys under link i may have gone; see tidy.c. */
    _Atomic uint32_t flags;
    uint8_t keys;
    uint8_t key_size;
    uint16_t skip; /* the bytes before the slices: 0 if any key is short */
    union {
        const struct sorted_node *sources[2]; /* a leaf's; see values.c */
        struct {                              /* an inner node's */
            unsigned height;                  /* 1 is just above the leaves */
            _Atomic uint32_t pack_hints;      /* a second set of hints; see tidy.c */
            uint64_t prefix_end; /* the last eight bytes of its prefix, or all of them */
        };
    };
    /* Unused slices are all ones. */
    union {
        struct {
            uint64_t slices[NARROW_WORDS];
            sorted_word_t words[NARROW_WORDS];
        } narrow;
        struct {
            uint64_t slices[WIDE_WORDS];
            sorted_word_t words[WIDE_WORDS];
            sorted_ref_t refs[WIDE_WORDS];
        } wide;
    };
};
_Static_assert(sizeof(struct sorted_node) + sizeof(uint64_t) == NODE_BYTES, "it fills its class");

/* Where a key belongs in a node. */
struct sorted_rank {
    unsigned index; /* how many of the node's keys come before it */
    bool equal;     /* the next one is the key itself */
    bool outside;   /* it lacks the node's prefix */
};

/* What a search wants of a node. */
enum sorted_quest {
    QUEST_LINK,  /* of an inner node */
    QUEST_PLACE, /* in a leaf */
    QUEST_KEY    /* in a leaf: only a rank that is `equal` need be right */
};

static inline bool node_is_wide(const struct sorted_node *node)
{
    return node->key_size == WIDE;
}

/* Words change, in a node that is otherwise constant. */
static inline sorted_word_t *node_words(const struct sorted_node *node)
{
    return (sorted_word_t *)(node_is_wide(node) ? node->wide.words : node->narrow.words);
}

static inline uint64_t *node_slices(const struct sorted_node *node)
{
    return (uint64_t *)node->narrow.slices;
}

static inline sorted_ref_t node_ref(const struct sorted_node *node, unsigned index)
{
    return node_is_wide(node) ? node->wide.refs[index] : ref_make(node->key_size, NULL);
}

/* The key's bytes are the node's, unless it is short. */
static inline struct sorted_key node_key(const struct sorted_node *node, unsigned index)
{
    const sorted_ref_t ref = node_ref(node, index);
    const unsigned char *const block = ref_block(ref);
    return (struct sorted_key){block, ref_size(ref),
                               block != NULL ? slice_load(block) : node_slices(node)[index]};
}

/* Ends the keys of a node that is being made. */
static inline void node_set_keys(struct sorted_node *node, unsigned keys)
{
    node->keys = (uint8_t)keys;
    const unsigned room = node_is_wide(node) ? WIDE_WORDS : NARROW_WORDS;
    for (unsigned i = keys; i < room; i++) {
        node_slices(node)[i] = UINT64_MAX;
    }
}

static inline struct sorted_node *link_node(uintptr_t link)
{
    return (struct sorted_node *)(link & ~(uintptr_t)LINK_FROZEN);
}

/* Relaxed: a CAS on the link comes either before this, or after it and fails. */
static inline void link_freeze(sorted_word_t *link)
{
    atomic_fetch_or_explicit(link, LINK_FROZEN, memory_order_relaxed);
}

/* Relaxed: for a caller that does not read the node, and can bear an old answer. */
static inline uintptr_t link_glance(const sorted_word_t *link)
{
    return atomic_load_explicit(link, memory_order_relaxed);
}

/* A search would otherwise wait for one line after another. */
CONTAINER_INLINE void node_prefetch(const struct sorted_node *node)
{
#pragma GCC unroll 8
    for (size_t offset = 0; offset < NODE_BYTES; offset += LINE_BYTES) {
        __builtin_prefetch((const char *)node + offset);
    }
}

/* How many of `room` slices are below `slice`: a binary search without a branch. */
CONTAINER_INLINE unsigned slices_below(const uint64_t *slices, size_t room, uint64_t slice)
{
    size_t index = -(size_t)(slices[room - SEARCH_SPAN - 1] < slice) & (room - SEARCH_SPAN);
#pragma GCC unroll 4
    for (size_t step = (SEARCH_SPAN + 1) / 2; step != 0; step /= 2) {
        index += -(size_t)(slices[index + step - 1] < slice) & step;
    }
    return (unsigned)index;
}

CONTAINER_INLINE struct sorted_rank narrow_rank(const struct sorted_node *node,
                                                const struct sorted_key *key)
{
    const uint64_t *const slices = node->narrow.slices;
    const unsigned index = slices_below(slices, NARROW_WORDS, key->head);
    if (slices[index - (index == NARROW_WORDS)] != key->head || index == node->keys) {
        return (struct sorted_rank){.index = index};
    }
    return (struct sorted_rank){.index = index + (key->size > node->key_size),
                                .equal = key->size == node->key_size};
}

/* As key_against_prefix(), for the node's prefix. Any of its keys has that. A leaf's search reads
 * key `index` anyway, and an inner node's mostly has only the end of the prefix left to compare. */
CONTAINER_INLINE int key_against_node(const struct sorted_key *key, const struct sorted_node *node,
                                      size_t known, enum sorted_quest quest, unsigned index)
{
    const size_t skip = node->skip;
    if (quest == QUEST_LINK && skip - known <= SLICE_BYTES && key->size >= skip) {
        const uint64_t own = key_prefix_end(key, skip);
        return own == node->prefix_end ? 0 : own < node->prefix_end ? -1 : 1;
    }
    const unsigned witness = quest == QUEST_LINK ? 0 : index - (index == node->keys);
    return key_against_prefix(key, ref_block(node->wide.refs[witness]), known, skip);
}

/* `key` and the node's keys are known to agree in their first `known` bytes. */
CONTAINER_INLINE struct sorted_rank wide_rank(const struct sorted_node *node,
                                              const struct sorted_key *key, size_t known,
                                              enum sorted_quest quest)
{
    const size_t skip = node->skip;
    const unsigned keys = node->keys;
    const uint64_t slice = key_slice(key, skip);
    unsigned low = slices_below(node->wide.slices, WIDE_WORDS, slice);
    if (skip > known && (quest != QUEST_KEY || (low < keys && node->wide.slices[low] == slice))) {
        const int order = key_against_node(key, node, known, quest, low);
        if (order != 0) {
            return (struct sorted_rank){.index = order < 0 ? 0 : keys, .outside = true};
        }
    }
    unsigned high = low;
    while (high < keys && node->wide.slices[high] == slice) {
        high++;
    }
    while (low < high) {
        const unsigned middle = (low + high) / 2;
        const int order = key_break_tie(key, node->wide.refs[middle], skip);
        if (order == 0) {
            return (struct sorted_rank){.index = middle, .equal = true};
        }
        low = order > 0 ? middle + 1 : low;
        high = order > 0 ? high : middle;
    }
    return (struct sorted_rank){.index = low};
}

#endif
