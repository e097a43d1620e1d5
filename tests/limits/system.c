/* What an arena asks of the kernel: no call at all when reserved, and less memory after a trim. */
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <wfe/kp_queue.h>
#include <wfe/turn_queue.h>

#include "limits/filter.h"
#include "limits/rig.h"

enum {
    WORKERS = 3,
    CELLS = 64,
    ROUNDS = 3000,
    TRIMMED_BYTES = 48 * MIB
};

struct trial {
    unsigned flags;
    const wfe_backend_t *backend; /* NULL: a meter, whose calls are checked */
    bool calls_the_kernel;
    wfe_arena_t *arena;
    wfe_kp_queue_t *kp_queue;
    wfe_turn_queue_t *turn_queue;
    pthread_barrier_t all_attached;
    _Atomic(void *) cells[CELLS];
    atomic_size_t finished, dequeued, refused_values;
};

static atomic_size_t destructions;

/* From here on any system call by this thread, other than its exit, kills the process. */
static void forbid_system_calls(void)
{
    filter(SYS_exit, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
}

static void count_destruction(void *block)
{
    (void)block;
    destructions++;
}

static void use_blocks(struct trial *trial, wfe_thread_t *self, uint64_t *seed)
{
    _Atomic(void *) *const cell = &trial->cells[test_random(seed) % CELLS];
    const size_t size = test_random(seed) % ((size_t)16 << test_random(seed) % 19);
    wfe_protect(self, cell, (unsigned)(size % 8), NULL);
    wfe_retire_block(self, atomic_exchange(cell, wfe_alloc_block(self, size)));
    wfe_retire(wfe_alloc_object(self, 40, count_destruction));
    wfe_free(wfe_arena_aligned_alloc(trial->arena, (size_t)1 << size % 18, size));
    void *const small = wfe_arena_malloc(trial->arena, 8);
    void *const grown = small != NULL ? wfe_realloc(small, size) : NULL;
    wfe_free_block(self, grown != NULL ? grown : small);
    wfe_slot_t *const slots = wfe_slots_take(self, 3);
    wfe_protect_in(self, cell, &slots[2], NULL);
    wfe_slots_return(self, slots, 3);
    if (size % 4 == 0) {
        wfe_clear(self);
    }
}

static void use_queues(struct trial *trial)
{
    trial->refused_values += wfe_kp_queue_enqueue(trial->kp_queue, trial) == ENOMEM;
    trial->refused_values += wfe_turn_queue_enqueue(trial->turn_queue, trial) == ENOMEM;
    trial->dequeued += wfe_kp_queue_dequeue(trial->kp_queue, NULL) == 0;
    trial->dequeued += wfe_turn_queue_dequeue(trial->turn_queue, NULL) == 0;
}

static void reach_the_limit(struct trial *trial, wfe_thread_t *self)
{
    while (wfe_kp_queue_enqueue(trial->kp_queue, trial) == 0 &&
           wfe_turn_queue_enqueue(trial->turn_queue, trial) == 0) {
    }
    trial->refused_values++;
    while (wfe_kp_queue_dequeue(trial->kp_queue, NULL) == 0 ||
           wfe_turn_queue_dequeue(trial->turn_queue, NULL) == 0) {
    }
    wfe_cleanup(self);
    test_stats(trial->arena);
}

static void *work(void *argument)
{
    struct trial *const trial = argument;
    wfe_thread_t *const self = attached(trial->arena);
    uint64_t seed = wfe_thread_index(self);
    pthread_barrier_wait(&trial->all_attached);
    forbid_system_calls();
    for (int round = 0; round < ROUNDS; round++) {
        use_blocks(trial, wfe_attach(trial->arena), &seed);
        use_queues(trial);
        if (round == ROUNDS / 2) {
            reach_the_limit(trial, self);
        }
    }
    if (trial->calls_the_kernel) {
        syscall(SYS_getppid);
    }
    trial->finished++;
    /* The C library's way out makes other calls. */
    syscall(SYS_exit, 0);
    return NULL;
}

static void run_trial(void *argument)
{
    struct trial *const trial = argument;
    struct meter meter;
    pthread_t threads[WORKERS];
    meter_start(&meter);
    trial->arena = make_arena(
        (wfe_config_t){.limit_bytes = 3 * MIB,
                       .flags = trial->flags,
                       .backend = trial->backend != NULL ? trial->backend : &meter.backend});
    trial->kp_queue = wfe_kp_queue_create(trial->arena);
    trial->turn_queue = wfe_turn_queue_create(trial->arena);
    pthread_barrier_init(&trial->all_attached, NULL, WORKERS);
    for (size_t i = 0; i < WORKERS; i++) {
        REQUIRE(pthread_create(&threads[i], NULL, work, trial) == 0);
    }
    /* musl cannot join a thread that left by a raw exit. */
    while (trial->finished < WORKERS) {
        usleep(1000);
    }
    REQUIRE(trial->dequeued > 0 && destructions > 0);
    REQUIRE(test_stats(trial->arena).failed_allocs >= trial->refused_values);
    REQUIRE(trial->backend != NULL || meter.calls == 1);
}

static void a_reserved_arena_calls_neither_back_end_nor_kernel(void **state)
{
    (void)state;
    static const unsigned paths[] = {0, WFE_FORCE_SLOW_PATH};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        struct trial trial = {.flags = WFE_RESERVE | paths[i]};
        assert_int_equal(run_in_child(run_trial, &trial), 0);
    }
}

