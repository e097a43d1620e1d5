/* What a walk keeps, when it lapses, and what it pins meanwhile. */
#include "sections/fate.h"

enum {
    GRACE = 16 /* as wfe_follow() documents it */
};

static const unsigned MODES[] = {0, WFE_FORCE_SLOW_PATH, WFE_RESERVE};

static wfe_arena_t *arena;
static wfe_thread_t *self;
static root_t root;

static void in_each_mode(void **state)
{
    void (*const *const check)(void) = *state;
    for (size_t i = 0; i < 2 * COUNT_OF(MODES); i++) {
        arena = make_arena((wfe_config_t){.limit_bytes = 2 * MIB, .flags = MODES[i / 2]});
        self = attached(arena);
        if (i % 2 != 0) {
            job_lease(arena);
        }
        (*check)();
        finish_arena(arena);
    }
}

static void pass_eras(uint64_t count)
{
    const uint64_t end = wfe_era(self) + count;
    while (wfe_era(self) < end) {
        wfe_cleanup(self);
    }
    assert_int_equal(wfe_era(self), end);
}

static bool steps(wfe_walk_t *walk)
{
    void *value = &value;
    const bool followed = wfe_follow(walk, &root, &value);
    assert_ptr_equal(value, followed ? root : &value);
    return followed;
}

/* The second word of a watched object. */
static root_t *link_of(void *node)
{
    return (root_t *)node + 1;
}

/* Each node is born, and retired with the one before it, after the walker's last step. */
static void a_running_walk_passes_any_number_of_retired_nodes(void)
{
    enum {
        NODES = 10 * GRACE
    };
    fate_t fate = 0;
    void *node = NULL;
    root = watched(arena, &fate);
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    assert_true(wfe_follow(&walk, &root, &node));
    unlink_and_retire(&root);
    for (int i = 1; i < NODES; i++) {
        pass_eras(GRACE / 4);
        void *const next = watched(arena, &fate);
        *link_of(node) = next;
        wfe_retire(next);
        assert_int_equal(ended(arena, &fate), 0);
        assert_true(wfe_follow(&walk, link_of(node), &node));
        assert_ptr_equal(node, next);
    }
    wfe_leave(self);
    assert_int_equal(ended(arena, &fate), NODES);
    assert_int_equal(test_stats(arena).lapses, 0);
}

static void a_walk_lapses_just_after_its_grace_and_for_good(void)
{
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    pass_eras(GRACE);
    assert_true(steps(&walk));
    pass_eras(GRACE + 1);
    assert_false(steps(&walk));
    wfe_walk_t second = wfe_walk_begin(self);
    assert_true(steps(&second));
    assert_false(steps(&walk));
    wfe_leave(self);
    assert_int_equal(test_stats(arena).lapses, 1);
}

static void marks_and_null_come_back_as_stored(void)
{
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    char *const block = wfe_alloc_block(self, 8);
    for (int mark = 0; mark < 8; mark++) {
        root = block + mark;
        assert_true(steps(&walk));
        pass_eras(1);
    }
    root = NULL;
    assert_true(steps(&walk));
    wfe_leave(self);
    wfe_free(block);
}

static void a_lapsed_walk_keeps_what_it_gave_and_nothing_younger_than_its_grace(void)
{
    fate_t given = 0, younger = 0;
    root = watched(arena, &given);
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    assert_true(steps(&walk));
    unlink_and_retire(&root);
    pass_eras(GRACE + 1);
    void *const before_the_lapse = watched(arena, &younger);
    assert_false(steps(&walk));
    wfe_retire(before_the_lapse);
    assert_int_equal(ended(arena, &younger), 1);
    assert_int_equal(given, 0);
    wfe_leave(self);
    assert_int_equal(ended(arena, &given), 1);
}

static void nested_read(void)
{
    (void)wfe_read(self, &root);
}

static void nested_walk(void)
{
    wfe_walk_t inner = wfe_walk_begin(self);
    assert_true(steps(&inner));
}

static void nested_unbounded_walk(void)
{
    wfe_enter_unbounded(self);
    wfe_walk_t inner = wfe_walk_begin(self);
    pass_eras(GRACE + 1);
    assert_true(steps(&inner));
    wfe_leave(self);
}

static void nested_code_hides_no_lapse(void)
{
    void (*const nested[])(void) = {nested_read, nested_walk, nested_unbounded_walk};
    for (size_t i = 0; i < COUNT_OF(nested); i++) {
        wfe_enter(self);
        wfe_walk_t walk = wfe_walk_begin(self);
        pass_eras(GRACE + 1);
        nested[i]();
        assert_false(steps(&walk));
        wfe_leave(self);
    }
}

static void a_walk_in_an_unbounded_section_never_lapses(void)
{
    fate_t fate = 0;
    wfe_enter_unbounded(self);
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    pass_eras(GRACE + 1);
    wfe_retire(watched(arena, &fate));
    assert_int_equal(ended(arena, &fate), 0);
    assert_true(steps(&walk));
    wfe_leave(self);
    wfe_leave(self);
    assert_int_equal(ended(arena, &fate), 1);
}

static void a_walk_may_begin_late_in_a_section(void)
{
    wfe_enter(self);
    nested_walk();
    pass_eras(GRACE + 1);
    nested_walk();
    wfe_leave(self);
}

