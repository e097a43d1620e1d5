/*
 * Memory moves between threads and size classes. A producer fills an arena, a consumer retires it
 * all, both stay attached and idle, and a third thread must get 80% of it in another size class.
 */
#include "limits/rig.h"

enum {
    LIMIT = 32 * MIB,
    WAYS = 4, /* the last is the hardest: shuffled, with no cleanup */
    /* From this size on, headers are a small enough share for the payload alone to reach 80%. */
    ROOMY_SIZE = 500
};

struct sizes {
    size_t first, next;
};

static size_t hand_over(wfe_config_t config, struct sizes sizes, bool shuffled, bool cleans_up)
{
    struct pile pile = {.arena = make_arena(config), .size = sizes.first};
    struct actor producer;
    struct actor consumer;
    actor_start(&producer);
    actor_start(&consumer);
    actor_run(&producer, pile_fill, &pile);
    if (shuffled) {
        pile_shuffle(&pile);
    }
    actor_run(&consumer, pile_retire, &pile);
    if (cleans_up) {
        actor_run(&consumer, job_cleanup, pile.arena);
    }
    const size_t count = room_for(pile.arena, sizes.next);
    actor_stop(&producer);
    actor_stop(&consumer);
    finish_arena(pile.arena);
    return count;
}

/* Every order of retiring, with and without a cleanup, in both modes. */
static void most_of_the_arena_serves_another_size(void **state)
{
    const struct sizes sizes = *(const struct sizes *)*state;
    /* A smaller arena would be another claim, so slow builds run fewer ways instead. */
    const unsigned first_way = WAYS - (unsigned)test_scaled(WAYS);
    static char buffer[LIMIT + MIB];
    const wfe_backend_t *const region = wfe_backend_region(buffer, sizeof buffer);
    double least = 1;
    for (size_t mode = 0; mode < COUNT_OF(BOTH_MODES); mode++) {
        const wfe_config_t config = {
            .limit_bytes = LIMIT, .flags = BOTH_MODES[mode], .backend = region};
        wfe_arena_t *const fresh = make_arena(config);
        const size_t whole =
            sizes.next >= ROOMY_SIZE ? LIMIT / sizes.next : room_for(fresh, sizes.next);
        finish_arena(fresh);
        for (unsigned way = first_way; way < WAYS; way++) {
            const bool shuffled = way / 2 != 0;
            const bool cleans_up = way % 2 == 0;
            const double share =
                (double)hand_over(config, sizes, shuffled, cleans_up) / (double)whole;
            if (share < 0.8) {
                print_error("flags %u, shuffled %d, cleans up %d: %.1f%%\n", config.flags, shuffled,
                            cleans_up, 100 * share);
            }
            least = share < least ? share : least;
        }
    }
    print_message("size %zu, then %zu: at least %.1f%%\n", sizes.first, sizes.next, 100 * least);
    assert_true(least >= 0.8);
}

int main(void)
{
    /* 728 bytes stay in their size class when a sanitizer adds its red zone. */
    static struct sizes pairs[] = {{56, 1000}, {248, 728}, {1000, 120}, {8000, 728}, {100000, 728}};
    struct CMUnitTest tests[COUNT_OF(pairs)];
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        tests[i] = (struct CMUnitTest)cmocka_unit_test_prestate(
            most_of_the_arena_serves_another_size, &pairs[i]);
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
