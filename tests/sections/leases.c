/* An idle thread's lease is in nobody's way. All of this holds where no lease is granted, too. */
#include "sections/fate.h"

static job_fn *const LEASES[] = {job_lease, job_lease_unbounded};

static void a_lease_keeps_no_destructor_waiting(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2 * COUNT_OF(LEASES); i++) {
        const bool as_guest = i % 2 != 0;
        wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = 2});
        fate_t fate = 0;
        struct actor reader, retirer;
        actor_start(&reader);
        actor_start(&retirer);
        for (size_t round = 1; round <= 10; round++) {
            void *const block = watched(arena, &fate);
            actor_run(&reader, LEASES[i / 2], arena);
            sleep_ms(1);
            if (as_guest) {
                actor_run(&retirer, wfe_retire, block);
            } else {
                wfe_retire(block);
            }
            assert_int_equal(fate, round);
        }
        actor_stop(&reader);
        actor_stop(&retirer);
        finish_arena(arena);
    }
}

static void a_thread_s_own_lease_keeps_no_destructor_waiting(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    fate_t fate = 0;
    for (size_t round = 1; round <= 10; round++) {
        void *const block = watched(arena, &fate);
        LEASES[round % COUNT_OF(LEASES)](arena);
        sleep_ms(1);
        wfe_retire(block);
        assert_int_equal(fate, round);
    }
    finish_arena(arena);
}

static void a_lease_fails_no_allocation(void **state)
{
    (void)state;
    static const size_t sizes[] = {56, 5000, 200000};
    for (size_t i = 0; i < COUNT_OF(sizes) * COUNT_OF(LEASES); i++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = MIB});
        struct actor reader;
        reader_start(&reader, job_attach, arena);
        struct pile pile = {.arena = arena, .size = sizes[i / COUNT_OF(LEASES)]};
        pile_fill(&pile);
        pile.most = pile.count; /* from here on a refusal fails the test */
        for (int round = 0; round < 2; round++) {
            actor_run(&reader, LEASES[i % COUNT_OF(LEASES)], arena);
            pile_retire(&pile);
            pile_fill(&pile);
        }
        pile_free(&pile);
        actor_stop(&reader);
        finish_arena(arena);
    }
}

/* The heap grows by a chunk or two before the lease is revoked, and not by all that it pins. */
static void a_lease_does_not_make_the_heap_grow_on(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(LEASES); i++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        struct pile pile = {.arena = arena, .size = KIB, .most = 16 * KIB};
        struct actor reader;
        pile_fill(&pile);
        const uint64_t held = test_stats(arena).held_bytes;
        reader_start(&reader, LEASES[i], arena);
        for (size_t block = 0; block < pile.count; block++) {
            wfe_retire(pile.blocks[block]);
            void **const fresh = pile.blocks[block] = wfe_arena_malloc(arena, KIB);
            *fresh = fresh;
        }
        assert_in_range(test_stats(arena).peak_held_bytes, held, held + held / 2);
        actor_stop(&reader);
        pile_free(&pile);
        finish_arena(arena);
    }
}

/* The heap has room for all of it, so growth is not what ends the lease. A live block in each page
 * keeps that room from being given back. */
static void an_unbounded_lease_keeps_the_bound_in_a_roomy_heap(void **state)
{
    (void)state;
    const wfe_workload_t workload = {
        .live_bytes = MIB, .block_size = KIB, .threads = 2, .idle_readers = 1};
    wfe_arena_t *const arena = make_arena((wfe_config_t){.limit_bytes = 16 * MIB});
    struct pile pile = {.arena = arena, .size = KIB};
    pile_fill(&pile);
    const size_t room = pile.count;
    pile.count = 0;
    for (size_t block = 0; block < room; block++) {
        if (block % 20 == 0) {
            pile.blocks[pile.count++] = pile.blocks[block];
        } else {
            wfe_free(pile.blocks[block]);
        }
    }
    struct actor reader;
    reader_start(&reader, job_lease_unbounded, arena);
    for (size_t block = 0; block < room / 2; block++) {
        wfe_retire(wfe_arena_malloc(arena, KIB));
        assert_in_range(test_stats(arena).retired_bytes, 0, wfe_retired_bound(&workload));
    }
    actor_stop(&reader);
    pile_free(&pile);
    finish_arena(arena);
}

static void a_lease_raises_no_alarm_and_holds_up_no_wait(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(LEASES); i++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        struct actor reader;
        actor_start(&reader);
        watch(arena, (wfe_watchdog_config_t){.stall_ms = 1, .retired_bytes = 1});
        for (int call = 0; call < 3; call++) {
            struct pile pile = {.arena = arena, .size = 56, .most = 1000};
            pile_fill(&pile);
            actor_run(&reader, LEASES[i], arena);
            LEASES[i](arena);
            pile_retire(&pile);
            if (call < 2) {
                assert_int_equal((call == 0 ? wfe_barrier : wfe_synchronize)(arena, 0), 0);
            }
            for (int poll = 0; poll < 2; poll++) {
                const wfe_report_t report = poll_report(arena);
                assert_int_equal(report.alarms, 0);
                assert_int_equal(report.reader_count, 0);
                sleep_ms(2);
            }
        }
        actor_stop(&reader);
        finish_arena(arena);
    }
}

/* With a lease in force, the section's enter publishes nothing new. */
static void a_section_counts_whatever_became_of_the_lease(void **state)
{
    (void)state;
    job_fn *const entries[] = {job_enter, job_enter_unbounded};
    for (size_t i = 0; i < 8; i++) {
        wfe_arena_t *const arena = make_arena((wfe_config_t){0});
        fate_t fate = 0;
        void *const block = watched(arena, &fate);
        struct actor reader;
        reader_start(&reader, LEASES[i & 1], arena);
        if ((i & 2) != 0) {
            assert_int_equal(wfe_synchronize(arena, 0), 0);
        }
        actor_run(&reader, entries[i >> 2], arena);
        wfe_retire(block);
        assert_int_equal(wfe_synchronize(arena, 0), ETIMEDOUT);
        assert_int_equal(ended(arena, &fate), 0);
        actor_run(&reader, job_leave, arena);
        assert_int_equal(ended(arena, &fate), 1);
        actor_stop(&reader);
        finish_arena(arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lease_keeps_no_destructor_waiting),
        cmocka_unit_test(a_thread_s_own_lease_keeps_no_destructor_waiting),
        cmocka_unit_test(a_lease_fails_no_allocation),
        cmocka_unit_test(a_lease_does_not_make_the_heap_grow_on),
        cmocka_unit_test(an_unbounded_lease_keeps_the_bound_in_a_roomy_heap),
        cmocka_unit_test(a_lease_raises_no_alarm_and_holds_up_no_wait),
        cmocka_unit_test(a_section_counts_whatever_became_of_the_lease),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
