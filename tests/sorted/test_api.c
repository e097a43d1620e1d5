/* What <wfe/sorted.h> says about arguments, errors and values. test_model.c covers the results. */
#include <pthread.h>

#include "fixture.h"

struct fixture {
    wfe_arena_t *arena;
    wfe_sorted_t *map;
};

static struct fixture open_fixture(unsigned flags)
{
    wfe_arena_t *const arena = new_arena((wfe_config_t){.flags = WFE_STRESS, .max_threads = 1});
    return (struct fixture){arena, new_map(arena, flags)};
}

static void assert_refused(int status, int expected, const char *cause)
{
    assert_int_equal(status, expected);
    assert_int_equal(errno, expected);
    assert_non_null(strstr(wfe_last_error(), cause));
}

static bool never_visit(const void *key, size_t key_size, void *value, void *context)
{
    (void)key;
    (void)key_size;
    (void)value;
    (void)context;
    fail();
    return false;
}

static void bad_arguments_are_named(void **state)
{
    (void)state;
    const struct fixture f = open_fixture(0);
    void *given = &given;
    for (int kind = 0; kind < DICT_KINDS; kind++) {
        assert_refused(call_sorted(NULL, kind, "a", 1, NULL, &given), EINVAL, "map is NULL");
        assert_refused(call_sorted(f.map, kind, NULL, 1, NULL, &given), EINVAL, "key is NULL");
        assert_refused(call_sorted(f.map, kind, "a", WFE_SORTED_MAX_KEY + 1, NULL, &given), EINVAL,
                       "65536");
    }
    assert_ptr_equal(given, &given);
    assert_refused(wfe_sorted_scan(NULL, NULL, 0, 0, never_visit, NULL), EINVAL, "map is NULL");
    assert_refused(wfe_sorted_scan(f.map, NULL, 1, 0, never_visit, NULL), EINVAL, "is NULL");
    assert_refused(wfe_sorted_scan(f.map, "a", SIZE_MAX, 0, never_visit, NULL), EINVAL, "65535");
    assert_refused(wfe_sorted_scan(f.map, NULL, 0, 4, never_visit, NULL), EINVAL, "flags");
    assert_refused(wfe_sorted_scan(f.map, NULL, 0, 0, NULL, NULL), EINVAL, "visit is NULL");
    assert_null(wfe_sorted_create(f.arena, &(wfe_sorted_config_t){.flags = 2}));
    assert_refused(errno, EINVAL, "flags");
    assert_null(wfe_sorted_create(f.arena, &(wfe_sorted_config_t){.reserved[3] = 1}));
    assert_refused(errno, EINVAL, "reserved");
    assert_int_equal(wfe_sorted_size(f.map), 0);
    wfe_sorted_destroy(NULL);
    end_map(f.arena, f.map);
}

static void *call_without_a_place(void *context)
{
    const struct fixture *const f = context;
    void *given = NULL;
    bool refused = wfe_sorted_scan(f->map, NULL, 0, 0, never_visit, NULL) == EAGAIN &&
                   wfe_sorted_create(f->arena, NULL) == NULL && errno == EAGAIN;
    for (int kind = 0; kind < DICT_KINDS; kind++) {
        refused &= call_sorted(f->map, kind, "a", 1, NULL, &given) == EAGAIN;
    }
    return as_value(refused);
}

static void a_thread_needs_a_place_and_a_scan_needs_slots(void **state)
{
    (void)state;
    struct fixture f = open_fixture(0);
    pthread_t thread;
    void *refused = NULL;
    assert_int_equal(pthread_create(&thread, NULL, call_without_a_place, &f), 0);
    assert_int_equal(pthread_join(thread, &refused), 0);
    assert_non_null(refused);

    wfe_thread_t *const self = wfe_attach(f.arena);
    wfe_slot_t *const slots = wfe_slots_take(self, WFE_SPARE_SLOTS - 1);
    assert_int_equal(insert_padded(f.map, 1, 8), 0);
    assert_refused(wfe_sorted_scan(f.map, NULL, 0, 0, never_visit, NULL), ENOBUFS, "slots");
    wfe_slots_return(self, slots, WFE_SPARE_SLOTS - 1);
    end_map(f.arena, f.map);
}

