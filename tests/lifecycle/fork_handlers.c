/*
 * The program's own fork handlers use the library. "Early" ones are registered before the
 * library's, so they run while the forking thread holds its locks. Each trial has a process of its
 * own, which an alarm ends if it hangs.
 */
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <wfe/watchdog.h>

#include "arena/registry.h"
#include "lifecycle/tracked.h"

enum order {
    EARLY,
    FROM_A_CONSTRUCTOR,
    LATE,
    ORDERS
};

enum phase {
    PREPARE,
    PARENT,
    CHILD,
    PHASES
};

enum {
    HANG_SECONDS = 60
};

struct trial {
    enum order order;
    enum phase phase;
    job_fn *job; /* its argument is the arena */
};

static struct trial trial;
static unsigned runs;
static wfe_arena_t *arena;
static struct actor other;

static void handle(enum order order, enum phase phase)
{
    if (trial.job != NULL && trial.order == order && trial.phase == phase) {
        alarm(HANG_SECONDS); /* a child inherits none */
        runs++;
        trial.job(arena);
    }
}

#define HANDLERS(name, order)                                                                      \
    static void name##_prepare(void)                                                               \
    {                                                                                              \
        handle(order, PREPARE);                                                                    \
    }                                                                                              \
    static void name##_parent(void)                                                                \
    {                                                                                              \
        handle(order, PARENT);                                                                     \
    }                                                                                              \
    static void name##_child(void)                                                                 \
    {                                                                                              \
        handle(order, CHILD);                                                                      \
    }                                                                                              \
    static void name(void)                                                                         \
    {                                                                                              \
        REQUIRE(pthread_atfork(name##_prepare, name##_parent, name##_child) == 0);                 \
    }

HANDLERS(register_early, EARLY)
HANDLERS(register_from_a_constructor, FROM_A_CONSTRUCTOR)
HANDLERS(register_late, LATE)

/* musl runs no .preinit_array. This file is linked first, so it comes first in its section. */
__attribute__((used,
               section(".init_array.00000"))) static void (*const early)(void) = register_early;

__attribute__((constructor(101))) static void construct(void)
{
    register_from_a_constructor();
}

static void fork_and_then(job_fn *in_child)
{
    const pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        alarm(HANG_SECONDS);
        REQUIRE(runs == (trial.phase != PARENT));
        in_child(arena);
        _exit(0);
    }
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    REQUIRE(runs == (trial.phase != CHILD));
}

static void use_the_default_arena(void *unused)
{
    (void)unused;
    void *const block = wfe_malloc(5000);
    REQUIRE(block != NULL);
    wfe_free(block);
}

static void grow_and_trim(void *target)
{
    struct pile pile = {.arena = target, .size = 3 * MIB, .most = 2};
    pile_fill(&pile);
    REQUIRE(pile.count == pile.most);
    pile_free(&pile);
    wfe_arena_trim(target);
    wfe_detach(attached(target));
}

static void replace_an_arena(void *unused)
{
    static wfe_arena_t *kept;
    (void)unused;
    wfe_arena_destroy(kept);
    kept = make_arena((wfe_config_t){0});
    grow_and_trim(kept);
}

static void restart_the_watchdog(void *target)
{
    REQUIRE(wfe_watchdog_poll(target, NULL) == 0);
    REQUIRE(wfe_watchdog_stop(target) == 0);
    REQUIRE(wfe_watchdog_start(target, &(wfe_watchdog_config_t){.interval_ms = 1}) == 0);
}

static job_fn *const uses[] = {use_the_default_arena, grow_and_trim, replace_an_arena,
                               restart_the_watchdog};

static void use_in_every_way(void *target)
{
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        uses[i](target);
    }
}

static void use_on_two_threads(void *target)
{
    run_on_new_thread(use_in_every_way, target);
    use_in_every_way(target);
}

static atomic_bool stop;

static void keep_taking_locks(void *target)
{
    while (!stop) {
        grow_and_trim(target);
        sched_yield();
    }
}

static void run_beside_a_busy_thread(void *given)
{
    trial = *(const struct trial *)given;
    arena = make_arena((wfe_config_t){0});
    REQUIRE(wfe_watchdog_start(arena, &(wfe_watchdog_config_t){.interval_ms = 1}) == 0);
    replace_an_arena(NULL);
    actor_start(&other);
    actor_begin(&other, keep_taking_locks, arena);
    fork_and_then(use_on_two_threads);
    stop = true;
    actor_wait(&other);
    use_on_two_threads(arena);
}

