/* Calls that sleep: timeouts, signals, close, cancellation and fork. */
#include <sched.h>
#include <signal.h>
#include <time.h>

#include "containers/queue/state.h"
#include "limits/rig.h"

enum {
    SLEEPERS = 3,
    CANCELLED = -1
};

/* A thread that waits at one end: to push if the queue is full, and otherwise to pop. */
struct sleeper {
    pthread_t thread;
    wfe_queue_t *queue;
    bool pushes;
    int timeout_ms, status;
};

static struct waiters *waiters_of(wfe_queue_t *queue, bool pushes)
{
    return pushes ? &queue->pushers : &queue->poppers;
}

static int call(wfe_queue_t *queue, bool pushes, int timeout_ms)
{
    return pushes ? wfe_queue_push(queue, NULL, timeout_ms)
                  : wfe_queue_pop(queue, NULL, timeout_ms);
}

static void *wait_once(void *argument)
{
    struct sleeper *const sleeper = argument;
    sleeper->status = call(sleeper->queue, sleeper->pushes, sleeper->timeout_ms);
    return NULL;
}

static void start(struct sleeper *sleeper, wfe_queue_t *queue, bool pushes, int timeout_ms)
{
    const struct waiters *const waiters = waiters_of(queue, pushes);
    const uint32_t before = waiters->count;
    *sleeper = (struct sleeper){
        .queue = queue, .pushes = pushes, .timeout_ms = timeout_ms, .status = CANCELLED};
    REQUIRE(pthread_create(&sleeper->thread, NULL, wait_once, sleeper) == 0);
    while (waiters->count == before) {
        sched_yield();
    }
}

static int finish(struct sleeper *sleeper)
{
    REQUIRE(pthread_join(sleeper->thread, NULL) == 0);
    return sleeper->status;
}

static wfe_queue_t *make_queue(wfe_arena_t *arena, bool full)
{
    wfe_queue_t *const queue = wfe_queue_create(arena, SLEEPERS);
    while (full && wfe_queue_push(queue, NULL, 0) == 0) {
    }
    return queue;
}

static double now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void a_timeout_is_waited_out_asleep(void **state)
{
    const bool pushes = *state != NULL;
    wfe_queue_t *const queue = make_queue(NULL, pushes);
    const double begun = now_ms();
    assert_int_equal(call(queue, pushes, 20), pushes ? ENOSPC : ENOENT);
    assert_true(now_ms() - begun >= 20);
    assert_in_range(waiters_of(queue, pushes)->calls, 1, 3); /* it did not poll */
    assert_int_equal(waiters_of(queue, pushes)->count, 0);
    wfe_queue_destroy(queue);
}

static void each_change_serves_one_sleeper(void **state)
{
    const bool pushes = *state != NULL;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_queue_t *const queue = make_queue(arena, pushes);
    struct sleeper sleepers[SLEEPERS];
    for (unsigned i = 0; i < SLEEPERS; i++) {
        start(&sleepers[i], queue, pushes, i == 0 ? INT32_MAX : -1);
    }
    assert_int_equal(wfe_synchronize(arena, -1), 0); /* they sleep with no slot in use */
    for (unsigned i = 0; i < SLEEPERS; i++) {
        assert_int_equal(call(queue, !pushes, 0), 0);
    }
    for (unsigned i = 0; i < SLEEPERS; i++) {
        assert_int_equal(finish(&sleepers[i]), 0);
    }
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

static wfe_queue_t *_Atomic to_close;
static atomic_uint signals;

static void close_on_signal(int number)
{
    (void)number;
    /* NOLINTNEXTLINE(bugprone-signal-handler,cert-msc54-cpp,cert-sig30-c): it is safe there */
    wfe_queue_close(to_close);
    signals++;
}

static void signal_until_handled(const struct sleeper *sleeper)
{
    const unsigned before = signals;
    REQUIRE(pthread_kill(sleeper->thread, SIGUSR1) == 0);
    while (signals == before) {
        sched_yield();
    }
}

static void a_signal_ends_no_wait_but_a_close_ends_all(void **state)
{
    const bool pushes = *state != NULL;
    wfe_queue_t *const queue = make_queue(NULL, pushes);
    struct sleeper sleepers[SLEEPERS];
    assert_int_equal(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = close_on_signal}, NULL),
                     0);
    to_close = NULL;
    for (unsigned i = 0; i < SLEEPERS; i++) {
        start(&sleepers[i], queue, pushes, i == 0 ? INT32_MAX : -1);
#ifndef CONTAINER_INSTRUMENTED /* ThreadSanitizer holds a signal back during a raw system call */
        signal_until_handled(&sleepers[i]);
#endif
    }
    to_close = queue;
    signal_until_handled(&(struct sleeper){.thread = pthread_self()});
    for (unsigned i = 0; i < SLEEPERS; i++) {
        assert_int_equal(finish(&sleepers[i]), EPIPE);
    }
    wfe_queue_destroy(queue);
}

