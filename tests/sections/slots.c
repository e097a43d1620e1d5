/* Protection by value, and slots beside code that the library runs in the middle of a caller's. */
#include "sections/fate.h"

static root_t root;

/* The reader loads, the address dies and is born again, and the reader then finds it unchanged. */
static void a_value_is_protected_though_its_address_is_reused(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    fate_t first = 0, second = 0, others = 0;
    void *const loaded = watched(arena, &first);
    wfe_retire(loaded);
    assert_int_equal(ended(arena, &first), 1);
    wfe_protect_value(self, loaded, wfe_slot_at(self, 0));
    job_cleanup(arena);
    /* A memory checker keeps freed blocks back for a while. */
    size_t tries = 0;
    for (void *block; (block = watched(arena, &others)) != loaded; tries++) {
        assert_in_range(tries, 0, 10 * MIB);
        wfe_free(block);
    }
    *(fate_t **)loaded = &second;
    root = loaded;
    unlink_and_retire(&root);
    assert_int_equal(ended(arena, &second), 0);
    wfe_protect_value(self, NULL, wfe_slot_at(self, 0));
    assert_int_equal(ended(arena, &second), 1);
    finish_arena(arena);
}

static void a_value_pins_the_one_block_that_it_points_into(void **state)
{
    (void)state;
    static const size_t sizes[] = {8, 40, 5000, 40000, 3 * MIB};
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    for (size_t i = 0; i < 3 * COUNT_OF(sizes); i++) {
        const size_t size = sizes[i / 3];
        const size_t offsets[] = {0, 1, size - 1};
        fate_t kept = 0, neighbours = 0;
        char *const blocks[] = {watched_of_size(arena, &neighbours, size),
                                watched_of_size(arena, &kept, size),
                                watched_of_size(arena, &neighbours, size)};
        wfe_slot_t *const slot = wfe_slots_take(self, 1);
        wfe_protect_value(self, blocks[1] + offsets[i % 3], slot);
        for (size_t block = 0; block < COUNT_OF(blocks); block++) {
            wfe_retire(blocks[block]);
        }
        wfe_clear(self);
        assert_int_equal(ended(arena, &neighbours), 2);
        assert_int_equal(kept, 0);
        wfe_slots_return(self, slot, 1);
        assert_int_equal(ended(arena, &kept), 1);
    }
    finish_arena(arena);
}

static void a_value_keeps_the_deferred_call_for_it(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    fate_t fates[2] = {0, 0};
    wfe_protect_value(self, &fates[0], wfe_slot_at(self, 7));
    assert_int_equal(wfe_defer(self, count_call, &fates[0], 0), 0);
    assert_int_equal(wfe_defer(self, count_call, &fates[1], 0), 0);
    assert_int_equal(ended(arena, &fates[1]), 1);
    assert_int_equal(fates[0], 0);
    wfe_clear(self);
    assert_int_equal(ended(arena, &fates[0]), 1);
    finish_arena(arena);
}

/* An object of `home` whose destructor makes the library run another one of `home`. */
struct nest {
    wfe_arena_t *home, *inner;
    bool by_barrier, by_value, retires_first;
};

static size_t inner_destructors;

static void destroy_by_using_slots(void *block)
{
    wfe_arena_t *const home = *(void **)block;
    job_cleanup(home);
    job_stall(home);
    job_clear(home);
    inner_destructors++;
}

static void retire_root_and_clean_up(void *arena)
{
    unlink_and_retire(&root);
    job_cleanup(arena);
}

static void free_owned(void *block)
{
    wfe_free(*(void **)block);
}

static void *object_with(wfe_arena_t *arena, void (*destroy)(void *block), void *word)
{
    void **const block = wfe_alloc_object(attached(arena), sizeof word, destroy);
    REQUIRE(block != NULL);
    *block = word;
    return block;
}

static void protect_across_inner_destructors(void *block)
{
    const struct nest *const nest = *(void **)block;
    wfe_thread_t *const self = attached(nest->home);
    static fate_t fate;
    const size_t before = fate;
    inner_destructors = 0;
    root = watched(nest->home, &fate);
    if (nest->by_value) {
        wfe_protect_value(self, root, wfe_slot_at(self, 0));
    } else {
        wfe_protect(self, &root, 0, NULL);
    }
    if (nest->retires_first) {
        run_on_new_thread(retire_root_and_clean_up, nest->home);
    }
    wfe_retire(object_with(nest->inner, free_owned,
                           object_with(nest->home, destroy_by_using_slots, nest->home)));
    if (nest->by_barrier) {
        REQUIRE(wfe_barrier(nest->inner, LONG_MS) == 0);
    }
    wfe_arena_destroy(nest->inner);
    REQUIRE(inner_destructors == 1);
    /* On another thread, since this one would run the destructor only after the present one. */
    run_on_new_thread(retire_root_and_clean_up, nest->home);
    REQUIRE(fate == before);
}

static void a_destructor_s_slots_survive_the_destructors_inside_it(void **state)
{
    (void)state;
    for (int i = 0; i < 8; i++) {
        struct nest nest = {make_arena((wfe_config_t){0}), make_arena((wfe_config_t){0}),
                            (i & 1) != 0, (i & 2) != 0, (i & 4) != 0};
        wfe_free(object_with(nest.home, protect_across_inner_destructors, &nest));
        assert_int_equal(wfe_synchronize(nest.home, 0), 0);
        finish_arena(nest.home);
    }
}

static void a_kept_reservation_survives_nested_code(void **state)
{
    (void)state;
    static root_t other;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_thread_t *const self = attached(arena);
    for (int era_moves = 0; era_moves < 2; era_moves++) {
        fate_t fate = 0;
        root = watched(arena, &fate);
        wfe_protect(self, &root, 0, NULL);
        if (era_moves) {
            job_cleanup(arena);
        }
        wfe_slot_t *const slot = wfe_slots_take(self, 1);
        wfe_protect_in(self, &other, slot, NULL);
        wfe_slots_return(self, slot, 1);
        /* The next protect needs no fence exactly if this is the present era. */
        assert_true((self->reservation[0] == wfe_era(self)) == !era_moves);
        unlink_and_retire(&root);
        assert_int_equal(ended(arena, &fate), 0);
        wfe_clear(self);
        assert_int_equal(ended(arena, &fate), 1);
    }
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_is_protected_though_its_address_is_reused),
        cmocka_unit_test(a_value_pins_the_one_block_that_it_points_into),
        cmocka_unit_test(a_value_keeps_the_deferred_call_for_it),
        cmocka_unit_test(a_kept_reservation_survives_nested_code),
        cmocka_unit_test(a_destructor_s_slots_survive_the_destructors_inside_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
