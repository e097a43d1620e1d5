/* What a leaf's words hold. values.c says how a value gets from a leaf to its copy. */
#ifndef WFE_CONTAINERS_SORTED_VALUES_H
#define WFE_CONTAINERS_SORTED_VALUES_H

#include "tree.h"

/* The reserved words, by their number. The first two are those of map.h. */
enum {
    WORD_GONE,
    WORD_ALL_ONES,
    /* The value is still in a word of one of the leaf's sources. Add which. */
    WORD_PENDING,
    /* The value has left for a copy of the leaf. Add the index of the thread that took it. */
    WORD_TAKEN = WORD_PENDING + 2 * NARROW_WORDS
};

static inline uintptr_t word_reserved(const wfe_sorted_t *map, uintptr_t number)
{
    return map_gone(map) + 2 * number;
}

/* The rotation makes an even word's number huge. */
static inline uintptr_t word_number(const wfe_sorted_t *map, uintptr_t word)
{
    const uintptr_t offset = word - map_gone(map);
    return offset >> 1 | offset << (sizeof offset * BYTE_BITS - 1);
}

static inline bool word_is_reserved(const wfe_sorted_t *map, uintptr_t word)
{
    return __builtin_expect(word_number(map, word) < map->reserved_words, 0);
}

static inline bool word_is_pending(const wfe_sorted_t *map, uintptr_t word)
{
    return __builtin_expect(word_number(map, word) - WORD_PENDING < WORD_TAKEN - WORD_PENDING, 0);
}

static inline bool word_is_taken(const wfe_sorted_t *map, uintptr_t word)
{
    return word_is_reserved(map, word) && word_number(map, word) >= WORD_TAKEN;
}

static inline uintptr_t word_pending(const wfe_sorted_t *map, unsigned source, unsigned index)
{
    return word_reserved(map, WORD_PENDING + source * NARROW_WORDS + index);
}

/* The section then covers the value, if it is a block. */
CONTAINER_INLINE uintptr_t word_read(wfe_thread_t *self, const sorted_word_t *word)
{
    return (uintptr_t)wfe_read(self, word);
}

/* What word `index` of the leaf stands for, which was seen to be `pending`. Writes nothing. */
uintptr_t wfe_sorted_peek(const wfe_sorted_t *map, wfe_thread_t *self,
                          const struct sorted_node *leaf, unsigned index, uintptr_t pending);

/* Leaves no word of the leaf pending. Needs no memory, and waits for nobody. */
void wfe_sorted_settle(wfe_sorted_t *map, wfe_thread_t *self, const struct sorted_node *leaf);

/* Gives a word of the leaf, which is not pending. Kept: the loads pair with the CAS that settled
 * it, since a quick copy publishes the value anew. */
CONTAINER_INLINE uintptr_t leaf_settled_word(wfe_sorted_t *map, wfe_thread_t *self,
                                             const struct sorted_node *leaf,
                                             const sorted_word_t *word)
{
    const uintptr_t seen = atomic_load(word);
    if (!word_is_pending(map, seen)) {
        return seen;
    }
    wfe_sorted_settle(map, self, leaf);
    return atomic_load(word);
}

static inline bool leaf_is_sealed(const struct sorted_node *leaf)
{
    return (atomic_load(&leaf->flags) & LEAF_SEALED) != 0;
}

/* Counts the keys that have not gone. It can only fall. Kept: of two threads that remove a leaf's
 * last keys, one must see both gone, or the leaf would stay. */
static inline unsigned leaf_count(const wfe_sorted_t *map, const struct sorted_node *leaf)
{
    const sorted_word_t *const words = node_words(leaf);
    const unsigned keys = leaf->keys;
    unsigned count = 0;
    for (unsigned i = 0; i < keys; i++) {
        count += atomic_load(&words[i]) != map_gone(map);
    }
    return count;
}

#endif