static void every_handler_can_use_the_library(void **state)
{
    (void)state;
    for (unsigned order = 0; order < ORDERS; order++) {
        for (unsigned phase = 0; phase < PHASES; phase++) {
            for (size_t i = 0; i < COUNT_OF(uses); i++) {
                struct trial next = {order, phase, uses[i]};
                assert_int_equal(run_in_child(run_beside_a_busy_thread, &next), 0);
            }
        }
    }
}

static void run_as_first_use(void *given)
{
    trial = *(const struct trial *)given;
    fork_and_then(use_the_default_arena);
    run_on_new_thread(use_the_default_arena, NULL);
}

static void a_handler_can_be_the_first_to_use_it(void **state)
{
    (void)state;
    for (unsigned order = 0; order < ORDERS; order++) {
        for (unsigned phase = 0; phase < PHASES; phase++) {
            struct trial next = {order, phase, use_the_default_arena};
            assert_int_equal(run_in_child(run_as_first_use, &next), 0);
        }
    }
}

static void require_one_thread(void *target)
{
    REQUIRE(test_stats(target).threads == 1);
}

static void run_with_a_full_table(void *given)
{
    trial = *(const struct trial *)given;
    arena = make_arena((wfe_config_t){.max_threads = 1});
    actor_start(&other);
    actor_run(&other, job_attach, arena);
    fork_and_then(require_one_thread);
}

static void an_early_child_handler_gets_the_place_of_a_thread_that_is_gone(void **state)
{
    (void)state;
    struct trial next = {EARLY, CHILD, job_attach};
    assert_int_equal(run_in_child(run_with_a_full_table, &next), 0);
}

static void require_registry_locked(void *unused)
{
    (void)unused;
    REQUIRE(!wfe_registry_try_lock());
}

static void use_and_find_it_locked(void *target)
{
    grow_and_trim(target);
    actor_run(&other, require_registry_locked, NULL);
}

static void run_beside_an_idle_thread(void *given)
{
    trial = *(const struct trial *)given;
    arena = make_arena((wfe_config_t){0});
    actor_start(&other);
    fork_and_then(grow_and_trim);
}

static void the_locks_are_held_again_after_an_early_handler(void **state)
{
    (void)state;
    struct trial next = {EARLY, PREPARE, use_and_find_it_locked};
    assert_int_equal(run_in_child(run_beside_an_idle_thread, &next), 0);
}

/* As a handler does that takes a lock of the program's, whose holder is about to allocate. */
static void wait_for_another_thread(void *target)
{
    actor_run(&other, grow_and_trim, target);
}

static void a_handler_from_a_constructor_may_wait_for_a_thread_in_the_library(void **state)
{
    (void)state;
    struct trial next = {FROM_A_CONSTRUCTOR, PREPARE, wait_for_another_thread};
    assert_int_equal(run_in_child(run_beside_an_idle_thread, &next), 0);
}

static unsigned looks;

/* The first back-end call comes while the handler is inside a lock of the library. */
static void *acquire_and_look(void *context, size_t size, size_t alignment)
{
    if (runs > 0 && looks++ == 0) {
        actor_run(&other, require_registry_locked, NULL);
    }
    return wfe_backend_mimalloc()->acquire(context, size, alignment);
}

static void start_a_thread_and_grow(void *target)
{
    actor_start(&other);
    REQUIRE(wfe_arena_malloc(target, 3 * MIB) != NULL && looks > 0);
    actor_begin(&other, job_attach, target);
}

static void require_both_attached(void *target)
{
    actor_wait(&other);
    REQUIRE(test_stats(target).threads == 2);
}

static void run_with_a_looking_back_end(void *given)
{
    const wfe_backend_t backend = {.acquire = acquire_and_look,
                                   .release = wfe_backend_mimalloc()->release};
    trial = *(const struct trial *)given;
    arena = make_arena((wfe_config_t){.backend = &backend});
    job_attach(arena);
    fork_and_then(require_both_attached);
}

/* If it could attach before the library's handler, that would take it for one of the parent's. */
static void a_thread_from_an_early_child_handler_is_kept_out_until_it_is_safe(void **state)
{
    (void)state;
    struct trial next = {EARLY, CHILD, start_a_thread_and_grow};
    assert_int_equal(run_in_child(run_with_a_looking_back_end, &next), 0);
}

int main(void)
{
    register_late();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_handler_can_be_the_first_to_use_it),
        cmocka_unit_test(an_early_child_handler_gets_the_place_of_a_thread_that_is_gone),
        cmocka_unit_test(the_locks_are_held_again_after_an_early_handler),
        cmocka_unit_test(a_handler_from_a_constructor_may_wait_for_a_thread_in_the_library),
        cmocka_unit_test(a_thread_from_an_early_child_handler_is_kept_out_until_it_is_safe),
        cmocka_unit_test(every_handler_can_use_the_library),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
