/* Arenas come and go under the threads that use them. */
#include <malloc.h>

#include "lifecycle/tracked.h"

enum {
    POOL = 3,
    ARENAS = 2000
};

static void start_pool(struct actor pool[POOL])
{
    for (size_t i = 0; i < POOL; i++) {
        actor_start(&pool[i]);
    }
}

static void run_on_pool(struct actor pool[POOL], job_fn *job, void *argument)
{
    for (size_t i = 0; i < POOL; i++) {
        actor_begin(&pool[i], job, argument);
    }
    for (size_t i = 0; i < POOL; i++) {
        actor_wait(&pool[i]);
    }
}

static void stop_pool(struct actor pool[POOL])
{
    for (size_t i = 0; i < POOL; i++) {
        actor_stop(&pool[i]);
    }
}

/* Only glibc tells. */
static size_t malloc_bytes_in_use(void)
{
#ifdef __GLIBC__
    return mallinfo2().uordblks;
#else
    return 0;
#endif
}

/* In a region each arena has the address of the last, which a stale handle would be taken for. */
static void a_pool_outlives_thousands_of_arenas(void **state)
{
    (void)state;
    static char buffer[2 * MIB];
    const wfe_backend_t *const region = wfe_backend_region(buffer, sizeof buffer);
    const size_t room = wfe_backend_region_room(region);
    struct actor pool[POOL];
    size_t malloced = 0;
    start_pool(pool);
    for (size_t round = 0; round < test_scaled(ARENAS); round++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = region});
        run_on_pool(pool, job_leave_litter, arena);
        assert_int_equal(test_stats(arena).threads, POOL);
        wfe_arena_destroy(arena);
        assert_int_equal(tracked_alive(), 0);
        assert_int_equal(wfe_backend_region_room(region), room);
        malloced = round == 0 ? malloc_bytes_in_use() : malloced;
    }
    assert_in_range(malloc_bytes_in_use(), 0, malloced + 4 * KIB);
    stop_pool(pool);
}

struct fleet {
    size_t count;
    wfe_arena_t *arenas[ARENAS];
};

static void use_every_arena(void *argument)
{
    const struct fleet *const fleet = argument;
    for (size_t i = 0; i < fleet->count; i++) {
        wfe_retire(tracked_make(fleet->arenas[i], NULL, NULL));
    }
}

/* More than a process has pthread keys. Half go before the threads do, and half after. */
static void thousands_of_arenas_exist_at_once(void **state)
{
    (void)state;
    static struct fleet fleet;
    struct actor pool[POOL];
    fleet.count = test_scaled(ARENAS);
    for (size_t i = 0; i < fleet.count; i++) {
        fleet.arenas[i] = make_arena((wfe_config_t){0});
    }
    start_pool(pool);
    run_on_pool(pool, use_every_arena, &fleet);
    run_on_pool(pool, use_every_arena, &fleet);
    for (size_t i = 0; i < fleet.count; i += 2) {
        assert_int_equal(test_stats(fleet.arenas[i]).threads, POOL);
        wfe_arena_destroy(fleet.arenas[i]);
    }
    stop_pool(pool);
    for (size_t i = 1; i < fleet.count; i += 2) {
        assert_int_equal(test_stats(fleet.arenas[i]).threads, 0);
        wfe_arena_destroy(fleet.arenas[i]);
    }
    assert_int_equal(tracked_alive(), 0);
}

/* With the guard back end, a thread that touched its arena too late would fault. */
static void an_arena_is_destroyed_while_its_users_exit(void **state)
{
    (void)state;
    for (size_t round = test_scaled(ARENAS / 4); round > 0; round--) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.backend = wfe_backend_guard()});
        struct actor pool[POOL];
        start_pool(pool);
        run_on_pool(pool, job_leave_litter, arena);
        for (size_t i = 0; i < POOL; i++) {
            actor_dismiss(&pool[i]);
        }
        wfe_arena_destroy(arena);
        assert_int_equal(tracked_alive(), 0);
        for (size_t i = 0; i < POOL; i++) {
            actor_join(&pool[i]);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pool_outlives_thousands_of_arenas),
        cmocka_unit_test(thousands_of_arenas_exist_at_once),
        cmocka_unit_test(an_arena_is_destroyed_while_its_users_exit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
