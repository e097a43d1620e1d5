/* wfe_barrier() and wfe_synchronize(). */
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "sections/fate.h"

typedef int wait_fn(wfe_arena_t *arena, int timeout_ms);
static wait_fn *const WAITS[] = {wfe_barrier, wfe_synchronize};

static wfe_arena_t *arena;
static fate_t fate;
static void *object;

static void begin(wfe_config_t config)
{
    arena = make_arena(config);
    fate = 0;
    object = watched(arena, &fate);
}

static void protect_object_by_value(void *unused)
{
    (void)unused;
    wfe_protect_value(attached(arena), object, wfe_slot_at(attached(arena), 1));
}

static void stop_reading(void *reads_in_section)
{
    (reads_in_section != NULL ? job_leave : job_clear)(arena);
}

static const struct {
    job_fn *job;
    bool in_section;
} READERS[] = {
    {job_enter, true},
    {job_enter_unbounded, true},
    {job_stall, false},
    {protect_object_by_value, false},
};

static void get_thread_id(void *id)
{
    *(int *)id = gettid();
}

static void expect_named(struct actor *actor, const char *doing)
{
    int id;
    char words[100];
    const int code = errno;
    actor_run(actor, get_thread_id, &id);
    snprintf(words, sizeof words, "thread %d \"in-the-way\" %s", id, doing);
    errno = code;
    assert_failure(ETIMEDOUT, words);
}

static double ms_of(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void a_timeout_names_the_reader(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(WAITS) * COUNT_OF(READERS); i++) {
        wait_fn *const wait = WAITS[i % 2];
        struct actor bystander, reader;
        begin((wfe_config_t){0});
        reader_start(&bystander, job_lease, arena);
        reader_start(&reader, READERS[i / 2].job, arena);
        wfe_retire(object);
        for (int timeout_ms = 0; timeout_ms <= 3; timeout_ms += 3) {
            const double start = ms_of(CLOCK_MONOTONIC);
            assert_int_equal(wait(arena, timeout_ms), ETIMEDOUT);
            assert_true(ms_of(CLOCK_MONOTONIC) - start >= timeout_ms);
            expect_named(&reader, READERS[i / 2].in_section ? "is in a section" : "has a reserv");
        }
        assert_int_equal(fate, 0);
        actor_run(&reader, stop_reading, READERS[i / 2].in_section ? arena : NULL);
        assert_int_equal(wait(arena, 0), 0);
        assert_true(wait == wfe_synchronize || fate == 1);
        actor_stop(&reader);
        actor_stop(&bystander);
        finish_arena(arena);
    }
}

static void a_caller_that_is_in_its_own_way_is_refused(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(WAITS) * COUNT_OF(READERS); i++) {
        struct actor reader;
        begin((wfe_config_t){0});
        wfe_arena_t *const other = make_arena((wfe_config_t){0});
        READERS[i / 2].job(arena);
        job_cleanup(arena);
        /* A later reader must not hide the caller. A value shows only once no era pins its block.
         */
        reader_start(&reader,
                     READERS[i / 2].job == protect_object_by_value ? job_attach : job_enter, arena);
        wfe_retire(object);
        assert_int_equal(WAITS[i % 2](arena, LONG_MS), EDEADLK);
        assert_failure(EDEADLK, READERS[i / 2].in_section ? "in a section" : "in a slot");
        assert_int_equal(WAITS[i % 2](other, 0), 0);
        actor_stop(&reader);
        assert_int_equal(ended(arena, &fate), 0);
        stop_reading(READERS[i / 2].in_section ? arena : NULL);
        assert_int_equal(WAITS[i % 2](arena, 0), 0);
        finish_arena(other);
        finish_arena(arena);
    }
}

static void a_barrier_ignores_a_slot_that_pins_nothing_retired(void **state)
{
    (void)state;
    fate_t younger = 0;
    begin((wfe_config_t){0});
    job_stall(arena);
    job_cleanup(arena);
    wfe_retire(watched(arena, &younger));
    assert_int_equal(wfe_barrier(arena, 0), 0);
    assert_int_equal(younger, 1);
    job_clear(arena);
    wfe_free(object);
    finish_arena(arena);
}

static void only_a_barrier_waits_for_a_hold(void **state)
{
    (void)state;
    begin((wfe_config_t){0});
    assert_int_equal(wfe_hold(object), 0);
    assert_int_equal(wfe_barrier(arena, 0), 0);
    wfe_retire(object);
    assert_int_equal(wfe_synchronize(arena, 0), 0);
    assert_int_equal(wfe_barrier(arena, 1), ETIMEDOUT);
    assert_failure(ETIMEDOUT, "wfe_hold");
    wfe_unhold(object);
    assert_int_equal(wfe_barrier(arena, 0), 0);
    finish_arena(arena);
}

struct waiter {
    struct actor actor;
    wait_fn *wait;
    int result;
    size_t fate_then;
    atomic_bool done;
};

static void wait_long(void *argument)
{
    struct waiter *const waiter = argument;
    waiter->result = waiter->wait(arena, LONG_MS);
    waiter->fate_then = fate;
    waiter->done = true;
}

