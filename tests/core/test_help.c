/*
 * Helping, with the order of events forced. The source lies on an unreadable page, so a thread
 * that loads from it stops in the fault handler, at that very load, until the test resumes it.
 */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <wfe/backend.h>

#include "core/actor.h"

enum {
    /* Far more than an arena keeps in its own pages. */
    HUGE_BYTES = 4 * MIB,
    /* The turns that a thread is given to finish, where it must not. */
    TURNS = 50
};

static struct scene {
    struct fixture main;
    struct actor *requester, *helper;
    root_t *source;
    const void *parent;
    void *result;
    atomic_bool source_released, forgotten;
    struct sigaction old_action;
} scene;

static size_t page_bytes;

static void on_fault(int number, siginfo_t *info, void *context)
{
    (void)context;
    if (info->si_addr == (void *)scene.source) {
        actor_pause();
    } else {
        signal(number, SIG_DFL);
    }
}

static void release_and_notice(void *context, void *memory, size_t size)
{
    if ((uintptr_t)scene.source - (uintptr_t)memory < size) {
        scene.source_released = true;
    }
    wfe_backend_mimalloc()->release(context, memory, size);
}

static void open_scene(unsigned flags)
{
    static wfe_backend_t backend;
    if (wfe_progress() != WFE_WAIT_FREE) {
        skip();
    }
    backend = *wfe_backend_mimalloc();
    backend.release = release_and_notice;
    scene = (struct scene){.main = fixture_open((wfe_config_t){.flags = flags | WFE_FORCE_SLOW_PATH,
                                                               .backend = &backend})};
    scene.requester = actor_start(scene.main.arena);
    scene.helper = actor_start(scene.main.arena);
    const struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
    assert_int_equal(sigaction(SIGSEGV, &action, &scene.old_action), 0);
}

static void close_scene(void)
{
    sigaction(SIGSEGV, &scene.old_action, NULL);
    actor_stop(scene.requester);
    actor_stop(scene.helper);
    fixture_close(scene.main);
}

/* Enough for a whole page with something else on either side of it. */
static size_t holder_bytes(void)
{
    return 3 * page_bytes;
}

static void *place_source_in(void *holder)
{
    scene.source = (root_t *)(((uintptr_t)holder / page_bytes + 1) * page_bytes);
    atomic_store(scene.source, NULL);
    return holder;
}

static void set_source_access(int access)
{
    assert_int_equal(mprotect((void *)scene.source, page_bytes, access), 0);
}

/* Skips the inline path, which would stop at a load of its own before there is a request. */
static void request(wfe_thread_t *self, void *context)
{
    (void)context;
    scene.result = wfe_impl_protect(self, scene.source, wfe_slot_at(self, 1), scene.parent);
}

static void advance(wfe_thread_t *self, void *context)
{
    (void)context;
    wfe_cleanup(self);
}

static void hold_requester(void)
{
    set_source_access(PROT_NONE);
    assert_false(actor_run(scene.requester, request, NULL));
}

/* Leaves the helper about to load from the source, though the protect has returned. */
static void make_helper_late(void)
{
    hold_requester();
    assert_false(actor_run(scene.helper, advance, NULL));
    set_source_access(PROT_READ | PROT_WRITE);
    assert_true(actor_resume(scene.requester));
    actor_clear(scene.requester);
}

static void assert_block_waits_for_helper(void)
{
    assert_int_equal(wfe_cleanup(scene.main.self), 0);
    assert_int_equal(test_stats(scene.main.arena).retired_blocks, 1);
    wfe_arena_trim(scene.main.arena);
    assert_false(scene.source_released);
    assert_true(actor_resume(scene.helper));
    assert_int_equal(test_stats(scene.main.arena).helps, 0);
}

/* Retires the block in an era before the helper's, so that its handover era does not cover it. */
static void retire_under_requester(void *block)
{
    static root_t root;
    root = block;
    actor_protect(scene.requester, &root);
    unlink_and_retire(scene.main.self, &root);
    assert_int_equal(wfe_cleanup(scene.main.self), 0);
    next_era(scene.main);
}

static void a_helper_completes_a_protect(void **state)
{
    (void)state;
    open_scene(WFE_STRESS);
    wfe_thread_t *const self = scene.main.self;
    void *const holder = place_source_in(filled_block(self, holder_bytes()));
    void *const block = filled_block(self, NODE_BYTES);
    void *const marked = (char *)block + 1;
    scene.parent = holder;
    hold_requester();
    set_source_access(PROT_READ | PROT_WRITE);
    atomic_store(scene.source, marked);
    next_era(scene.main);
    assert_int_equal(test_stats(scene.main.arena).slow_paths, 1);
    assert_int_equal(test_stats(scene.main.arena).helps, 1);

    /* The requester has published nothing: only what the helper handed over holds the block. */
    atomic_store(scene.source, NULL);
    wfe_retire_block(self, block);
    assert_int_equal(wfe_cleanup(self), 0);
    assert_true(actor_resume(scene.requester));
    assert_ptr_equal(scene.result, marked);

    /* Another protect moves the reservation on, which leaves only the slot. */
    actor_protect(scene.requester, scene.source);
    assert_int_equal(wfe_cleanup(self), 0);
    assert_true(is_filled(block, NODE_BYTES, PATTERN));
    actor_clear(scene.requester);
    assert_int_equal(wfe_cleanup(self), 1);
    wfe_free(holder);
    close_scene();
}