/* The cancellation races with the wake-up, which must then reach the other sleeper. */
static void a_cancelled_wait_has_no_effect(void **state)
{
    const bool pushes = *state != NULL;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    wfe_queue_t *const queue = make_queue(arena, pushes);
    for (size_t round = 0; round < test_scaled(40); round++) {
        struct sleeper cancelled, other;
        start(&cancelled, queue, pushes, -1);
        start(&other, queue, pushes, -1);
        assert_int_equal(pthread_cancel(cancelled.thread), 0);
        if (round % 2 == 0) {
            assert_int_equal(finish(&cancelled), CANCELLED);
        }
        assert_int_equal(call(queue, !pushes, 0), 0);
        if (round % 2 != 0 && finish(&cancelled) != CANCELLED) {
            assert_int_equal(call(queue, !pushes, 0), 0);
        }
        assert_int_equal(finish(&other), 0);
        assert_int_equal(wfe_queue_size(queue), pushes ? SLEEPERS : 0);
        assert_int_equal(waiters_of(queue, pushes)->count, 0);
    }
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

static void use_in_child(void *argument)
{
    const struct sleeper *const vanished = argument;
    wfe_queue_t *const queue = vanished->queue;
    const struct waiters *const waiters = waiters_of(queue, vanished->pushes);
    const uint32_t epoch = waiters->epoch;
    for (unsigned i = 0; i < 100; i++) {
        REQUIRE(call(queue, !vanished->pushes, 0) == 0);
        REQUIRE(call(queue, vanished->pushes, 0) == 0);
    }
    REQUIRE(waiters->epoch - epoch <= 1); /* the wake-ups that it has tried */
    REQUIRE(call(queue, vanished->pushes, 1) == (vanished->pushes ? ENOSPC : ENOENT));
    wfe_queue_close(queue);
    wfe_queue_destroy(queue);
}

static void a_fork_leaves_sleepers_behind(void **state)
{
    const bool pushes = *state != NULL;
    wfe_queue_t *const queue = make_queue(NULL, pushes);
    struct sleeper sleeper;
    start(&sleeper, queue, pushes, -1);
    assert_int_equal(run_in_child(use_in_child, &sleeper), 0);
    assert_int_equal(call(queue, !pushes, 0), 0);
    assert_int_equal(finish(&sleeper), 0);
    wfe_queue_destroy(queue);
}

#define AT_BOTH_ENDS(test) cmocka_unit_test(test), cmocka_unit_test_prestate(test, &to_close)

int main(void)
{
    const struct CMUnitTest tests[] = {
        AT_BOTH_ENDS(a_timeout_is_waited_out_asleep),
        AT_BOTH_ENDS(each_change_serves_one_sleeper),
        AT_BOTH_ENDS(a_signal_ends_no_wait_but_a_close_ends_all),
        AT_BOTH_ENDS(a_cancelled_wait_has_no_effect),
        AT_BOTH_ENDS(a_fork_leaves_sleepers_behind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
