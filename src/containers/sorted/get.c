/* The sorted map's lookup; sorted.c says why its result is right. */
#include "values.h"

/* Inside a section: the key's value word, or a taken one if the search must start again. */
CONTAINER_INLINE uintptr_t look_up(const wfe_sorted_t *map, wfe_thread_t *self,
                                   const struct sorted_key *key)
{
    struct sorted_rank rank;
    const struct sorted_node *const leaf = sorted_descend(map, self, key, NULL, &rank);
    if (__builtin_expect(leaf == NULL, 0)) {
        return word_reserved(map, WORD_TAKEN);
    }
    if (!rank.equal) {
        return map_gone(map);
    }
    const uintptr_t word = word_read(self, node_words(leaf) + rank.index);
    return word_is_pending(map, word) ? wfe_sorted_peek(map, self, leaf, rank.index, word) : word;
}

int wfe_sorted_get(wfe_sorted_t *map, const void *key, size_t key_size, void **value)
{
    if (!map_accepts(map, key, key_size)) {
        return wfe_map_refuse("map", map, key_size);
    }
    wfe_thread_t *const self = wfe_attach(map->arena);
    if (__builtin_expect(self == NULL, 0)) {
        return errno;
    }
    const struct sorted_key target = key_make(key, key_size);
    uintptr_t word;
    do {
        wfe_enter(self);
        word = look_up(map, self, &target);
        wfe_leave(self);
    } while (word_is_taken(map, word));
    if (word == map_gone(map)) {
        return ENOENT;
    }
    container_deliver(map, map_value_of(map, word), value);
    return 0;
}
