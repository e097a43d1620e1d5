/* The system calls of sections: how few there are, and what happens when they are refused. */
#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "limits/filter.h"
#include "sections/fate.h"

static void need_leases(void)
{
    const long commands = syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);
    if (is_checked() || commands < 0 || (commands & MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0) {
        skip();
    }
}

static void refuse_membarrier(void)
{
    filter(SYS_membarrier, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW);
}

/* Whether an object is reclaimed that was alive while the reader did this job. */
static bool is_reclaimed_after(wfe_arena_t *arena, struct actor *reader, job_fn *job)
{
    static fate_t fate;
    const size_t before = ended(arena, &fate);
    void *const block = watched(arena, &fate);
    actor_run(reader, job, arena);
    wfe_retire(block);
    return ended(arena, &fate) > before && test_stats(arena).retired_blocks == 0;
}

static void revoke_once_each_time(void *arena)
{
    struct actor reader;
    actor_start(&reader);
    for (uint64_t round = 1; round <= 4; round++) {
        REQUIRE(is_reclaimed_after(arena, &reader, round % 2 ? job_lease : job_lease_unbounded));
        for (int again = 0; again < 10; again++) {
            REQUIRE(is_reclaimed_after(arena, &reader, job_attach));
            REQUIRE(wfe_synchronize(arena, 0) == 0);
        }
        REQUIRE(test_stats(arena).revocations == round);
    }
    actor_stop(&reader);
}

static void an_idle_thread_costs_one_call_also_after_a_fork(void **state)
{
    (void)state;
    need_leases();
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    assert_int_equal(run_in_child(revoke_once_each_time, arena), 0);
    revoke_once_each_time(arena);
    finish_arena(arena);
}

static void enter_once(void *arena)
{
    job_enter(arena);
    job_leave(arena);
}

static void work_beside_a_busy_reader(void *arena)
{
    struct pile piles[20];
    for (size_t i = 0; i < COUNT_OF(piles); i++) {
        piles[i] = (struct pile){.arena = arena, .size = 56, .most = 300};
        pile_fill(&piles[i]);
    }
    filter(SYS_membarrier, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW);
    struct actor reader;
    actor_start(&reader);
    for (size_t i = 0; i < COUNT_OF(piles); i++) {
        actor_run(&reader, job_lease, arena);
        pile_retire(&piles[i]);
    }
    REQUIRE(test_stats(arena).retired_blocks < 1500);
    actor_run(&reader, job_enter, arena);
    REQUIRE(!is_reclaimed_after(arena, &reader, job_lease));
    actor_run(&reader, job_leave, arena);
    REQUIRE(is_reclaimed_after(arena, &reader, enter_once));
}

static void a_busy_thread_costs_none(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    assert_int_equal(run_in_child(work_beside_a_busy_reader, arena), 0);
    finish_arena(arena);
}

static void use_everything_without_the_kernel(void *unused)
{
    (void)unused;
    static root_t root;
    static fate_t fate;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = MIB, .flags = WFE_RESERVE});
    wfe_thread_t *const self = attached(arena);
    struct actor reader;
    reader_start(&reader, job_lease_unbounded, arena);
    filter(SYS_exit_group, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
    for (size_t round = 1; round <= 2000; round++) {
        job_lease(arena);
        (round % 2 != 0 ? wfe_enter : wfe_enter_unbounded)(self);
        void *const block = watched_of_size(arena, &fate, 8 + round * 37 % 40000);
        wfe_cover(self, block, NULL);
        root = block;
        REQUIRE(wfe_hold(wfe_read(self, &root)) == 0);
        wfe_protect_value(self, block, wfe_slot_at(self, 0));
        unlink_and_retire(&root);
        REQUIRE(wfe_defer(self, count_call, &fate, 0) == 0);
        wfe_leave(self);
        wfe_clear(self);
        wfe_unhold(block);
        REQUIRE(round % 100 != 0 || ended(arena, &fate) == 2 * round);
    }
    REQUIRE(wfe_barrier(arena, 0) == 0 && wfe_synchronize(arena, 0) == 0);
}

static void a_reserved_arena_makes_none(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(use_everything_without_the_kernel, NULL), 0);
}

static void expect_fences_to_do(wfe_arena_t *arena, struct actor *reader)
{
    REQUIRE(is_reclaimed_after(arena, reader, job_lease));
    REQUIRE(is_reclaimed_after(arena, reader, job_lease_unbounded));
    REQUIRE(!is_reclaimed_after(arena, reader, job_enter));
    actor_run(reader, job_leave, arena);
    REQUIRE(wfe_synchronize(arena, 0) == 0 && wfe_barrier(arena, 0) == 0);
    REQUIRE(test_stats(arena).revocations == 0);
}

static void refuse_then_create(void *unused)
{
    (void)unused;
    refuse_membarrier();
    struct actor reader;
    actor_start(&reader);
    expect_fences_to_do(make_arena((wfe_config_t){0}), &reader);
}

static void all_works_where_membarrier_is_refused(void **state)
{
    (void)state;
    assert_int_equal(run_in_child(refuse_then_create, NULL), 0);
}

/* A lease that cannot be revoked must stand, since its thread may be in a section unseen. */
static void create_then_refuse(void *unused)
{
    (void)unused;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    refuse_membarrier();
    struct actor reader;
    actor_start(&reader);
    REQUIRE(!is_reclaimed_after(arena, &reader, job_lease));
    REQUIRE(wfe_synchronize(arena, 1) == ETIMEDOUT);
    REQUIRE(strstr(wfe_last_error(), "lease") != NULL);
    expect_fences_to_do(arena, &reader);
}

static void a_late_refusal_ends_leasing(void **state)
{
    (void)state;
    need_leases();
    assert_int_equal(run_in_child(create_then_refuse, NULL), 0);
}

static void wait_for_a_lease_that_stands(void *unused)
{
    (void)unused;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    refuse_membarrier();
    struct actor reader;
    reader_start(&reader, job_attach, arena);
    REQUIRE(!is_reclaimed_after(arena, &reader, job_lease));
    REQUIRE(wfe_barrier(arena, 1) == ETIMEDOUT);
    REQUIRE(strstr(wfe_last_error(), "lease") != NULL);
}

static void a_barrier_names_a_lease_that_cannot_be_revoked(void **state)
{
    (void)state;
    need_leases();
    assert_int_equal(run_in_child(wait_for_a_lease_that_stands, NULL), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_thread_costs_one_call_also_after_a_fork),
        cmocka_unit_test(a_busy_thread_costs_none),
        cmocka_unit_test(a_reserved_arena_makes_none),
        cmocka_unit_test(all_works_where_membarrier_is_refused),
        cmocka_unit_test(a_late_refusal_ends_leasing),
        cmocka_unit_test(a_barrier_names_a_lease_that_cannot_be_revoked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
