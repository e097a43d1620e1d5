/* With nobody waiting, a queue in a reserved arena makes no system call. */
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <wfe/queue.h>

#include "limits/filter.h"

enum {
    CAPACITY = 2000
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

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(only_waiting_makes_a_system_call)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