static bool note_size(const void *key, size_t key_size, void *value, void *context)
{
    (void)value;
    assert_non_null(key);
    *(size_t *)context = key_size;
    return false;
}

static size_t first_size(wfe_sorted_t *map, const void *from, unsigned flags)
{
    size_t size = SIZE_MAX;
    assert_int_equal(wfe_sorted_scan(map, from, 0, flags, note_size, &size), 0);
    return size;
}

static void the_shortest_and_longest_keys_work(void **state)
{
    (void)state;
    wfe_sorted_t *const map = wfe_sorted_create(NULL, NULL);
    assert_int_equal(first_size(map, NULL, WFE_SORTED_REVERSE), SIZE_MAX);
    assert_int_equal(wfe_sorted_insert(map, NULL, 0, NULL, NULL), 0);
    assert_int_equal(wfe_sorted_insert(map, "", 0, NULL, NULL), EEXIST);
    for (uint64_t number = 0; number < 50; number++) {
        assert_int_equal(insert_padded(map, number, WFE_SORTED_MAX_KEY), 0);
    }
    for (uint64_t number = 0; number < 50; number++) {
        assert_true(has_padded(map, number, WFE_SORTED_MAX_KEY));
        assert_false(has_padded(map, number, WFE_SORTED_MAX_KEY - 1));
    }
    /* NULL is no key, so nothing is left out; "" is one. */
    assert_int_equal(first_size(map, NULL, WFE_SORTED_EXCLUSIVE), 0);
    assert_int_equal(first_size(map, "", WFE_SORTED_EXCLUSIVE), WFE_SORTED_MAX_KEY);
    assert_int_equal(first_size(map, NULL, WFE_SORTED_REVERSE), WFE_SORTED_MAX_KEY);
    assert_int_equal(first_size(map, "", WFE_SORTED_REVERSE), 0);
    assert_int_equal(first_size(map, "", WFE_SORTED_REVERSE | WFE_SORTED_EXCLUSIVE), SIZE_MAX);
    wfe_sorted_destroy(map);
}

static void every_value_is_kept_or_is_an_odd_address_in_the_map(void **state)
{
    (void)state;
    const struct fixture f = open_fixture(0);
    const uintptr_t start = (uintptr_t)f.map;
    unsigned refusals = 0;
    for (uintptr_t value = start - 16; value < start + 512; value++) {
        const int status = insert_padded(f.map, value, 8);
        if (status != 0) {
            assert_refused(status, EINVAL, "value points into");
            assert_true(value % 2 == 1 && value - start < wfe_usable_size(f.map));
            refusals++;
        }
        assert_int_equal(has_padded(f.map, value, 8), status == 0);
    }
    assert_true(refusals != 0);
    end_map(f.arena, f.map);
}

static void owned_values_are_retired_once_and_outlast_the_section(void **state)
{
    (void)state;
    const struct fixture f = open_fixture(WFE_SORTED_OWNS_VALUES);
    wfe_thread_t *const self = wfe_attach(f.arena);
    struct box *boxes[4];
    for (uint64_t i = 0; i < 4; i++) {
        boxes[i] = new_box(f.arena, i + 1);
    }
    wfe_enter(self);
    assert_int_equal(wfe_sorted_insert(f.map, "a", 1, boxes[0], NULL), 0);
    assert_int_equal(wfe_sorted_insert(f.map, "a", 1, boxes[1], NULL), EEXIST);
    assert_int_equal(wfe_sorted_replace(f.map, "a", 1, NULL, boxes[1]), ECANCELED);
    assert_int_equal(wfe_sorted_put(f.map, "a", 1, boxes[1], NULL, NULL), 0);
    assert_int_equal(wfe_sorted_replace(f.map, "a", 1, boxes[1], boxes[2]), 0);
    assert_int_equal(wfe_sorted_remove_if(f.map, "a", 1, boxes[2]), 0);
    assert_int_equal(wfe_sorted_put(f.map, "b", 1, boxes[3], NULL, NULL), 0);
    assert_int_equal(wfe_sorted_put(f.map, "b", 1, boxes[3], NULL, NULL), 0);
    assert_int_equal(wfe_sorted_put(f.map, "c", 1, NULL, NULL, NULL), 0);
    wfe_cleanup(self);
    assert_int_equal(boxes_alive, 4);
    wfe_leave(self);
    wfe_cleanup(self);
    assert_int_equal(boxes_alive, 1);
    assert_int_equal(boxes[3]->number, 4);
    end_map(f.arena, f.map);
    assert_int_equal(boxes_alive, 0);
}

