/* What decides the dictionary's speed: the size of its table, and how its hash spreads keys. */
#include "containers/dict/table.h"
#include "fixture.h"

enum {
    SEGMENT_BUCKETS = 512,
    /* A review may be this many keys late. */
    LAG = 64
};

static uint32_t change_of(uint32_t before, uint32_t after)
{
    return before < after ? after - before : before - after;
}

static void the_table_follows_the_keys_a_segment_at_a_time(void **state)
{
    (void)state;
    const uint64_t count = 20000 + test_scaled(200000);
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    const uint64_t empty_bytes = test_stats(arena).live_bytes;
    uint64_t peak_bytes = 0;
    for (uint64_t step = 0; step < 2 * count; step++) {
        const uint32_t before = dict->buckets;
        const uint64_t key = step < count ? step : step - count;
        assert_int_equal((step < count ? insert_number : remove_number)(dict, key), 0);
        const uint64_t keys = step < count ? step + 1 : 2 * count - step - 1;
        assert_true(change_of(before, dict->buckets) <= SEGMENT_BUCKETS);
        assert_true(dict->buckets + 2 * LAG >= 2 * keys);
        assert_true(dict->buckets <= 4 * (keys + LAG) + 2 * SEGMENT_BUCKETS);
        peak_bytes = step == count ? test_stats(arena).live_bytes : peak_bytes;
    }
    assert_true(test_stats(arena).live_bytes <= empty_bytes + 4 * 4096 + peak_bytes / 500);
    destroy_both(arena, dict);
}

static void a_small_dictionary_and_short_keys_take_little_memory(void **state)
{
    (void)state;
    enum {
        COUNT = 30000
    };
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    for (uint64_t keys = 1; keys <= COUNT; keys++) {
        assert_int_equal(insert_number(dict, keys), 0);
        assert_int_equal(dict->buckets == 0, keys <= 16);
        assert_true(keys > 1 || test_stats(arena).live_bytes < 1024);
    }
    /* Three words for an entry, and two for its buckets. */
    const uint64_t segments = 2 * COUNT / SEGMENT_BUCKETS + 3;
    assert_true(test_stats(arena).live_bytes <
                bytes_for(NULL, 24) * COUNT + bytes_for(NULL, 8 + 8 * SEGMENT_BUCKETS) * segments);
    destroy_both(arena, dict);
}

static size_t size_of_key(const uint32_t key[2])
{
    return 7 + key[0] % 2;
}

static bool count_and_stop(const void *key, size_t key_size, void *value, void *visits)
{
    (void)key;
    (void)key_size;
    (void)value;
    assert_true(++*(unsigned *)visits <= 2);
    return false;
}

/* A scan goes on by the order of the hashes, so it shows whether the two are in that order. */
static void check_pair(wfe_dict_t *dict, const uint32_t first[2], const uint32_t second[2])
{
    assert_int_equal(wfe_dict_insert(dict, first, size_of_key(first), NULL, NULL), 0);
    assert_int_equal(wfe_dict_get(dict, second, size_of_key(second), NULL), ENOENT);
    assert_int_equal(wfe_dict_insert(dict, second, size_of_key(second), NULL, NULL), 0);
    assert_int_equal(wfe_dict_get(dict, first, size_of_key(first), NULL), 0);
    assert_int_equal(wfe_dict_get(dict, second, size_of_key(second), NULL), 0);
    unsigned visits = 0;
    uint64_t cursor = 0;
    do {
        assert_int_equal(wfe_dict_scan(dict, &cursor, count_and_stop, &visits), 0);
    } while (cursor != 0);
    assert_int_equal(visits, 2);
    assert_int_equal(wfe_dict_remove(dict, first, size_of_key(first), NULL), 0);
    assert_int_equal(wfe_dict_remove(dict, second, size_of_key(second), NULL), 0);
}

/* Finds keys of 8 and of 7 bytes that agree in all that a link or a bucket tells of their hashes,
 * and some that agree in the whole hash. */
static void keys_with_one_tag_are_told_apart(void **state)
{
    (void)state;
    enum {
        COUNT = 1 << 19,
        TAGGED = (1 << 25) - 1,
        PLACES = 1 << 18
    };
    static uint32_t last_with[PLACES];
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){.expected = 100, .seed = 1});
    unsigned pairs[2][2] = {{0}};
    for (uint32_t number = 1; number < COUNT; number++) {
        const uint32_t key[2] = {number};
        const uint32_t hash = dict_hash(&dict->secret, (const void *)key, size_of_key(key));
        const uint32_t other[2] = {last_with[hash % PLACES]};
        const uint32_t difference =
            hash ^ dict_hash(&dict->secret, (const void *)other, size_of_key(other));
        last_with[hash % PLACES] = number;
        /* A few of each kind will do. */
        if ((difference & TAGGED) == 0 && pairs[(number ^ other[0]) % 2][difference == 0]++ < 20) {
            check_pair(dict, key, other);
            check_pair(dict, other, key);
        }
    }
    assert_true(pairs[0][0] > 0 && pairs[0][1] > 0 && pairs[1][0] > 0 && pairs[1][1] > 0);
    destroy_both(arena, dict);
}

static void a_hint_is_the_size_that_it_starts_and_stays_at(void **state)
{
    (void)state;
    enum {
        COUNT = 5000
    };
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){.expected = COUNT});
    const uint32_t buckets = dict->buckets;
    assert_in_range(buckets, 2 * COUNT, 2 * COUNT + SEGMENT_BUCKETS);
    for (uint64_t step = 0; step < 2 * COUNT; step++) {
        assert_int_equal((step < COUNT ? insert_number : remove_number)(dict, step % COUNT), 0);
        assert_int_equal(dict->buckets, buckets);
    }
    destroy_both(arena, dict);
}

