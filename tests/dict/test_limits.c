/* The dictionary at an arena's limit, and what its readers pin. */
#include <pthread.h>

#include "fixture.h"

static uint64_t fill(wfe_dict_t *dict, uint64_t first)
{
    uint64_t next = first;
    int status;
    while ((status = insert_number(dict, next)) == 0) {
        next++;
    }
    assert_int_equal(status, ENOMEM);
    assert_int_equal(errno, ENOMEM);
    assert_non_null(strstr(wfe_last_error(), "limit"));
    return next - first;
}

static bool count_visit(const void *key, size_t key_size, void *value, void *context)
{
    (void)key;
    (void)key_size;
    (void)value;
    ++*(uint64_t *)context;
    return true;
}

static void check_full_arena(size_t limit, unsigned flags)
{
    wfe_arena_t *const arena = new_arena((wfe_config_t){.limit_bytes = limit, .flags = flags});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    const uint64_t count = fill(dict, 0);
    assert_true(count > limit / 200);
    assert_int_equal(wfe_dict_size(dict), count);
    assert_false(has_number(dict, count));
    assert_int_equal(wfe_dict_put(dict, &count, sizeof count, NULL, NULL, NULL), ENOMEM);
    uint64_t visits = 0;
    assert_int_equal(wfe_dict_each(dict, count_visit, &visits), 0);
    assert_int_equal(visits, count);
    for (uint64_t key = 0; key < count; key++) {
        assert_int_equal(insert_number(dict, key), EEXIST);
        assert_int_equal(wfe_dict_put(dict, &key, sizeof key, NULL, NULL, NULL), 0);
        assert_int_equal(wfe_dict_replace(dict, &key, sizeof key, NULL, as_value(key)), 0);
    }
    /* This empties no page: all that the new keys can have is the old ones' blocks. */
    for (uint64_t key = 0; key < count; key += 2) {
        assert_int_equal(remove_number(dict, key), 0);
    }
    wfe_cleanup(wfe_attach(arena));
    const uint64_t more = fill(dict, count);
    assert_true(more >= count / 2);
    for (uint64_t key = 0; key < count + more; key++) {
        assert_int_equal(has_number(dict, key), key >= count || key % 2 == 1);
        assert_int_equal(remove_number(dict, key), key >= count || key % 2 == 1 ? 0 : ENOENT);
    }
    destroy_both(arena, dict);
}

static void at_the_limit_only_adding_fails(void **state)
{
    (void)state;
    for (size_t limit = 256 << 10; limit <= 1 << 20; limit *= 2) {
        check_full_arena(limit, WFE_RESERVE);
        check_full_arena(limit, 0);
    }
}

/* Takes all the memory that blocks of one size can have, as a list. */
static void **hog(wfe_arena_t *arena, size_t size)
{
    void **list = NULL;
    for (void **block; (block = wfe_arena_malloc(arena, size)) != NULL; list = block) {
        *block = list;
    }
    return list;
}

/* Frees one block in `stride`, and gives the rest. */
static void **thin_out(void **list, unsigned stride)
{
    void **kept = NULL;
    for (unsigned i = 0; list != NULL; i++) {
        void **const block = list;
        list = *block;
        if (i % stride == 0) {
            wfe_free(block);
        } else {
            *block = kept;
            kept = block;
        }
    }
    return kept;
}

static void a_table_that_cannot_grow_still_takes_keys(void **state)
{
    (void)state;
    enum {
        ENTRY_BYTES = 24,
        COUNT = 6000
    };
    wfe_arena_t *const arena =
        new_arena((wfe_config_t){.limit_bytes = 2 << 20, .flags = WFE_RESERVE});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){.expected = 100});
    void *const room = wfe_arena_malloc(arena, 200000);
    void **const rest = thin_out(hog(arena, ENTRY_BYTES), 2);
    const uint64_t failures = test_stats(arena).failed_allocs;
    errno = 0;
    for (uint64_t key = 0; key < COUNT; key++) {
        assert_int_equal(insert_number(dict, key), 0);
    }
    assert_int_equal(errno, 0);
    assert_in_range(test_stats(arena).failed_allocs - failures, 1, COUNT / 32);

    /* With memory back, it catches up and stops failing. */
    wfe_free(room);
    (void)thin_out(rest, 1);
    const wfe_stats_t before = test_stats(arena);
    for (uint64_t key = 0; key < COUNT; key++) {
        assert_true(has_number(dict, key));
        assert_int_equal(remove_number(dict, key), 0);
        assert_int_equal(insert_number(dict, key), 0);
    }
    assert_true(test_stats(arena).live_bytes > before.live_bytes + COUNT * sizeof(void *));
    assert_int_equal(test_stats(arena).failed_allocs, before.failed_allocs);
    destroy_both(arena, dict);
}