/* Removes its own entry and the next one, and has all reclaimed that can be. */
static bool remove_two(const void *key, size_t key_size, void *value, void *context)
{
    const struct fixture *const f = context;
    const uint64_t number = padded_number(key, key_size);
    assert_false(wfe_in_section(wfe_attach(f->arena)));
    assert_int_equal(wfe_sorted_remove(f->map, key, key_size, NULL), 0);
    assert_int_equal(remove_padded(f->map, number + 1, key_size), 0);
    assert_int_equal(first_size(f->map, NULL, 0), number < 198 ? key_size : SIZE_MAX);
    wfe_cleanup(wfe_attach(f->arena));
    assert_int_equal(padded_number(key, key_size), number);
    assert_int_equal(number_in(value), number + 1);
    return true;
}

static void a_visitor_keeps_the_entry_that_it_removes(void **state)
{
    (void)state;
    for (size_t size = 8; size <= 608; size += 300) {
        struct fixture f = open_fixture(WFE_SORTED_OWNS_VALUES);
        for (uint64_t number = 0; number < 200; number++) {
            struct box *const box = new_box(f.arena, number + 1);
            assert_int_equal(wfe_sorted_put(f.map, padded_key(number, size), size, box, NULL, NULL),
                             0);
        }
        assert_int_equal(wfe_sorted_scan(f.map, NULL, 0, 0, remove_two, &f), 0);
        assert_int_equal(wfe_sorted_size(f.map), 0);
        end_map(f.arena, f.map);
    }
}

static wfe_sorted_t *cascading_map;

static void remove_the_next(void *block)
{
    const int status = remove_padded(cascading_map, number_in(block) + 1, 24);
    assert_int_equal(status, number_in(block) % 500 == 499 ? ENOENT : 0);
}

/* Under WFE_STRESS, such a destructor runs in the middle of the map's own allocations. */
static void a_destructor_may_use_the_map(void **state)
{
    (void)state;
    const struct fixture f = open_fixture(WFE_SORTED_OWNS_VALUES);
    wfe_thread_t *const self = wfe_attach(f.arena);
    cascading_map = f.map;
    for (uint64_t number = 0; number < 500; number++) {
        uint64_t *const value = wfe_alloc_object(self, sizeof *value, remove_the_next);
        *value = number;
        assert_int_equal(wfe_sorted_put(f.map, padded_key(number, 24), 24, value, NULL, NULL), 0);
    }
    assert_int_equal(wfe_sorted_remove(f.map, (char[24]){0}, 24, NULL), 0);
    for (unsigned round = 0; round <= 500; round++) {
        assert_int_equal(wfe_sorted_put(f.map, &round, sizeof round, NULL, NULL, NULL), 0);
        wfe_cleanup(self);
    }
    assert_int_equal(wfe_sorted_size(f.map), 501);
    end_map(f.arena, f.map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_arguments_are_named),
        cmocka_unit_test(a_thread_needs_a_place_and_a_scan_needs_slots),
        cmocka_unit_test(the_shortest_and_longest_keys_work),
        cmocka_unit_test(every_value_is_kept_or_is_an_odd_address_in_the_map),
        cmocka_unit_test(owned_values_are_retired_once_and_outlast_the_section),
        cmocka_unit_test(a_visitor_keeps_the_entry_that_it_removes),
        cmocka_unit_test(a_destructor_may_use_the_map),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
