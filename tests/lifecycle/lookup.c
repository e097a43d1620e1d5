/* A thread finds its record among any number of arenas, without looking at other threads'. */
#include "limits/rig.h"
#include "thread/thread.h"

enum {
    ARENAS = 200, /* more than three leaves of a directory */
    THREADS = 3,
    STEPS = 6000
};

static wfe_arena_t *arenas[ARENAS];

struct visitor {
    struct actor actor;
    wfe_thread_t *handles[ARENAS]; /* the model */
    size_t place;
    bool detaches;
};

/* A search of the arena's records would crash. */
static void look_up_blindly(const struct visitor *visitor, size_t place)
{
    struct domain *const domain = &arenas[place]->domain;
    struct record **const records = domain->records;
    wfe_thread_t *const expected = visitor->handles[place];
    domain->records = NULL;
    REQUIRE((wfe_thread_t *)wfe_thread_find(arenas[place]) == expected);
    REQUIRE(expected == NULL || wfe_attach(arenas[place]) == expected);
    domain->records = records;
}

static void visit(void *argument)
{
    struct visitor *const visitor = argument;
    wfe_thread_t **const handle = &visitor->handles[visitor->place];
    look_up_blindly(visitor, visitor->place);
    if (visitor->detaches) {
        wfe_detach(*handle);
        *handle = NULL;
    } else {
        *handle = attached(arenas[visitor->place]);
    }
    for (size_t place = visitor->place % 7; place < ARENAS; place += 7) {
        look_up_blindly(visitor, place);
    }
}

static void replace_arena(struct visitor visitors[THREADS], size_t place)
{
    wfe_arena_destroy(arenas[place]);
    arenas[place] = make_arena((wfe_config_t){.max_threads = THREADS});
    assert_in_range(arenas[place]->index, 0, ARENAS - 1);
    for (size_t i = 0; i < THREADS; i++) {
        visitors[i].handles[place] = NULL;
    }
}

static void lookups_agree_with_a_model(void **state)
{
    (void)state;
    static struct visitor visitors[THREADS];
    uint64_t seed = 1;
    for (size_t place = 0; place < ARENAS; place++) {
        replace_arena(visitors, place);
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_start(&visitors[i].actor);
    }
    for (size_t step = test_scaled(STEPS); step > 0; step--) {
        struct visitor *const visitor = &visitors[test_random(&seed) % THREADS];
        visitor->place = test_random(&seed) % ARENAS;
        visitor->detaches = test_random(&seed) % 4 == 0;
        actor_run(&visitor->actor, visit, visitor);
        if (test_random(&seed) % 8 == 0) {
            replace_arena(visitors, visitor->place);
        }
    }
    for (size_t i = 0; i < THREADS; i++) {
        actor_stop(&visitors[i].actor);
    }
    for (size_t place = 0; place < ARENAS; place++) {
        assert_int_equal(test_stats(arenas[place]).threads, 0);
        wfe_arena_destroy(arenas[place]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(lookups_agree_with_a_model)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
