/* Leases pay for themselves. The linker sends the library's membarrier calls here, and since only
 * one thread works at a time, they need not reach the kernel. */
#include <wfe/testing.h>

#include "arena/arena.h"
#include "platform/membarrier.h"
#include "sections/fate.h"

enum {
    POOL = 20,
    UPDATES = 2000
};

__typeof__(wfe_membarrier) __wrap_wfe_membarrier;
__typeof__(wfe_membarrier_register) __wrap_wfe_membarrier_register;

static unsigned calls, registrations;
static int next_error;
static wfe_arena_t *arena;

int __wrap_wfe_membarrier(void)
{
    const int error = next_error;
    calls++;
    next_error = 0;
    return error;
}

bool __wrap_wfe_membarrier_register(void)
{
    registrations++;
    return true;
}

static void open_leasing_arena(void)
{
    calls = 0;
    arena = make_arena((wfe_config_t){0});
    if (!arena->domain.leases) {
        wfe_arena_destroy(arena);
        skip();
    }
}

static void serve_request(void *sections)
{
    wfe_thread_t *const self = attached(arena);
    for (size_t left = *(const size_t *)sections; left > 0; left--) {
        wfe_enter(self);
        wfe_leave(self);
    }
}

/* Readers that sleep between requests, and a writer that wants each old value destroyed. */
static void update_beside_a_pool(size_t sections)
{
    struct actor pool[POOL];
    fate_t fate = 0;
    for (size_t i = 0; i < POOL; i++) {
        actor_start(&pool[i]);
    }
    for (size_t update = 1; update <= test_scaled(UPDATES); update++) {
        void *const value = watched(arena, &fate);
        actor_run(&pool[update % POOL], serve_request, &sections);
        wfe_retire(value);
        assert_int_equal(ended(arena, &fate), update);
    }
    for (size_t i = 0; i < POOL; i++) {
        actor_stop(&pool[i]);
    }
    finish_arena(arena);
}

/* The price takes nine calls to reach its top. */
static void a_revocation_comes_after_thousands_of_sections(void **state)
{
    (void)state;
    for (size_t sections = 8; sections <= 4096; sections *= 8) {
        open_leasing_arena();
        update_beside_a_pool(sections);
        assert_in_range(calls, 1, 10 + test_scaled(UPDATES) * sections / 30000);
    }
}

/* As for a thread that is preempted between two sections, time slice after time slice. */
static void a_lease_that_is_lost_to_age_comes_back_within_a_time_slice(void **state)
{
    (void)state;
    enum {
        SLICES = 20
    };
    struct actor reader;
    size_t sections = 5000;
    open_leasing_arena();
    actor_start(&reader);
    for (unsigned slice = 1; slice <= SLICES; slice++) {
        actor_run(&reader, serve_request, &sections);
        for (const uint64_t end = test_stats(arena).era + 20; test_stats(arena).era < end;) {
            wfe_retire(wfe_arena_malloc(arena, 24));
        }
        assert_int_equal(calls, slice);
    }
    actor_stop(&reader);
    finish_arena(arena);
}

static void an_arena_without_leases_never_asks_the_kernel(void **state)
{
    (void)state;
    calls = registrations = 0;
    arena = make_arena((wfe_config_t){.flags = WFE_NO_LEASES});
    update_beside_a_pool(512);
    assert_int_equal(calls + registrations, 0);
}

static bool has_lease(struct actor *reader, wfe_thread_t *const *handle)
{
    size_t sections = 1 << 16;
    actor_run(reader, serve_request, &sections);
    return (*handle)->lower != WFE_IMPL_NO_ERA;
}

static void note_handle(void *handle)
{
    *(wfe_thread_t **)handle = attached(arena);
}

static void only_a_lasting_refusal_ends_leases(void **state)
{
    (void)state;
    static const int errors[] = {ENOMEM, EPERM};
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        struct actor reader;
        wfe_thread_t *handle;
        open_leasing_arena();
        reader_start(&reader, note_handle, &handle);
        assert_true(has_lease(&reader, &handle));
        next_error = errors[i];
        assert_int_equal(wfe_synchronize(arena, 0), ETIMEDOUT);
        assert_int_equal(calls, 1);
        assert_int_equal(has_lease(&reader, &handle), errors[i] == ENOMEM);
        assert_int_equal(wfe_synchronize(arena, 0), 0);
        actor_stop(&reader);
        finish_arena(arena);
    }
}

/* Nothing is allocated meanwhile, and nobody asks for cleanup. */
static void retiring_alone_ends_an_idle_thread_s_lease(void **state)
{
    (void)state;
    const wfe_workload_t workload = {.block_size = 40,
                                     .threads = 2,
                                     .idle_readers = 1,
                                     .stall_bytes = 40,
                                     .flags = WFE_HAS_LONG_SECTIONS};
    job_fn *const leases[] = {job_lease, job_lease_unbounded};
    for (size_t i = 0; i < COUNT_OF(leases); i++) {
        struct actor reader;
        open_leasing_arena();
        struct pile pile = {.arena = arena, .size = 40, .most = 50000};
        pile_fill(&pile);
        reader_start(&reader, leases[i], arena);
        wfe_peak_start(arena);
        pile_retire(&pile);
        assert_int_equal(calls, 1);
        assert_true(wfe_expect_retired(arena, wfe_retired_bound(&workload)));
        actor_stop(&reader);
        finish_arena(arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_revocation_comes_after_thousands_of_sections),
        cmocka_unit_test(a_lease_that_is_lost_to_age_comes_back_within_a_time_slice),
        cmocka_unit_test(an_arena_without_leases_never_asks_the_kernel),
        cmocka_unit_test(only_a_lasting_refusal_ends_leases),
        cmocka_unit_test(retiring_alone_ends_an_idle_thread_s_lease),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