static void use_up_stamps(uint64_t seed)
{
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_dict_t *const dict =
        wfe_dict_create_paced(arena, &(wfe_dict_config_t){.seed = seed}, (struct dict_pace){1, 0});
    for (uint64_t step = 0; step < 6; step++) {
        assert_int_equal((step < 3 ? insert_number : remove_number)(dict, step % 3), 0);
    }
    dict_place_t *const place = dict_place(dict, 2);
    assert_int_equal(*place & PLACE_FILLED, 0);
    *place = (uintptr_t)(LAST_STAMP - 1) << STAMP_SHIFT;
    for (unsigned round = 0; round < 4; round++) {
        for (uint64_t step = 0; step < 4; step++) {
            assert_int_equal((step < 2 ? insert_number : remove_number)(dict, step % 2), 0);
        }
        assert_int_equal(*place & PLACE_FILLED, round > 0);
    }
    assert_int_equal(dict_segment_in(*place)->stamp, LAST_STAMP);
    /* Its place stays busy, as a fork can leave one. Destroy must find the entries behind it. */
    for (uint64_t key = 0; key < 4; key++) {
        assert_int_equal(insert_number(dict, key), 0);
    }
    destroy_both(arena, dict);
}

static void stamps_do_not_wrap(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 16; seed++) {
        use_up_stamps(seed);
    }
}

static struct dict_secret secret_for(uint64_t seed)
{
    struct dict_secret secret;
    assert_int_equal(wfe_dict_secret_init(&secret, seed), 0);
    return secret;
}

static void every_bit_and_the_size_count(void **state)
{
    (void)state;
    enum {
        LONGEST = 3 * DICT_STRETCH_BYTES + 9
    };
    const struct dict_secret secret = secret_for(1);
    unsigned char key[LONGEST + 1] = {0};
    for (size_t size = 0; size <= LONGEST; size++) {
        const uint32_t plain = dict_hash(&secret, key, size);
        assert_int_not_equal(dict_hash(&secret, key, size + 1), plain);
        for (size_t bit = 0; bit < 8 * (size + 1); bit++) {
            key[bit / 8] = (unsigned char)(1U << bit % 8);
            assert_int_equal(dict_hash(&secret, key, size) != plain, bit / 8 < size);
            key[bit / 8] = 0;
        }
    }
}

enum {
    SPREAD_KEYS = 1 << 12,
    SPREAD_KEY_BYTES = 160
};

typedef unsigned char key_set_t[SPREAD_KEYS][SPREAD_KEY_BYTES];

/* With as many buckets as keys, chance gives half as many pairs that share a bucket, give or take
 * 45. */
static void assert_spread(const struct dict_secret *secret, key_set_t keys, size_t size)
{
    unsigned loads[SPREAD_KEYS] = {0};
    unsigned pairs = 0;
    for (size_t i = 0; i < SPREAD_KEYS; i++) {
        pairs += loads[dict_hash(secret, keys[i], size) % SPREAD_KEYS]++;
    }
    assert_true(pairs < SPREAD_KEYS * 6 / 10);
}

static void regular_keys_spread_as_random_ones_do(void **state)
{
    (void)state;
    static key_set_t keys;
    static const size_t sizes[] = {8, 16, 24, 64, 72, SPREAD_KEY_BYTES};
    uint64_t random = 1;
    for (uint64_t seed = 1; seed <= test_scaled(200); seed++) {
        const struct dict_secret secret = secret_for(seed);
        const size_t size = sizes[seed % (sizeof sizes / sizeof *sizes)];
        const size_t at = test_random(&random) % (size - 7);
        const uint64_t shift = test_random(&random) % 52;
        memset(keys, seed % 2 == 0 ? 0 : 0xFF, sizeof keys);
        for (uint64_t i = 0; i < SPREAD_KEYS; i++) {
            memcpy(&keys[i][at], &(uint64_t){i << shift}, sizeof i);
        }
        assert_spread(&secret, keys, size);
    }
}

static void keys_that_collide_in_one_dictionary_do_not_in_another(void **state)
{
    (void)state;
    enum {
        BUCKETS = 256
    };
    static key_set_t keys;
    wfe_dict_t *const known = new_dict(NULL, (wfe_dict_config_t){0});
    wfe_dict_t *const other = new_dict(NULL, (wfe_dict_config_t){0});
    uint64_t number = 0;
    for (size_t i = 0; i < SPREAD_KEYS; i++) {
        do {
            memcpy(keys[i], &number, sizeof number);
            number++;
        } while (dict_hash(&known->secret, keys[i], 24) % BUCKETS != 0);
    }
    assert_spread(&other->secret, keys, 24);
    wfe_dict_destroy(known);
    wfe_dict_destroy(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_table_follows_the_keys_a_segment_at_a_time),
        cmocka_unit_test(a_small_dictionary_and_short_keys_take_little_memory),
        cmocka_unit_test(keys_with_one_tag_are_told_apart),
        cmocka_unit_test(a_hint_is_the_size_that_it_starts_and_stays_at),
        cmocka_unit_test(stamps_do_not_wrap),
        cmocka_unit_test(every_bit_and_the_size_count),
        cmocka_unit_test(regular_keys_spread_as_random_ones_do),
        cmocka_unit_test(keys_that_collide_in_one_dictionary_do_not_in_another),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