/* No page is empty, so no segment fits. */
static void check_fragmented_arena(unsigned flags)
{
    wfe_arena_t *const arena = new_arena((wfe_config_t){.limit_bytes = 1 << 20, .flags = flags});
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    void **const all = hog(arena, 24);
    const uint64_t blocks = test_stats(arena).live_blocks;
    void **const rest = thin_out(all, 8);
    const uint64_t room = blocks - test_stats(arena).live_blocks;
    assert_in_range(room, 1000, blocks);
    assert_int_equal(fill(dict, 0), room);
    for (uint64_t key = 0; key < 100; key++) {
        assert_int_equal(remove_number(dict, key), 0);
        assert_int_equal(insert_number(dict, room + key), 0);
    }
    (void)thin_out(rest, 1);
    destroy_both(arena, dict);
}

static void a_key_is_refused_only_if_its_entry_does_not_fit(void **state)
{
    (void)state;
    check_fragmented_arena(0);
    check_fragmented_arena(WFE_RESERVE);
}

static void a_create_that_fails_keeps_nothing(void **state)
{
    (void)state;
    wfe_arena_t *const arena =
        new_arena((wfe_config_t){.limit_bytes = 1 << 20, .flags = WFE_RESERVE});
    assert_null(wfe_dict_create(arena, &(wfe_dict_config_t){.expected = WFE_DICT_MAX_EXPECTED}));
    assert_int_equal(errno, ENOMEM);
    wfe_cleanup(wfe_attach(arena));
    assert_int_equal(test_stats(arena).live_blocks, 0);

    /* Room for the dictionary's own blocks, but not for its first segment. */
    const wfe_dict_config_t hinted = {.expected = 100};
    wfe_dict_t *const first = new_dict(arena, hinted);
    void **const segments = hog(arena, 4104);
    const uint64_t blocks = test_stats(arena).live_blocks;
    assert_null(wfe_dict_create(arena, &hinted));
    assert_int_equal(errno, ENOMEM);
    assert_int_equal(test_stats(arena).live_blocks, blocks);
    (void)thin_out(segments, 1);
    destroy_both(arena, first);
}

enum {
    CHURN_KEYS = 2000,
    /* Eight batches: what waits although nothing pins it. */
    SLACK_BYTES = 8 * 128 * 48
};

struct churn {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    uint64_t next, peak_retired, visits;
};

/* Gives the dictionary all new keys, by way of a shrink and a growth. */
static void *turn_over(void *context)
{
    struct churn *const churn = context;
    for (uint64_t step = 0; step < 2 * CHURN_KEYS; step++) {
        const uint64_t key = churn->next - CHURN_KEYS + step;
        if ((step < CHURN_KEYS ? remove_number : insert_number)(churn->dict, key) != 0) {
            abort();
        }
    }
    churn->next += CHURN_KEYS;
    wfe_cleanup(wfe_attach(churn->arena));
    const uint64_t retired = test_stats(churn->arena).retired_bytes;
    churn->peak_retired = retired > churn->peak_retired ? retired : churn->peak_retired;
    return NULL;
}

static void turn_over_elsewhere(struct churn *churn)
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, turn_over, churn), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
}

static struct churn begin_churn(void)
{
    struct churn churn = {.arena = new_arena((wfe_config_t){0}), .next = CHURN_KEYS};
    churn.dict = new_dict(churn.arena, (wfe_dict_config_t){0});
    for (uint64_t key = 0; key < CHURN_KEYS; key++) {
        assert_int_equal(insert_number(churn.dict, key), 0);
    }
    return churn;
}

static void end_churn(struct churn *churn)
{
    const uint64_t live = test_stats(churn->arena).live_bytes;
    assert_in_range(churn->peak_retired, live / 2, live + SLACK_BYTES);
    destroy_both(churn->arena, churn->dict);
}

static void a_stalled_reader_pins_one_dictionarys_worth(void **state)
{
    (void)state;
    struct churn churn = begin_churn();
    wfe_enter(wfe_attach(churn.arena));
    assert_true(has_number(churn.dict, 1));
    for (unsigned round = 0; round < 20; round++) {
        turn_over_elsewhere(&churn);
    }
    wfe_leave(wfe_attach(churn.arena));
    end_churn(&churn);
}

static bool visit_slowly(const void *key, size_t key_size, void *value, void *context)
{
    (void)key_size;
    struct churn *const churn = context;
    turn_over_elsewhere(churn);
    assert_true(has_number(churn->dict, churn->next - 1));
    assert_ptr_equal(as_value(number_in(key)), value);
    return ++churn->visits < 20;
}

static void a_slow_iteration_pins_no_more(void **state)
{
    (void)state;
    struct churn churn = begin_churn();
    assert_int_equal(wfe_dict_each(churn.dict, visit_slowly, &churn), 0);
    assert_int_equal(churn.visits, 20);
    end_churn(&churn);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(at_the_limit_only_adding_fails),
        cmocka_unit_test(a_table_that_cannot_grow_still_takes_keys),
        cmocka_unit_test(a_key_is_refused_only_if_its_entry_does_not_fit),
        cmocka_unit_test(a_create_that_fails_keeps_nothing),
        cmocka_unit_test(a_stalled_reader_pins_one_dictionarys_worth),
        cmocka_unit_test(a_slow_iteration_pins_no_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
