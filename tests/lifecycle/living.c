/* No live thread is taken for dead, whatever has become of its number. */
#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lifecycle/tracked.h"
#include "limits/filter.h"

enum {
    STACK_BYTES = 256 * KIB
};

/* One thread is attached, which fills the table, and its reservation pins one object. */
static wfe_arena_t *pin_an_object(void)
{
    wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = 1});
    struct tracked *const object = tracked_make(arena, NULL, NULL);
    job_stall(arena);
    wfe_retire(object);
    return arena;
}

static void trim(void *arena)
{
    wfe_arena_trim(arena);
    REQUIRE(test_stats(arena).threads == 1);
}

static void be_refused(void *arena)
{
    REQUIRE(wfe_attach(arena) == NULL && errno == EAGAIN);
    trim(arena);
}

static void require_pinned(void *arena)
{
    trim(arena);
    job_cleanup(arena);
    REQUIRE(tracked_alive() == 1);
}

static void look_from_both_threads(void *arena)
{
    require_pinned(arena);
    run_on_new_thread(be_refused, arena);
    require_pinned(arena);
}

static void await(pid_t child)
{
    int status = -1;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

typedef pid_t fork_fn(void);

static pid_t raw_clone(void)
{
    return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

static void check_child_of(fork_fn *make_child)
{
    wfe_arena_t *const arena = pin_an_object();
    const pid_t child = make_child();
    if (child == 0) {
        look_from_both_threads(arena);
        pthread_exit(NULL); /* the exit hook runs, and the process ends with status 0 */
    }
    await(child);
    look_from_both_threads(arena);
}

static void check_forks(void *make_child)
{
    check_child_of(*(fork_fn **)make_child);
}

static void after_any_kind_of_fork(void **state)
{
    (void)state;
    fork_fn *kinds[] = {
        fork,
        raw_clone,
#if !defined(__GLIBC__) || __GLIBC_MINOR__ >= 34
        _Fork,
#endif
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        assert_int_equal(run_in_child(check_forks, &kinds[i]), 0);
    }
}

static int trim_and_end(void *arena)
{
    trim(arena);
    return 0;
}

/* What vfork() does, with a stack of the child's own. */
static void check_shared_memory(void *unused)
{
    static _Alignas(16) char stack[STACK_BYTES];
    (void)unused;
    wfe_arena_t *const arena = pin_an_object();
    await(clone(trim_and_end, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, arena));
    look_from_both_threads(arena);
}

static void when_a_vfork_child_looks_and_ends(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(check_shared_memory, NULL), 0);
}

static pid_t clone_into_a_namespace(void)
{
    return (pid_t)syscall(SYS_clone, CLONE_NEWUSER | CLONE_NEWPID | SIGCHLD, 0, 0, 0, 0);
}

static void in_a_new_pid_namespace(void **state)
{
    (void)state;
    fork_fn *kind = clone_into_a_namespace;
    const pid_t probe = kind();
    if (probe == 0) {
        _exit(0);
    }
    if (probe < 0) {
        skip(); /* this system allows no user namespaces */
    }
    await(probe);
    assert_int_equal(run_in_child(check_forks, &kind), 0);
}

static void check_filtered(void *error)
{
    wfe_arena_t *const arena = pin_an_object();
    filter(SYS_tgkill, SECCOMP_RET_ERRNO | *(const unsigned *)error, SECCOMP_RET_ALLOW);
    look_from_both_threads(arena);
}

static void when_seccomp_refuses_tgkill(void **state)
{
    (void)state;
    unsigned errors[] = {EPERM, ENOSYS, ESRCH};
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        assert_int_equal(run_in_child(check_filtered, &errors[i]), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(after_any_kind_of_fork),
        cmocka_unit_test(when_a_vfork_child_looks_and_ends),
        cmocka_unit_test(in_a_new_pid_namespace),
        cmocka_unit_test(when_seccomp_refuses_tgkill),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
