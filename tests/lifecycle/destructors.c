/* Destructors call the library. Each runs exactly once, and none runs inside another. */
#include "lifecycle/tracked.h"

enum {
    /* Far more links than an actor's stack has room for frames. */
    LINKS = 50000
};

static wfe_arena_t *guarded_arena(void)
{
    return make_arena((wfe_config_t){.backend = wfe_backend_guard()});
}

static void (*drop)(void *block);

static void drop_next(void *next)
{
    static _Thread_local bool inside;
    REQUIRE(!inside);
    inside = true;
    drop(next);
    inside = false;
}

/* The links lie in the two arenas in turn, the head in the first. */
static struct tracked *make_chain(wfe_arena_t *first, wfe_arena_t *second)
{
    struct tracked *head = NULL;
    for (size_t pair = test_scaled(LINKS / 2); pair > 0; pair--) {
        head = tracked_make(first, drop_next, tracked_make(second, drop_next, head));
    }
    return head;
}

static void free_chain(void *arena)
{
    drop = wfe_free;
    wfe_free(make_chain(arena, arena));
}

static void retire_chain(void *arena)
{
    drop = wfe_retire;
    wfe_retire(make_chain(arena, arena));
}

static void destroy_arena(void *arena)
{
    wfe_arena_destroy(arena);
}

static void a_long_chain_is_freed_without_recursion(void **state)
{
    (void)state;
    wfe_arena_t *const arena = guarded_arena();
    run_on_new_thread(free_chain, arena);
    assert_int_equal(tracked_alive(), 0);
    finish_arena(arena);
}

static void one_cleanup_follows_a_chain_of_retires(void **state)
{
    (void)state;
    wfe_arena_t *const arena = guarded_arena();
    run_on_new_thread(retire_chain, arena);
    run_on_new_thread(job_cleanup, arena);
    assert_int_equal(tracked_alive(), 0);
    finish_arena(arena);
}

static void destroy_follows_a_chain_of_retires(void **state)
{
    (void)state;
    wfe_arena_t *const arena = guarded_arena();
    retire_chain(arena);
    run_on_new_thread(destroy_arena, arena);
    assert_int_equal(tracked_alive(), 0);
}

static void chains_alternate_between_arenas(void **state)
{
    (void)state;
    wfe_arena_t *const first = guarded_arena();
    wfe_arena_t *const second = guarded_arena();
    drop = wfe_free;
    run_on_new_thread(wfe_free, make_chain(first, second));
    assert_int_equal(tracked_alive(), 0);

    drop = wfe_retire;
    wfe_retire(make_chain(first, second));
    for (size_t round = tracked_alive() / 2 + 2; round > 0; round--) {
        job_cleanup(first);
        job_cleanup(second);
    }
    assert_int_equal(tracked_alive(), 0);
    finish_arena(first);
    finish_arena(second);
}

/* Every other link is live, and in the arena that is going, when the destroy begins. */
static void destroy_follows_a_chain_through_another_arena(void **state)
{
    (void)state;
    wfe_arena_t *const first = guarded_arena();
    wfe_arena_t *const second = guarded_arena();
    drop = wfe_free;
    wfe_retire(make_chain(first, second));
    run_on_new_thread(destroy_arena, first);
    assert_int_equal(tracked_alive(), 0);
    finish_arena(second);
}

static size_t generations;

static void breed(void *arena)
{
    job_stall(arena);
    wfe_free(wfe_arena_malloc(arena, generations % 64 * KIB));
    if (--generations > 0) {
        wfe_retire(tracked_make(arena, breed, arena));
    }
}

static void destructors_allocate_and_protect(void **state)
{
    (void)state;
    static job_fn *const endings[] = {job_cleanup, destroy_arena};
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        wfe_arena_t *const arena = guarded_arena();
        generations = test_scaled(LINKS / 10);
        wfe_retire(tracked_make(arena, breed, arena));
        wfe_detach(attached(arena));
        run_on_new_thread(endings[i], arena);
        assert_int_equal(generations, 0);
        assert_int_equal(tracked_alive(), 0);
        if (endings[i] != destroy_arena) {
            finish_arena(arena);
        }
    }
}

