/* A queue's system calls: none while nobody waits, and a sleep that can be cancelled. */
#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <wfe/queue.h>

#include "containers/queue/futex.h"
#include "limits/filter.h"

enum {
    CAPACITY = 2000,
    REQUEUE = 128 + 3 /* FUTEX_REQUEUE_PRIVATE */
};

static void use_under_filter(void *timeout_ms)
{
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.limit_bytes = MIB, .max_threads = 2, .flags = WFE_RESERVE});
    wfe_queue_t *const queue = wfe_queue_create(arena, CAPACITY);
    REQUIRE(wfe_queue_pop(queue, NULL, 1) == ENOENT); /* a wait that is over leaves no trace */
    filter(SYS_exit_group, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
    for (unsigned round = 0; round < 200; round++) {
        while (wfe_queue_push(queue, NULL, 0) == 0) {
        }
        REQUIRE(wfe_queue_size(queue) == CAPACITY);
        while (wfe_queue_pop(queue, NULL, 0) == 0) {
        }
    }
    REQUIRE(wfe_queue_pop(queue, NULL, *(const int *)timeout_ms) == ENOENT);
    wfe_queue_close(queue);
    REQUIRE(wfe_queue_pop(queue, NULL, -1) == EPIPE);
}

static void only_waiting_makes_a_system_call(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(use_under_filter, &(int){0}), 0);
    assert_int_equal(run_in_child(use_under_filter, &(int){1}), SIGSYS);
}

static _Atomic uint32_t word, other_word;

static void count_cleanup(void *cleanups)
{
    ++*(int *)cleanups;
}

static void *sleep_for_ever(void *cleanups)
{
    while (wfe_futex_wait(&word, 0, FUTEX_NEVER, count_cleanup, cleanups)) {
    }
    return NULL;
}

/* Only a thread that is asleep in the kernel can be moved to another futex. */
static void a_sleep_that_is_cancelled_cleans_up(void **state)
{
    (void)state;
    int cleanups = 0;
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, sleep_for_ever, &cleanups), 0);
    while (syscall(SYS_futex, &word, REQUEUE, 0, 1L, &other_word, 0) == 0) {
        sched_yield();
    }
    assert_int_equal(pthread_cancel(thread), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_int_equal(cleanups, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_waiting_makes_a_system_call),
        cmocka_unit_test(a_sleep_that_is_cancelled_cleans_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
