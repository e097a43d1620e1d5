/*
 * What the maps with byte strings for keys share: the rules for keys, for writes and for values.
 *
 * An entry keeps its value in a *value word*, which writers change by CAS. The word holds the value
 * itself, or a *reserved word*: an odd address inside the map's own block, which is refused as a
 * value. Each map counts its reserved words from an even address of its choice, its *anchor*.
 */
#ifndef WFE_CONTAINERS_MAP_H
#define WFE_CONTAINERS_MAP_H

#include <wfe/dict.h>

#include "container.h"

/* What a write does with a key that is absent, and with one that is present. */
struct map_rule {
    bool adds;
    enum {
        MAP_KEEPS,
        MAP_REPLACES,
        MAP_REMOVES
    } action;
    bool compares; /* the action needs the value to be `expected` */
    const void *expected, *value;
};

/* What a write found. */
struct map_finding {
    bool present;
    void *value;
};

/* Whether a call on a key may go on. If not, wfe_map_refuse() says why. */
CONTAINER_INLINE bool map_accepts(const void *map, const void *key, size_t key_size)
{
    return !(__builtin_expect(map == NULL, 0) || __builtin_expect(key_size > WFE_DICT_MAX_KEY, 0) ||
             (__builtin_expect(key == NULL, 0) && key_size != 0));
}

/* Sets the error, and gives EINVAL. `name` is that of the map's parameter in the public header. */
__attribute__((cold)) int wfe_map_refuse(const char *name, const void *map, size_t key_size);

/* Whether the `count` reserved words of a config are zero. */
static inline bool map_all_zero(const uint64_t *words, size_t count)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < count; i++) {
        bits |= words[i];
    }
    return bits == 0;
}

/* The reserved word which says for good that the key was removed. */
static inline uintptr_t map_gone(const void *anchor)
{
    return (uintptr_t)anchor + 1;
}

/* The reserved word that stands for the all-ones value, which no section may read. */
static inline uintptr_t map_all_ones(const void *anchor)
{
    return map_gone(anchor) + 2;
}

static inline bool map_is_reserved(const void *anchor, const void *value)
{
    return (uintptr_t)value == map_gone(anchor) || (uintptr_t)value == map_all_ones(anchor);
}

static inline uintptr_t map_word_of(const void *anchor, const void *value)
{
    return (uintptr_t)value == UINTPTR_MAX ? map_all_ones(anchor) : (uintptr_t)value;
}

static inline void *map_value_of(const void *anchor, uintptr_t word)
{
    return (void *)(word == map_all_ones(anchor) ? UINTPTR_MAX : word);
}

/* 0 if the rule changes a key that has `value`, or else the write's result. */
CONTAINER_INLINE int map_objection(struct map_rule rule, const void *value)
{
    if (rule.action == MAP_KEEPS) {
        return EEXIST;
    }
    return rule.compares && value != rule.expected ? ECANCELED : 0;
}

/* For a map that owns its values, after a write has succeeded and left its section: retires the
 * value that the write took out. A value that is stored over itself has not left. */
CONTAINER_INLINE void map_retire_displaced(struct map_rule rule, struct map_finding found)
{
    if (found.present && found.value != rule.value) {
        wfe_retire(found.value);
    }
}

#endif