static void a_late_helper_cannot_answer_the_next_request(void **state)
{
    (void)state;
    open_scene(0);
    void *const holder = place_source_in(filled_block(scene.main.self, holder_bytes()));
    make_helper_late();
    hold_requester();
    set_source_access(PROT_READ | PROT_WRITE);
    atomic_store(scene.source, &scene.helper);
    assert_true(actor_resume(scene.helper));
    atomic_store(scene.source, &scene.requester);
    assert_true(actor_resume(scene.requester));
    assert_ptr_equal(scene.result, &scene.requester);
    assert_int_equal(test_stats(scene.main.arena).helps, 0);
    wfe_free(holder);
    close_scene();
}

static void a_retired_parent_waits_for_a_late_helper(void **state)
{
    (void)state;
    open_scene(0);
    void *const parent = place_source_in(filled_block(scene.main.self, holder_bytes()));
    scene.parent = parent;
    retire_under_requester(parent);
    make_helper_late();
    assert_block_waits_for_helper();
    close_scene();
}

static void a_freed_parent_waits_for_a_late_helper(void **state)
{
    (void)state;
    const size_t sizes[] = {holder_bytes(), 2 * holder_bytes(), HUGE_BYTES};
    for (unsigned i = 0; i < 2 * COUNT_OF(sizes); i++) {
        open_scene(0);
        void *const parent = place_source_in(filled_block(scene.main.self, sizes[i / 2]));
        scene.parent = parent;
        make_helper_late();
        if (i % 2 == 0) {
            wfe_free_block(scene.main.self, parent);
        } else {
            wfe_free(parent);
        }
        assert_block_waits_for_helper();
        close_scene();
    }
}

static void a_block_beside_the_source_is_freed_at_once(void **state)
{
    (void)state;
    open_scene(0);
    void *const holder = place_source_in(filled_block(scene.main.self, holder_bytes()));
    void *const neighbour = filled_block(scene.main.self, holder_bytes());
    make_helper_late();
    wfe_free(neighbour);
    assert_int_equal(test_stats(scene.main.arena).live_blocks, 1);
    assert_int_equal(test_stats(scene.main.arena).retired_blocks, 0);
    assert_true(actor_resume(scene.helper));
    wfe_free(holder);
    close_scene();
}

/* With no parent given, only the address of the source covers its block. */
static void a_huge_block_is_not_released_under_a_late_helper(void **state)
{
    (void)state;
    open_scene(0);
    retire_under_requester(place_source_in(filled_block(scene.main.self, HUGE_BYTES)));
    make_helper_late();
    assert_block_waits_for_helper();
    wfe_cleanup(scene.main.self);
    wfe_arena_trim(scene.main.arena);
    assert_true(scene.source_released);
    close_scene();
}

static void trim_keeps_the_chunk_that_a_late_helper_reads(void **state)
{
    (void)state;
    open_scene(0);
    retire_under_requester(place_source_in(filled_block(scene.main.self, holder_bytes())));
    make_helper_late();
    assert_block_waits_for_helper();
    wfe_cleanup(scene.main.self);
    assert_true(wfe_arena_trim(scene.main.arena) > 0);
    assert_true(scene.source_released);
    close_scene();
}

static void *forget_root(void *started)
{
    pthread_barrier_wait(started);
    wfe_forget_root(scene.main.arena, scene.source, sizeof *scene.source);
    scene.forgotten = true;
    return NULL;
}

static void forget_root_waits_for_a_late_helper(void **state)
{
    (void)state;
    open_scene(0);
    void *const outside = place_source_in(malloc(holder_bytes()));
    make_helper_late();
    /* The words on either side are not the helper's concern, so these return. */
    wfe_forget_root(scene.main.arena, scene.source - 1, sizeof *scene.source);
    wfe_forget_root(scene.main.arena, scene.source + 1, sizeof *scene.source);

    pthread_barrier_t started;
    pthread_t thread;
    pthread_barrier_init(&started, NULL, 2);
    assert_int_equal(pthread_create(&thread, NULL, forget_root, &started), 0);
    pthread_barrier_wait(&started);
    for (unsigned turn = 0; turn < TURNS; turn++) {
        sched_yield();
    }
    const bool returned_early = scene.forgotten;
    assert_true(actor_resume(scene.helper));
    pthread_join(thread, NULL);
    pthread_barrier_destroy(&started);
    assert_false(returned_early);
    free(outside);
    close_scene();
}

int main(void)
{
    page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_helper_completes_a_protect),
        cmocka_unit_test(a_late_helper_cannot_answer_the_next_request),
        cmocka_unit_test(a_retired_parent_waits_for_a_late_helper),
        cmocka_unit_test(a_freed_parent_waits_for_a_late_helper),
        cmocka_unit_test(a_block_beside_the_source_is_freed_at_once),
        cmocka_unit_test(a_huge_block_is_not_released_under_a_late_helper),
        cmocka_unit_test(trim_keeps_the_chunk_that_a_late_helper_reads),
        cmocka_unit_test(forget_root_waits_for_a_late_helper),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
