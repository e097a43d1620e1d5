/* What the sorted map's tests share, beyond what they share with the dictionary's. */
#ifndef WFE_TESTS_SORTED_FIXTURE_H
#define WFE_TESTS_SORTED_FIXTURE_H

#include <endian.h>

#include "dict/fixture.h"
#include "support/sorted_calls.h"

static inline wfe_sorted_t *new_map(wfe_arena_t *arena, unsigned flags)
{
    wfe_sorted_t *const map = wfe_sorted_create(arena, &(wfe_sorted_config_t){.flags = flags});
    assert_non_null(map);
    return map;
}

/* Asserts that the map leaves nothing behind. */
static inline void end_map(wfe_arena_t *arena, wfe_sorted_t *map)
{
    wfe_sorted_destroy(map);
    destroy_both(arena, NULL);
}

/* The order that the header promises. */
static inline int compare_keys(const void *a, size_t a_size, const void *b, size_t b_size)
{
    const size_t common = a_size < b_size ? a_size : b_size;
    const int order = common != 0 ? memcmp(a, b, common) : 0;
    return order != 0 ? order : (a_size > b_size) - (a_size < b_size);
}

/* A key of 8 bytes or more that sorts as its number does: zeros, and then the number. It lasts
 * until the thread makes its next one. */
static inline const void *padded_key(uint64_t number, size_t size)
{
    static _Thread_local unsigned char key[WFE_SORTED_MAX_KEY];
    const uint64_t big_endian = htobe64(number);
    memcpy(key + sizeof key - sizeof number, &big_endian, sizeof number);
    return key + sizeof key - size;
}

static inline uint64_t padded_number(const void *key, size_t size)
{
    return be64toh(number_in((const char *)key + size - sizeof(uint64_t)));
}

static inline int insert_padded(wfe_sorted_t *map, uint64_t number, size_t size)
{
    return wfe_sorted_insert(map, padded_key(number, size), size, as_value(number), NULL);
}

static inline int remove_padded(wfe_sorted_t *map, uint64_t number, size_t size)
{
    return wfe_sorted_remove(map, padded_key(number, size), size, NULL);
}

static inline bool has_padded(wfe_sorted_t *map, uint64_t number, size_t size)
{
    void *value = NULL;
    return wfe_sorted_get(map, padded_key(number, size), size, &value) == 0 &&
           value == as_value(number);
}

#endif
