/* A thread first attaches in a late round of its TLS destructors, when no exit hook may follow. */
#include <limits.h>

#include "lifecycle/tracked.h"

static pthread_key_t key;
static int rounds_left;

static void count_down(void *arena)
{
    if (--rounds_left > 0) {
        pthread_setspecific(key, arena);
    } else {
        job_leave_litter(arena);
    }
}

static void set_key(void *arena)
{
    pthread_setspecific(key, arena);
}

static void run_late_thread(wfe_arena_t *arena, int round)
{
    rounds_left = round;
    assert_int_equal(pthread_key_create(&key, count_down), 0);
    run_on_new_thread(set_key, arena);
    pthread_key_delete(key);
    assert_int_equal(rounds_left, 0);
}

static void its_place_goes_to_the_next_thread(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = 1});
    for (int i = 0; i < 10 * PTHREAD_DESTRUCTOR_ITERATIONS; i++) {
        run_late_thread(arena, i % PTHREAD_DESTRUCTOR_ITERATIONS + 1);
    }
    finish_arena(arena);
    assert_int_equal(tracked_alive(), 0);
}

static void its_arena_can_be_destroyed(void **state)
{
    (void)state;
    for (int round = 1; round <= PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = wfe_backend_guard()});
        run_late_thread(arena, round);
        wfe_arena_destroy(arena);
        assert_int_equal(tracked_alive(), 0);
    }
}

/* The table never fills here, so no attach has a reason to look for threads that are gone. */
static void its_reservation_does_not_keep_an_arena_full(void **state)
{
    (void)state;
    for (int i = 0; i < 2 * PTHREAD_DESTRUCTOR_ITERATIONS; i++) {
        const wfe_config_t config = {.limit_bytes = 4 * MIB, .flags = BOTH_MODES[i % 2]};
        struct pile pile = {.arena = make_arena(config), .size = 1000, .most = 3000};
        pile_fill(&pile);
        run_late_thread(pile.arena, i / 2 + 1);
        pile_retire(&pile);
        if (config.flags == WFE_RESERVE) {
            wfe_arena_trim(pile.arena); /* allocation may not ask the kernel who is gone */
        }
        assert_in_range(room_for(pile.arena, pile.size), pile.most, SIZE_MAX);
        finish_arena(pile.arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(its_place_goes_to_the_next_thread),
        cmocka_unit_test(its_arena_can_be_destroyed),
        cmocka_unit_test(its_reservation_does_not_keep_an_arena_full),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