/* Returns once the wait knows what to wait for. A barrier moves the era on at its first two looks,
 * and a synchronize at its first. No other barrier may be waiting. */
static void waiter_start(struct waiter *waiter, wait_fn *wait)
{
    const uint64_t era = test_stats(arena).era + (wait == wfe_barrier ? 2 : 1);
    *waiter = (struct waiter){.wait = wait};
    actor_start(&waiter->actor);
    actor_begin(&waiter->actor, wait_long, waiter);
    while (test_stats(arena).era < era) {
        assert_false(waiter->done);
        sleep_ms(1);
    }
}

static void waiter_finish(struct waiter *waiter)
{
    actor_wait(&waiter->actor);
    actor_stop(&waiter->actor);
    assert_int_equal(waiter->result, 0);
}

/* The waiter never attaches, and the thread table is full. */
static void later_readers_and_retires_hold_up_neither(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(WAITS) * COUNT_OF(READERS); i++) {
        struct actor earlier, later;
        struct waiter waiter;
        fate_t later_fate = 0;
        begin((wfe_config_t){.max_threads = 3});
        reader_start(&earlier, job_enter_unbounded, arena);
        reader_start(&later, job_attach, arena);
        wfe_retire(object);
        object = watched(arena, &later_fate);
        waiter_start(&waiter, WAITS[i % 2]);
        actor_run(&later, READERS[i / 2].job, arena);
        wfe_retire(object);
        job_cleanup(arena);
        assert_false(waiter.done);
        actor_run(&earlier, job_leave, arena);
        waiter_finish(&waiter);
        assert_true(waiter.wait == wfe_synchronize || waiter.fate_then == 1);
        assert_int_equal(ended(arena, &later_fate), 0);
        actor_stop(&earlier);
        actor_stop(&later);
        finish_arena(arena);
    }
}

static void several_wait_at_once(void **state)
{
    (void)state;
    struct waiter waiters[8];
    struct actor reader;
    begin((wfe_config_t){0});
    reader_start(&reader, job_enter_unbounded, arena);
    wfe_free(object);
    fate = 0;
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        wfe_retire(watched(arena, &fate));
        waiter_start(&waiters[i], i % 4 == 3 ? wfe_synchronize : wfe_barrier);
    }
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        assert_false(waiters[i].done);
    }
    actor_stop(&reader);
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        waiter_finish(&waiters[i]);
        assert_true(waiters[i].wait == wfe_synchronize || waiters[i].fate_then > i);
    }
    finish_arena(arena);
}

static sem_t entered, may_return;

static void destroy_slowly(void *block)
{
    (void)block;
    sem_post(&entered);
    sem_wait(&may_return);
    fate++;
}

static void free_child(void *block)
{
    wfe_free(*(void **)block);
}

static void retire_and_clean_up(void *block)
{
    wfe_retire(block);
    job_cleanup(arena);
}

static void barrier_passes(void *unused)
{
    (void)unused;
    REQUIRE(wfe_barrier(arena, 0) == 0);
}

/* The slow one is the retired object's own, or that of an object which it frees. */
static void a_barrier_waits_for_a_destructor_that_runs_elsewhere(void **state)
{
    (void)state;
    for (int indirect = 0; indirect < 2; indirect++) {
        struct actor runner;
        struct waiter waiter;
        arena = make_arena((wfe_config_t){0});
        fate = 0;
        sem_init(&entered, 0, 0);
        sem_init(&may_return, 0, 0);
        void *block = wfe_alloc_object(attached(arena), 8, destroy_slowly);
        if (indirect) {
            void **const parent = wfe_alloc_object(attached(arena), sizeof block, free_child);
            *parent = block;
            block = parent;
        }
        int id;
        char words[100];
        reader_start(&runner, get_thread_id, &id);
        actor_begin(&runner, retire_and_clean_up, block);
        sem_wait(&entered);
        snprintf(words, sizeof words, "thread %d \"in-the-way\" is running a destructor", id);
        assert_int_equal(wfe_barrier(arena, 1), ETIMEDOUT);
        assert_failure(ETIMEDOUT, words);
        /* In a child that thread is gone, and is not waited for. */
        assert_int_equal(run_in_child(barrier_passes, NULL), 0);
        waiter_start(&waiter, wfe_barrier);
        sem_post(&may_return);
        waiter_finish(&waiter);
        assert_int_equal(waiter.fate_then, 1);
        actor_wait(&runner);
        actor_stop(&runner);
        finish_arena(arena);
    }
}

static struct {
    wfe_arena_t *other;
    int own_barrier, own_synchronize, other_barrier;
} inside;

static void wait_in_destructor(void *block)
{
    (void)block;
    static fate_t other_fate;
    other_fate = 0;
    inside.own_barrier = wfe_barrier(arena, LONG_MS);
    inside.own_synchronize = wfe_synchronize(arena, LONG_MS);
    wfe_retire(watched(inside.other, &other_fate));
    inside.other_barrier = wfe_barrier(inside.other, LONG_MS);
    REQUIRE(other_fate == 1);
}

