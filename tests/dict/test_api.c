/* Each promise of <wfe/dict.h> that one thread can check. */
#include "fixture.h"

static const wfe_config_t EAGER = {.flags = WFE_STRESS};
static const wfe_dict_config_t OWNING = {.flags = WFE_DICT_OWNS_VALUES};

static void assert_refused(int status, const char *cause)
{
    assert_int_equal(status, EINVAL);
    assert_int_equal(errno, EINVAL);
    assert_non_null(strstr(wfe_last_error(), cause));
}

static void the_defaults_need_no_set_up(void **state)
{
    (void)state;
    wfe_dict_t *const dict = wfe_dict_create(NULL, NULL);
    assert_non_null(dict);
    assert_int_equal(wfe_dict_put(dict, NULL, 0, as_value(1), NULL, NULL), 0);
    assert_int_equal(wfe_dict_get(dict, "", 0, NULL), 0);
    assert_int_equal(wfe_dict_insert(dict, "", 0, NULL, NULL), EEXIST);
    assert_int_equal(wfe_dict_size(dict), 1);
    wfe_dict_destroy(dict);
    wfe_dict_destroy(NULL);
    /* NULL stands for the default arena, but there is no default dictionary. */
    assert_refused(wfe_dict_get(NULL, "", 0, NULL), "dict is NULL");
    assert_refused(wfe_dict_remove(NULL, "", 0, NULL), "dict is NULL");
    assert_refused(wfe_dict_each(NULL, NULL, NULL), "dict is NULL");
}

static void a_bad_config_is_refused(void **state)
{
    (void)state;
    assert_null(wfe_dict_create(NULL, &(wfe_dict_config_t){.flags = 2}));
    assert_refused(errno, "flags");
    assert_null(wfe_dict_create(NULL, &(wfe_dict_config_t){.reserved[3] = 1}));
    assert_refused(errno, "reserved");
    assert_null(wfe_dict_create(NULL, &(wfe_dict_config_t){.expected = WFE_DICT_MAX_EXPECTED + 1}));
    assert_refused(errno, "expected");
}

static void keys_go_up_to_the_limit_and_no_further(void **state)
{
    (void)state;
    static char key[WFE_DICT_MAX_KEY + 1];
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    assert_int_equal(wfe_dict_insert(dict, key, WFE_DICT_MAX_KEY, NULL, NULL), 0);
    assert_int_equal(wfe_dict_get(dict, key, WFE_DICT_MAX_KEY - 1, NULL), ENOENT);
    key[WFE_DICT_MAX_KEY / 2] = 1;
    assert_int_equal(wfe_dict_get(dict, key, WFE_DICT_MAX_KEY, NULL), ENOENT);
    key[WFE_DICT_MAX_KEY / 2] = 0;
    assert_int_equal(wfe_dict_get(dict, key, WFE_DICT_MAX_KEY, NULL), 0);
    for (int kind = 0; kind < DICT_KINDS; kind++) {
        void *given = key;
        assert_refused(call_dict(dict, kind, key, sizeof key, NULL, &given), "65536");
        assert_refused(call_dict(dict, kind, key, SIZE_MAX, NULL, &given), "0 to 65535");
        assert_refused(call_dict(dict, kind, NULL, 1, NULL, &given), "key is NULL");
        assert_ptr_equal(given, key);
    }
    assert_refused(wfe_dict_each(dict, NULL, NULL), "visit is NULL");
    assert_int_equal(wfe_dict_size(dict), 1);
    destroy_both(arena, dict);
}

static uint64_t same_hash(const void *key, size_t key_size, uint64_t seed)
{
    (void)key;
    (void)key_size;
    return seed;
}

/* With equal hashes only the comparison tells keys apart, and it has a path for each range of size.
 */
static void keys_that_differ_in_any_one_byte_are_two_keys(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){.hash = same_hash});
    unsigned char key[80] = {0};
    for (size_t size = 1; size <= sizeof key; size++) {
        assert_int_equal(wfe_dict_insert(dict, key, size, NULL, NULL), 0);
        for (size_t at = 0; at < size; at++) {
            key[at] = 1;
            assert_int_equal(wfe_dict_get(dict, key, size, NULL), ENOENT);
            assert_int_equal(wfe_dict_remove(dict, key, size, NULL), ENOENT);
            key[at] = 0;
        }
        assert_int_equal(wfe_dict_get(dict, key, size, NULL), 0);
        assert_int_equal(wfe_dict_remove(dict, key, size, NULL), 0);
    }
    destroy_both(arena, dict);
}

