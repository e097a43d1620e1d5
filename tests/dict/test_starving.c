/* Generated caches that live at their arena's limit, and whose values shrink, so that they come to
 * hold ever more keys. The table must get its share of the memory that comes free. */
#include "containers/dict/table.h"
#include "fixture.h"

enum {
    LIMIT = 2 << 20,
    MOST_KEYS = LIMIT / 32,
    /* The table asks first from one key to a bucket on, but may have to wait for a free page. */
    MOST_KEYS_PER_BUCKET = 3
};

struct cache {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    bool owns_values;
    size_t key_size;
    unsigned batch; /* keys that one eviction removes */
    uint64_t oldest, next;
};

static void evict(struct cache *cache)
{
    for (unsigned i = 0; i < cache->batch; i++) {
        const uint64_t key[4] = {cache->oldest++};
        void *value = NULL;
        assert_int_equal(wfe_dict_remove(cache->dict, key, cache->key_size, &value), 0);
        wfe_free(cache->owns_values ? NULL : value);
    }
}

static void store(struct cache *cache, size_t value_size)
{
    const uint64_t key[4] = {cache->next++};
    void *value = NULL;
    while (value_size != 0 && (value = wfe_arena_malloc(cache->arena, value_size)) == NULL) {
        evict(cache);
    }
    while (wfe_dict_put(cache->dict, key, cache->key_size, value, NULL, NULL) == ENOMEM) {
        evict(cache);
    }
}

static bool free_value(const void *key, size_t key_size, void *value, void *context)
{
    (void)key;
    (void)key_size;
    (void)context;
    wfe_free(value);
    return true;
}

static void run_cache(struct cache cache, size_t large, size_t small, unsigned flags, uint64_t seed)
{
    cache.arena = new_arena((wfe_config_t){.limit_bytes = LIMIT, .flags = flags});
    cache.dict = new_dict(
        cache.arena,
        (wfe_dict_config_t){.flags = cache.owns_values ? WFE_DICT_OWNS_VALUES : 0, .seed = seed});
    while (cache.oldest < 10) {
        store(&cache, large);
    }
    for (const uint64_t first_small = cache.next; cache.oldest < first_small + 100;) {
        store(&cache, small);
    }
    const size_t keys = wfe_dict_size(cache.dict);
    assert_in_range(keys, MOST_KEYS / 16, MOST_KEYS);
    if (keys > (size_t)cache.dict->buckets * MOST_KEYS_PER_BUCKET) {
        fail_msg("seed %u: %zu keys in %u buckets", (unsigned)seed, keys, cache.dict->buckets);
    }
    if (!cache.owns_values) {
        assert_int_equal(wfe_dict_each(cache.dict, free_value, NULL), 0);
    }
    destroy_both(cache.arena, cache.dict);
}

static void the_table_keeps_up_at_the_limit(void **state)
{
    (void)state;
    static const size_t large_sizes[] = {1000, 4000, 15000, 30000};
    static const size_t small_sizes[] = {0, 24, 48, 100};
    for (uint64_t seed = 0; seed < 4 + test_scaled(44); seed++) {
        uint64_t random = seed;
        struct cache cache = {.owns_values = seed % 2 == 0};
        cache.key_size = test_random(&random) % 2 == 0 ? 8 : 24;
        cache.batch = test_random(&random) % 3 == 0 ? 4 : 1;
        const size_t large = large_sizes[test_random(&random) % 4];
        const unsigned flags = test_random(&random) % 2 == 0 ? WFE_RESERVE : 0;
        const size_t small = small_sizes[seed / 2 % 4];
        /* The caller could free a page and take it again between two calls of the dictionary. */
        const size_t entry = sizeof(struct dict_entry) + (cache.key_size == 8 ? 0 : cache.key_size);
        cache.owns_values |= small != 0 && bytes_for(NULL, small) == bytes_for(NULL, entry);
        run_cache(cache, large, small, flags, seed);
    }
}

/* Values of the entries' size class take each page that comes free, and no entry is refused. */
static void it_also_keeps_up_with_values_that_ask_first(void **state)
{
    (void)state;
    run_cache((struct cache){.owns_values = true, .key_size = 24, .batch = 1}, 4000, 48, 0, 1);
    run_cache((struct cache){.owns_values = true, .key_size = 24, .batch = 1}, 30000, 48,
              WFE_RESERVE, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_table_keeps_up_at_the_limit),
        cmocka_unit_test(it_also_keeps_up_with_values_that_ask_first),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