static void a_destructor_may_wait_for_all_but_itself(void **state)
{
    (void)state;
    for (int retired = 0; retired < 2; retired++) {
        begin((wfe_config_t){0});
        inside.other = make_arena((wfe_config_t){0});
        inside.own_barrier = inside.own_synchronize = inside.other_barrier = -1;
        wfe_retire(object);
        (retired ? wfe_retire : wfe_free)(wfe_alloc_object(attached(arena), 8, wait_in_destructor));
        assert_int_equal(wfe_barrier(arena, 0), 0);
        assert_int_equal(inside.own_barrier, retired ? EDEADLK : 0);
        assert_int_equal(inside.own_synchronize, 0);
        assert_int_equal(inside.other_barrier, 0);
        finish_arena(inside.other);
        finish_arena(arena);
    }
}

static void attach_in_destructor(void *block)
{
    (void)block;
    job_stall(arena);
    fate++;
}

static void a_caller_that_a_destructor_attaches_stays_attached(void **state)
{
    (void)state;
    struct actor caller;
    arena = make_arena((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    fate = 0;
    wfe_retire(wfe_alloc_object(attached(arena), 8, attach_in_destructor));
    reader_start(&caller, barrier_passes, NULL);
    assert_int_equal(fate, 1);
    assert_int_equal(test_stats(arena).threads, 2);
    actor_stop(&caller);
    finish_arena(arena);
    assert_int_equal(wfe_barrier(NULL, -1), 0);
    assert_int_equal(wfe_synchronize(NULL, -1), 0);
}

/* Two readers overlap, so that at no moment is there none, and something is always pinned. */
static void both_finish_under_constant_load(void **state)
{
    (void)state;
    static fate_t load;
    for (size_t i = 0; i < 10 * COUNT_OF(WAITS); i++) {
        struct actor readers[2];
        struct waiter waiter;
        begin((wfe_config_t){0});
        reader_start(&readers[0], job_enter_unbounded, arena);
        reader_start(&readers[1], job_enter_unbounded, arena);
        wfe_retire(object);
        waiter = (struct waiter){.wait = WAITS[i % 2]};
        actor_start(&waiter.actor);
        actor_begin(&waiter.actor, wait_long, &waiter);
        for (size_t turn = 0; !waiter.done; turn++) {
            wfe_retire(watched(arena, &load));
            actor_run(&readers[turn % 2], job_leave, arena);
            actor_run(&readers[turn % 2], job_enter_unbounded, arena);
        }
        waiter_finish(&waiter);
        assert_true(waiter.wait == wfe_synchronize || waiter.fate_then == 1);
        actor_stop(&readers[0]);
        actor_stop(&readers[1]);
        finish_arena(arena);
    }
}

/* A busy machine gives the thread less time, not more. */
static void waiting_takes_little_processor_time(void **state)
{
    (void)state;
    enum {
        WAIT_MS = 150
    };
    struct actor reader;
    begin((wfe_config_t){0});
    reader_start(&reader, job_enter_unbounded, arena);
    wfe_retire(object);
    for (size_t i = 0; i < COUNT_OF(WAITS); i++) {
        const double start = ms_of(CLOCK_THREAD_CPUTIME_ID);
        assert_int_equal(WAITS[i](arena, WAIT_MS), ETIMEDOUT);
        assert_in_range((int)(ms_of(CLOCK_THREAD_CPUTIME_ID) - start), 0, WAIT_MS / 3);
    }
    actor_stop(&reader);
    finish_arena(arena);
}

static void barrier_in_child(void *unused)
{
    barrier_passes(unused);
    REQUIRE(fate == 1 && wfe_synchronize(arena, 0) == 0);
}

/* The waiter is a synchronize, which has no block in hand at the fork for the child to lose. */
static void a_child_does_not_wait_for_threads_that_it_lacks(void **state)
{
    (void)state;
    struct actor reader;
    struct waiter waiter;
    begin((wfe_config_t){0});
    reader_start(&reader, job_enter, arena);
    actor_run(&reader, wfe_retire, object);
    assert_int_equal(wfe_barrier(arena, 0), ETIMEDOUT);
    waiter_start(&waiter, wfe_synchronize);
    assert_int_equal(run_in_child(barrier_in_child, NULL), 0);
    actor_stop(&reader);
    waiter_finish(&waiter);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_timeout_names_the_reader),
        cmocka_unit_test(a_caller_that_is_in_its_own_way_is_refused),
        cmocka_unit_test(a_barrier_ignores_a_slot_that_pins_nothing_retired),
        cmocka_unit_test(only_a_barrier_waits_for_a_hold),
        cmocka_unit_test(later_readers_and_retires_hold_up_neither),
        cmocka_unit_test(several_wait_at_once),
        cmocka_unit_test(a_barrier_waits_for_a_destructor_that_runs_elsewhere),
        cmocka_unit_test(a_destructor_may_wait_for_all_but_itself),
        cmocka_unit_test(a_caller_that_a_destructor_attaches_stays_attached),
        cmocka_unit_test(both_finish_under_constant_load),
        cmocka_unit_test(waiting_takes_little_processor_time),
        cmocka_unit_test(a_child_does_not_wait_for_threads_that_it_lacks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