static bool take_value(const void *key, size_t key_size, void *value, void *context)
{
    (void)key_size;
    assert_int_equal((uintptr_t)key % 8, 0);
    *(void **)context = value;
    return false;
}

static void every_pointer_but_two_is_a_value(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    const uintptr_t firsts[] = {UINTPTR_MAX - 8, (uintptr_t)dict};
    unsigned refused = 0;
    for (uintptr_t i = 0; i < 512; i++) {
        void *const value = as_value(firsts[i % 2] + i / 2);
        void *given[3] = {0};
        const int status = wfe_dict_insert(dict, "k", 1, value, NULL);
        if (status != 0) {
            assert_refused(status, "into the dictionary");
            assert_true(i % 2 == 1 && (i / 2 == 41 || i / 2 == 43)); /* as in version 1.1 */
            refused++;
            continue;
        }
        assert_int_equal(wfe_dict_replace(dict, "k", 1, value, value), 0);
        assert_int_equal(wfe_dict_get(dict, "k", 1, &given[0]), 0);
        assert_int_equal(wfe_dict_each(dict, take_value, &given[1]), 0);
        assert_int_equal(wfe_dict_remove(dict, "k", 1, &given[2]), 0);
        assert_true(given[0] == value && given[1] == value && given[2] == value);
    }
    assert_int_equal(refused, 2);
    destroy_both(arena, dict);
}

static long boxes_after_cleanup(wfe_arena_t *arena)
{
    wfe_cleanup(wfe_attach(arena));
    return boxes_alive;
}

static void an_owned_value_is_retired_only_when_it_leaves(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_dict_t *const dict = new_dict(arena, OWNING);
    struct box *const box = new_box(arena, 1);
    assert_int_equal(wfe_dict_insert(dict, "k", 1, box, NULL), 0);
    assert_int_equal(wfe_dict_put(dict, "k", 1, box, NULL, NULL), 0);
    assert_int_equal(wfe_dict_replace(dict, "k", 1, box, box), 0);
    assert_int_equal(wfe_dict_remove_if(dict, "k", 1, NULL), ECANCELED);
    assert_int_equal(boxes_after_cleanup(arena), 1);
    assert_int_equal(wfe_dict_put(dict, "k", 1, NULL, NULL, NULL), 0);
    assert_int_equal(boxes_after_cleanup(arena), 0);
    assert_int_equal(wfe_dict_put(dict, "l", 1, new_box(arena, 2), NULL, NULL), 0);
    destroy_both(arena, dict);
    assert_int_equal(boxes_alive, 0);
}

/* The values are born after the section began, each in an era of its own. */
static void values_last_until_the_callers_section_ends(void **state)
{
    (void)state;
    for (int kind = 0; kind < DICT_KINDS; kind++) {
        wfe_arena_t *const arena = new_arena(EAGER);
        wfe_thread_t *const self = wfe_attach(arena);
        wfe_dict_t *const dict = new_dict(arena, OWNING);
        wfe_enter(self);
        struct box *const first = new_box(arena, 1);
        assert_int_equal(wfe_dict_insert(dict, "k", 1, first, NULL), 0);
        const bool stores = kind == DICT_PUT || kind == DICT_REPLACE;
        struct box *const second = stores ? new_box(arena, 2) : NULL;
        void *given = kind >= DICT_REPLACE ? first : NULL;
        assert_int_equal(call_dict(dict, kind, "k", 1, second, &given),
                         kind == DICT_INSERT ? EEXIST : 0);
        assert_ptr_equal(given, first);
        wfe_dict_destroy(dict);
        assert_int_equal(boxes_after_cleanup(arena), stores ? 2 : 1);
        wfe_leave(self);
        assert_int_equal(boxes_after_cleanup(arena), 0);
        destroy_both(arena, NULL);
    }
}