static void a_destructor_leaves_the_callers_slots_alone(void **state)
{
    (void)state;
    wfe_arena_t *const arena = guarded_arena();
    struct tracked *const held = tracked_make(arena, NULL, NULL);
    job_stall(arena);
    wfe_retire(held);
    job_cleanup(arena);
    wfe_free(tracked_make(arena, job_stall, arena));
    wfe_free(tracked_make(arena, job_clear, arena));
    job_cleanup(arena);
    assert_int_equal(tracked_alive(), 1);
    job_clear(arena);
    finish_arena(arena);
}

static void free_and_destroy(void *arena)
{
    wfe_free(tracked_make(arena, NULL, NULL));
    wfe_arena_destroy(arena);
}

/* Each arena has a retired object that owns the next arena. */
static void a_destructor_destroys_another_arena(void **state)
{
    (void)state;
    wfe_arena_t *owned = guarded_arena();
    for (int depth = 0; depth < 20; depth++) {
        wfe_arena_t *const owner = guarded_arena();
        job_leave_litter(owned);
        wfe_retire(tracked_make(owner, free_and_destroy, owned));
        owned = owner;
    }
    finish_arena(owned);
    assert_int_equal(tracked_alive(), 0);
}

static int depth, deepest;

static void destroy_counting_depth(void *arena)
{
    deepest = ++depth > deepest ? depth : deepest;
    wfe_arena_destroy(arena);
    depth--;
}

static void sibling_owners_of_arenas_do_not_nest(void **state)
{
    (void)state;
    wfe_arena_t *const outer = guarded_arena();
    wfe_arena_t *const inner = guarded_arena();
    job_stall(inner);
    for (int i = 0; i < 20; i++) {
        wfe_retire(tracked_make(inner, destroy_counting_depth, guarded_arena()));
    }
    wfe_free(tracked_make(outer, destroy_counting_depth, inner));
    assert_int_equal(deepest, 2);
    assert_int_equal(tracked_alive(), 0);
    finish_arena(outer);
}

static void free_both_and_destroy(void *argument)
{
    struct tracked *const *const pair = argument;
    wfe_free(pair[0]);
    wfe_free(pair[1]);
    wfe_arena_destroy(guarded_arena());
}

/* One of a pair lives in the arena that the other owns, and owns an arena itself. */
static void an_arena_outlives_the_destructors_of_its_blocks(void **state)
{
    (void)state;
    for (int order = 0; order < 2; order++) {
        wfe_arena_t *const outer = guarded_arena();
        wfe_arena_t *const inner = guarded_arena();
        struct tracked *pair[2];
        pair[order] = tracked_make(inner, destroy_arena, guarded_arena());
        pair[1 - order] = tracked_make(outer, destroy_arena, inner);
        wfe_free(tracked_make(outer, free_both_and_destroy, pair));
        assert_int_equal(tracked_alive(), 0);
        finish_arena(outer);
    }
}

/* One test's failure must not be taken for the next one's. */
static int forget_objects(void **state)
{
    (void)state;
    tracked_made = tracked_destroyed = 0;
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_long_chain_is_freed_without_recursion, forget_objects),
        cmocka_unit_test_setup(one_cleanup_follows_a_chain_of_retires, forget_objects),
        cmocka_unit_test_setup(destroy_follows_a_chain_of_retires, forget_objects),
        cmocka_unit_test_setup(chains_alternate_between_arenas, forget_objects),
        cmocka_unit_test_setup(destructors_allocate_and_protect, forget_objects),
        cmocka_unit_test_setup(a_destructor_leaves_the_callers_slots_alone, forget_objects),
        cmocka_unit_test_setup(a_destructor_destroys_another_arena, forget_objects),
        cmocka_unit_test_setup(sibling_owners_of_arenas_do_not_nest, forget_objects),
        cmocka_unit_test_setup(an_arena_outlives_the_destructors_of_its_blocks, forget_objects),
        cmocka_unit_test_setup(destroy_follows_a_chain_through_another_arena, forget_objects),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