static void the_check_catches_a_system_call(void **state)
{
    (void)state;
    struct trial direct = {.flags = WFE_RESERVE, .calls_the_kernel = true};
    struct trial growing = {.backend = wfe_backend_guard()};
    assert_int_equal(run_in_child(run_trial, &direct), SIGSYS);
    assert_int_equal(run_in_child(run_trial, &growing), SIGSYS);
}

static void check_trim(size_t size, bool by_idle_thread)
{
    struct actor producer;
    struct pile pile = {
        .arena = make_arena((wfe_config_t){0}), .size = size, .most = TRIMMED_BYTES / size};
    actor_start(&producer);
    if (by_idle_thread) {
        actor_run(&producer, pile_fill, &pile);
    } else {
        pile_fill(&pile);
    }
    for (size_t i = 0; i < pile.count; i++) {
        memset((void **)pile.blocks[i] + 1, 1, size - sizeof(void *));
    }
    const size_t before = resident_bytes();
    pile_retire(&pile);
    job_cleanup(pile.arena);
    const size_t held = test_stats(pile.arena).held_bytes;
    const size_t returned = wfe_arena_trim(pile.arena);
    const size_t after = resident_bytes();
    print_message("size %zu, idle producer %d: %zu KiB resident, then %zu\n", size, by_idle_thread,
                  before / KIB, after / KIB);
    assert_int_equal(test_stats(pile.arena).held_bytes, held - returned);
    assert_in_range(held - returned, 0, TRIMMED_BYTES / 10);
    assert_in_range(after, 0, before - TRIMMED_BYTES / 10 * 8);
    actor_stop(&producer);
    finish_arena(pile.arena);
}

static void trimming_lowers_the_resident_set(void **state)
{
    (void)state;
    check_trim(248, false);
    check_trim(248, true);
    check_trim(100000, true);
}

static void large_blocks_leave_the_resident_set(void **state)
{
    (void)state;
    check_trim(MIB, false);
    check_trim(MIB, true);
}

int main(void)
{
    /* Checked mode takes locks, so it makes no such promise. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reserved_arena_calls_neither_back_end_nor_kernel),
        cmocka_unit_test(the_check_catches_a_system_call),
        cmocka_unit_test(trimming_lowers_the_resident_set),
        cmocka_unit_test(large_blocks_leave_the_resident_set),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
