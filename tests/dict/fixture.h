/* What the dictionary's tests share: keys and values that are numbers, and values that are counted.
 */
#ifndef WFE_TESTS_DICT_FIXTURE_H
#define WFE_TESTS_DICT_FIXTURE_H

#include <errno.h>
#include <stdatomic.h>
#include <string.h>

#include <wfe/dict.h>

#include "support/dict_calls.h"
#include "support/test.h"

static inline wfe_arena_t *new_arena(wfe_config_t config)
{
    wfe_arena_t *const arena = wfe_arena_create(&config);
    assert_non_null(arena);
    return arena;
}

static inline wfe_dict_t *new_dict(wfe_arena_t *arena, wfe_dict_config_t config)
{
    wfe_dict_t *const dict = wfe_dict_create(arena, &config);
    assert_non_null(dict);
    return dict;
}

/* Asserts that the dictionary leaves nothing behind. */
static inline void destroy_both(wfe_arena_t *arena, wfe_dict_t *dict)
{
    wfe_dict_destroy(dict);
    wfe_cleanup(wfe_attach(arena));
    assert_int_equal(test_stats(arena).live_blocks, 0);
    assert_int_equal(test_stats(arena).retired_blocks, 0);
    wfe_arena_destroy(arena);
}

/* What a block of this size counts for. Memory checkers make that more. */
static inline uint64_t bytes_for(wfe_arena_t *arena, size_t size)
{
    const uint64_t before = test_stats(arena).live_bytes;
    void *const block = wfe_arena_malloc(arena, size);
    const uint64_t bytes = test_stats(arena).live_bytes - before;
    wfe_free(block);
    return bytes;
}

static inline void *as_value(uint64_t number)
{
    return (void *)(uintptr_t)number;
}

static inline uint64_t number_in(const void *key)
{
    uint64_t number;
    memcpy(&number, key, sizeof number);
    return number;
}

static inline int insert_number(wfe_dict_t *dict, uint64_t number)
{
    return wfe_dict_insert(dict, &number, sizeof number, as_value(number), NULL);
}

static inline int remove_number(wfe_dict_t *dict, uint64_t number)
{
    return wfe_dict_remove(dict, &number, sizeof number, NULL);
}

static inline bool has_number(wfe_dict_t *dict, uint64_t number)
{
    void *value = NULL;
    return wfe_dict_get(dict, &number, sizeof number, &value) == 0 && value == as_value(number);
}

static inline uint64_t constant_hash(const void *key, size_t key_size, uint64_t seed)
{
    (void)key;
    (void)key_size;
    (void)seed;
    return 0;
}

/* A value that is a block. Its destructor clears it, so a late reader sees 0. */
struct box {
    uint64_t number;
};

static atomic_long boxes_alive;

static inline void end_box(void *block)
{
    ((struct box *)block)->number = 0;
    atomic_fetch_sub_explicit(&boxes_alive, 1, memory_order_relaxed);
}

static inline struct box *new_box(wfe_arena_t *arena, uint64_t number)
{
    struct box *const box = wfe_alloc_object(wfe_attach(arena), sizeof *box, end_box);
    if (box == NULL) {
        abort();
    }
    box->number = number;
    atomic_fetch_add_explicit(&boxes_alive, 1, memory_order_relaxed);
    return box;
}

#endif