struct walk {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    size_t visits;
};

static bool remove_and_reclaim(const void *key, size_t key_size, void *value, void *context)
{
    struct walk *const walk = context;
    void *any = NULL;
    assert_int_equal(wfe_dict_each(walk->dict, take_value, &any), 0);
    assert_non_null(any);
    assert_int_equal(wfe_dict_remove_if(walk->dict, key, key_size, value), 0);
    assert_int_equal(boxes_after_cleanup(walk->arena), wfe_dict_size(walk->dict) + 1);
    assert_int_equal(((const struct box *)value)->number, number_in(key));
    walk->visits++;
    return true;
}

static void a_visit_may_remove_its_own_entry_and_go_on_reading_it(void **state)
{
    (void)state;
    enum {
        COUNT = 600 /* enough for the table to shrink meanwhile */
    };
    struct walk walk = {.arena = new_arena(EAGER)};
    walk.dict = new_dict(walk.arena, OWNING);
    for (uint64_t key = 1; key <= COUNT; key++) {
        assert_int_equal(
            wfe_dict_insert(walk.dict, &key, sizeof key, new_box(walk.arena, key), NULL), 0);
    }
    assert_int_equal(wfe_dict_each(walk.dict, remove_and_reclaim, &walk), 0);
    assert_int_equal(walk.visits, COUNT);
    destroy_both(walk.arena, walk.dict);
}

static void only_iteration_needs_slots(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_thread_t *const self = wfe_attach(arena);
    wfe_dict_t *const dict = new_dict(arena, (wfe_dict_config_t){0});
    wfe_slot_t *const slots = wfe_slots_take(self, WFE_SPARE_SLOTS - 1);
    void *value = NULL;
    assert_int_equal(insert_number(dict, 7), 0);
    assert_int_equal(wfe_dict_each(dict, take_value, &value), ENOBUFS);
    wfe_slots_return(self, slots, WFE_SPARE_SLOTS - 1);
    assert_int_equal(wfe_dict_each(dict, take_value, &value), 0);
    assert_ptr_equal(value, as_value(7));
    destroy_both(arena, dict);
}

static wfe_dict_t *reentered;

static void remove_partner(void *block)
{
    (void)remove_number(reentered, number_in(block) + 1);
    (void)insert_number(reentered, number_in(block) + 2);
}

/* Under WFE_STRESS they run in the middle of inserts, removes and resizes. */
static void destructors_may_use_the_dictionary(void **state)
{
    (void)state;
    enum {
        COUNT = 1000
    };
    wfe_arena_t *const arena = new_arena(EAGER);
    wfe_thread_t *const self = wfe_attach(arena);
    reentered = new_dict(arena, (wfe_dict_config_t){0});
    for (uint64_t key = 0; key < 3 * COUNT; key += 3) {
        assert_int_equal(insert_number(reentered, key + 1), 0);
        uint64_t *const object = wfe_alloc_object(self, sizeof *object, remove_partner);
        *object = key;
        wfe_enter(self);
        assert_true(has_number(reentered, key + 1));
        wfe_retire(object);
        wfe_leave(self);
        assert_int_equal(insert_number(reentered, key), 0);
    }
    wfe_cleanup(self);
    for (uint64_t key = 0; key < 3 * COUNT; key++) {
        assert_int_equal(has_number(reentered, key), key % 3 != 1);
    }
    destroy_both(arena, reentered);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_need_no_set_up),
        cmocka_unit_test(a_bad_config_is_refused),
        cmocka_unit_test(keys_go_up_to_the_limit_and_no_further),
        cmocka_unit_test(keys_that_differ_in_any_one_byte_are_two_keys),
        cmocka_unit_test(every_pointer_but_two_is_a_value),
        cmocka_unit_test(an_owned_value_is_retired_only_when_it_leaves),
        cmocka_unit_test(values_last_until_the_callers_section_ends),
        cmocka_unit_test(a_visit_may_remove_its_own_entry_and_go_on_reading_it),
        cmocka_unit_test(only_iteration_needs_slots),
        cmocka_unit_test(destructors_may_use_the_dictionary),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
