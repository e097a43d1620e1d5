/* wfe_dict_scan() as its users call it. test_model.c has it beside changes and resizes. */
#include "fixture.h"

enum {
    COUNT = 1000
};

struct page {
    wfe_dict_t *dict;
    unsigned left; /* visits until it stops */
    bool evicts;
    unsigned visits[COUNT];
};

static bool visit(const void *key, size_t key_size, void *value, void *context)
{
    struct page *const page = context;
    assert_true(key_size == sizeof(uint64_t) && (uintptr_t)key % sizeof(uint64_t) == 0);
    assert_ptr_equal(value, as_value(number_in(key)));
    assert_int_not_equal(page->left, 0);
    page->visits[number_in(key)]++;
    if (page->evicts) {
        assert_int_equal(wfe_dict_remove(page->dict, key, key_size, NULL), 0);
    }
    return --page->left != 0;
}

static struct page filled(wfe_arena_t *arena, wfe_dict_config_t config, uint64_t count)
{
    const struct page page = {.dict = new_dict(arena, config)};
    for (uint64_t key = 0; key < count; key++) {
        assert_int_equal(insert_number(page.dict, key), 0);
    }
    return page;
}

static uint64_t turn(struct page *page, uint64_t cursor, unsigned size)
{
    page->left = size;
    assert_int_equal(wfe_dict_scan(page->dict, &cursor, visit, page), 0);
    return cursor;
}

static void check_pass(wfe_dict_config_t config, unsigned count, unsigned page_size, bool evicts)
{
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    struct page page = filled(arena, config, count);
    page.evicts = evicts;
    uint64_t cursor = 0;
    for (unsigned seen = 0; seen < count; seen += page_size) {
        assert_int_equal(cursor != 0, seen != 0);
        cursor = turn(&page, cursor, page_size);
    }
    assert_int_equal(cursor, 0);
    for (unsigned key = 0; key < count; key++) {
        assert_int_equal(page.visits[key], 1);
    }
    assert_int_equal(wfe_dict_size(page.dict), evicts ? 0 : count);
    destroy_both(arena, page.dict);
}

static void a_pass_visits_each_key_once_even_if_all_share_a_hash(void **state)
{
    (void)state;
    static const unsigned counts[] = {1, 20, 300, COUNT};
    for (unsigned i = 0; i < 4 * 4; i++) {
        const unsigned count = counts[i / 4];
        const unsigned page_size = i % 2 == 0 ? 1 : 10;
        check_pass((wfe_dict_config_t){.seed = 1 + i}, count, page_size, i % 4 >= 2);
        check_pass((wfe_dict_config_t){.seed = 1 + i, .hash = constant_hash}, 1 + count / 10,
                   page_size, i % 4 >= 2);
    }
}

static void any_cursor_gives_the_rest_of_a_pass(void **state)
{
    (void)state;
    enum {
        CURSORS = 20
    };
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    struct page page = filled(arena, (wfe_dict_config_t){.seed = 1}, COUNT);
    uint64_t random = 1;
    for (unsigned i = 0; i < CURSORS; i++) {
        const uint64_t step = UINT64_MAX / CURSORS;
        assert_int_equal(turn(&page, i * step + test_random(&random) % (step / 100), 2 * COUNT), 0);
        const unsigned expected = COUNT - i * COUNT / CURSORS;
        assert_in_range(2 * COUNT - page.left + COUNT / 20, expected, expected + COUNT / 10);
    }
    assert_int_equal(turn(&page, UINT64_MAX, 1), 0);
    assert_int_equal(page.left, 1);
    destroy_both(arena, page.dict);
}

static void a_call_that_fails_leaves_the_cursor(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    struct page page = filled(arena, (wfe_dict_config_t){0}, 0);
    uint64_t cursor = 7;
    assert_int_equal(wfe_dict_scan(page.dict, NULL, visit, &page), EINVAL);
    assert_non_null(strstr(wfe_last_error(), "cursor is NULL"));
    assert_int_equal(wfe_dict_scan(NULL, &cursor, visit, &page), EINVAL);
    assert_int_equal(wfe_dict_scan(page.dict, &cursor, NULL, &page), EINVAL);
    wfe_slot_t *const slots = wfe_slots_take(wfe_attach(arena), WFE_SPARE_SLOTS - 1);
    assert_int_equal(wfe_dict_scan(page.dict, &cursor, visit, &page), ENOBUFS);
    wfe_slots_return(wfe_attach(arena), slots, WFE_SPARE_SLOTS - 1);
    assert_int_equal(cursor, 7);
    assert_int_equal(turn(&page, cursor, 1), 0);
    destroy_both(arena, page.dict);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pass_visits_each_key_once_even_if_all_share_a_hash),
        cmocka_unit_test(any_cursor_gives_the_rest_of_a_pass),
        cmocka_unit_test(a_call_that_fails_leaves_the_cursor),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