static void a_thread_that_no_longer_walks_pins_only_its_own_eras(void)
{
    fate_t fate = 0;
    wfe_enter(self);
    nested_walk();
    wfe_leave(self);
    pass_eras(GRACE);
    wfe_enter(self);
    pass_eras(1);
    wfe_retire(watched(arena, &fate));
    assert_int_equal(ended(arena, &fate), 1);
    wfe_leave(self);
}

static void the_thread_can_tell_whether_it_is_in_a_section(void)
{
    assert_false(wfe_in_section(NULL));
    assert_false(wfe_in_section(self));
    wfe_enter(self);
    wfe_enter_unbounded(self);
    wfe_leave(self);
    assert_true(wfe_in_section(self));
    assert_false(wfe_in_section(attached(NULL)));
    wfe_leave(self);
    assert_false(wfe_in_section(self));
}

#define IN_EACH_MODE(check)                                                                        \
    {                                                                                              \
        .name = #check, .test_func = in_each_mode, .initial_state = &(void (*)(void)){check},      \
    }

static void keep_by_value(void *block)
{
    wfe_protect_value(attached(arena), block, wfe_slot_at(attached(arena), 0));
}

static void wait_in_vain(void *unused)
{
    (void)unused;
    REQUIRE(wfe_barrier(arena, 200) == ETIMEDOUT);
}

static void allocate_in_vain(void *pile)
{
    for (int i = 0; i < 10 * GRACE; i++) {
        REQUIRE(wfe_arena_malloc(arena, ((const struct pile *)pile)->size) == NULL);
    }
}

/* Such a thread looks again and again, and could wait for ever if each look started an era. */
static void a_thread_that_waits_for_a_walker_does_not_make_it_lapse(void)
{
    job_fn *const waits[] = {wait_in_vain, allocate_in_vain};
    struct pile pile = {.arena = arena, .size = 4000};
    void *const kept = wfe_alloc_block(self, 8);
    struct actor keeper;
    reader_start(&keeper, keep_by_value, kept);
    wfe_retire(kept);
    pile_fill(&pile);
    wfe_enter(self);
    pile_retire(&pile);
    for (size_t i = 0; i < COUNT_OF(waits); i++) {
        wfe_walk_t walk = wfe_walk_begin(self);
        run_on_new_thread(waits[i], &pile);
        assert_true(steps(&walk));
    }
    wfe_leave(self);
    actor_stop(&keeper);
}

static void stall_in_given_slot(void *slot)
{
    stall_in_slot(arena, *(const unsigned *)slot);
}

/* A reader that keeps coming back to the present era would pin such a block for ever. With eight
 * eras the reader has no list left for it, so it is spilled. */
static void a_refusal_starts_an_era_for_a_block_that_the_present_one_pins(void **state)
{
    (void)state;
    for (unsigned eras = 1; eras <= 8; eras += 7) {
        arena = make_arena((wfe_config_t){.limit_bytes = MIB, .max_threads = 2, .slots = 8});
        self = attached(arena);
        struct actor reader;
        struct pile small = {.arena = arena, .size = 24, .most = eras};
        struct pile pile = {.arena = arena, .size = 4000};
        reader_start(&reader, job_attach, arena);
        pile_fill(&small);
        pile_fill(&pile);
        for (unsigned slot = 0; slot < eras; slot++) {
            wfe_cleanup(self);
            actor_run(&reader, stall_in_given_slot, &slot);
            run_on_new_thread(wfe_retire, small.blocks[--small.count]); /* as a guest */
        }
        const uint64_t era = wfe_era(self);
        allocate_in_vain(&pile);
        assert_int_equal(wfe_era(self), era + 1);
        actor_stop(&reader);
        pile_free(&small);
        pile_free(&pile);
        finish_arena(arena);
    }
}

/* The limit leaves stress mode little room for a longer grace. */
static void under_stress_a_walk_that_allocates_between_its_steps_ends(void **state)
{
    (void)state;
    arena = make_arena((wfe_config_t){.limit_bytes = MIB, .flags = WFE_STRESS});
    self = attached(arena);
    void *const large = wfe_alloc_block(self, (size_t)8 * KIB);
    wfe_enter(self);
    for (int tries = 0, done = 0; done < 10; tries++) {
        assert_in_range(tries, 0, 100);
        wfe_walk_t walk = wfe_walk_begin(self);
        for (done = 0; done < 10 && steps(&walk); done++) {
            for (int i = 0; i < 100; i++) {
                wfe_free_block(self, wfe_alloc_block(self, 32));
            }
        }
    }
    wfe_leave(self);
    wfe_free(large);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_EACH_MODE(a_running_walk_passes_any_number_of_retired_nodes),
        IN_EACH_MODE(a_walk_lapses_just_after_its_grace_and_for_good),
        IN_EACH_MODE(marks_and_null_come_back_as_stored),
        IN_EACH_MODE(a_lapsed_walk_keeps_what_it_gave_and_nothing_younger_than_its_grace),
        IN_EACH_MODE(nested_code_hides_no_lapse),
        IN_EACH_MODE(a_walk_in_an_unbounded_section_never_lapses),
        IN_EACH_MODE(a_walk_may_begin_late_in_a_section),
        IN_EACH_MODE(a_thread_that_no_longer_walks_pins_only_its_own_eras),
        IN_EACH_MODE(a_thread_that_waits_for_a_walker_does_not_make_it_lapse),
        IN_EACH_MODE(the_thread_can_tell_whether_it_is_in_a_section),
        cmocka_unit_test(a_refusal_starts_an_era_for_a_block_that_the_present_one_pins),
        cmocka_unit_test(under_stress_a_walk_that_allocates_between_its_steps_ends),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
