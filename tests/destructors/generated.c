/*
 * usage: test_destructors_generated [FIRST_SEED COUNT]
 *
 * Threads retire, free and defer objects whose destructors do the same, block, wait and use other
 * arenas. Meanwhile threads are cancelled, and the process forks. Each destructor must run exactly
 * once, each call must return, and the bound must hold. A seed fixes what each thread and each
 * destructor does, but not how they interleave.
 */
#include <sched.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <wfe/testing.h>
#include <wfe/watchdog.h>

#include "destructors/script.h"

enum {
    SEEDS = 24,
    CALLS = 12000,
    MOST_WORKERS = 4,
    /* Enough to make a crowd. */
    IDLERS = 13,
    PARTS = 40,
    /* Only a hang takes this long. */
    HANG_SECONDS = 120
};

static struct seeds seeds;

struct worker {
    pthread_t thread;
    uint64_t seed;
    atomic_size_t calls;
};

/* An arena of a worker's own, whose objects a destructor of a shared arena retires. */
struct estate {
    void *parts[PARTS];
    atomic_uint ended;
    atomic_bool given_up;
};

static void end_part(void *block)
{
    sched_yield();
    (*(struct estate **)block)->ended++;
}

static void give_up_parts(void *block)
{
    struct estate *const estate = *(struct estate **)block;
    for (unsigned i = 0; i < PARTS && !is_forked; i++) {
        (i % 4 == 0 ? wfe_free : wfe_retire)(estate->parts[i]);
    }
    if (!is_forked) {
        estate->given_up = true;
    }
}

static void *object_for(wfe_thread_t *self, struct estate *estate, void (*destroy)(void *block))
{
    struct estate **const block = wfe_alloc_object(self, SCRIPTED_BYTES, destroy);
    REQUIRE(block != NULL);
    *block = estate;
    return block;
}

/* Once the owner's destructor has made its last call there, the arena may be destroyed. */
static void outlive_an_arena(unsigned arena)
{
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    wfe_arena_t *const own = make_arena((wfe_config_t){0});
    struct estate estate = {.ended = 0};
    for (unsigned i = 0; i < PARTS; i++) {
        estate.parts[i] = object_for(attached(own), &estate, end_part);
    }
    wfe_retire(object_for(kept_handle(arena), &estate, give_up_parts));
    for (unsigned turn = 1; !estate.given_up; turn++) {
        sched_yield();
        REQUIRE(turn % 8 != 0 || wfe_barrier(arenas[arena], -1) == 0);
    }
    wfe_arena_destroy(own);
    REQUIRE(estate.ended == PARTS);
    pthread_setcancelstate(state, NULL);
}

/* It attaches only if a destructor does so. */
static void pass_barrier(void *arena)
{
    call_begins(false);
    REQUIRE(wfe_barrier(arena, -1) == 0);
    for (unsigned i = 0; i < ARENAS; i++) {
        kept_handle(i);
    }
}

/* What it has found while it retired must not be stranded behind it. */
static void churn_and_join(void *block)
{
    const unsigned arena = *(const unsigned *)block;
    churn(arena, 2000);
    run_on_new_thread(pass_barrier, arenas[arena]);
}

static void free_a_pool(unsigned arena)
{
    unsigned *const pool = wfe_alloc_object(kept_handle(arena), SCRIPTED_BYTES, churn_and_join);
    REQUIRE(pool != NULL);
    *pool = arena;
    wfe_free(pool);
}

static void make_call(uint64_t *seed)
{
    const unsigned arena = (unsigned)(test_random(seed) % ARENAS);
    const uint64_t choice = test_random(seed) % 4096;
    /* Making a block is a call too. */
    call_begins(true);
    void *const object = choice >= 1024 ? scripted(arena, seed) : NULL;
    call_begins(choice >= 16 && (choice < 64 || choice >= 1024));
    if (object != NULL) {
        (choice % 8 == 0 ? wfe_free : wfe_retire)(object);
    } else if (choice >= 512) {
        defer_scripted(arena, seed);
    } else if (choice >= 64) {
        churn(arena, (unsigned)choice / 8);
    } else if (choice >= 24) {
        wfe_cleanup(kept_handle(arena));
    } else if (choice >= 16) {
        REQUIRE(wfe_watchdog_poll(arenas[arena], NULL) == 0);
    } else if (choice >= 12) {
        REQUIRE(wfe_barrier(arenas[arena], -1) == 0);
    } else if (choice >= 10) {
        outlive_an_arena(arena);
    } else if (choice == 0) {
        free_a_pool(arena);
    }
}

static void *work(void *argument)
{
    struct worker *const worker = argument;
    for (; worker->calls < test_scaled(CALLS); worker->calls++) {
        make_call(&worker->seed);
        if (worker->calls % 64 == 0) {
            pthread_testcancel();
        }
    }
    return NULL;
}

/* What vanished threads had in hand is lost, but all else goes, and no more than once. */
static void work_in_child(void *seed)
{
    is_forked = true;
    alarm(HANG_SECONDS);
    for (unsigned arena = 0; arena < ARENAS; arena++) {
        call_begins(false);
        churn(arena, 1000);
        wfe_retire(scripted(arena, seed));
        REQUIRE(wfe_barrier(arenas[arena], -1) == 0 && wfe_watchdog_stop(arenas[arena]) == 0);
    }
}

static void attach_everywhere(void *unused)
{
    (void)unused;
    for (unsigned arena = 0; arena < ARENAS; arena++) {
        kept_handle(arena);
    }
}

static void say_nothing(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
}

/* Halfway through its calls, each worker sees a fork, or is cancelled and replaced. Sanitizers and
 * emulators, which scale the test down, do not survive a fork beside busy threads. */
static void disturb(struct worker *worker, uint64_t *seed)
{
    while (worker->calls < test_scaled(CALLS) / 2) {
        usleep(100);
    }
    if (test_random(seed) % 2 == 0 && test_scaled(CALLS) == CALLS) {
        REQUIRE(run_in_child(work_in_child, seed) == 0);
    } else {
        REQUIRE(pthread_cancel(worker->thread) == 0 && pthread_join(worker->thread, NULL) == 0);
        REQUIRE(pthread_create(&worker->thread, NULL, work, worker) == 0);
    }
}

/* Any worker may be preempted anywhere, and each may have a thread that passes a barrier for it. */
static void expect_bound(const wfe_arena_t *arena, unsigned workers, unsigned idlers)
{
    wfe_workload_t workload = {.live_bytes =
                                   (size_t)2 * workers * MOST_DESCENDANTS * SCRIPTED_BYTES,
                               .block_size = SCRIPTED_BYTES,
                               .threads = 2 * workers + idlers,
                               .stalled_readers = workers - 1,
                               .flags = WFE_HAS_DESTRUCTORS};
#if WFE_VERSION >= 10200
    workload.destructor_bytes = workers * most_retired_in_one_call() * SCRIPTED_BYTES;
#endif
    REQUIRE(wfe_expect_retired(arena, wfe_retired_bound(&workload)));
}

static void play(void *first)
{
    uint64_t seed = *(const uint64_t *)first * UINT64_C(0x9E3779B97F4A7C15);
    const unsigned workers = 1 + (unsigned)(test_random(&seed) % MOST_WORKERS);
    const unsigned idlers = test_random(&seed) % 3 == 0 ? IDLERS : 0;
    const unsigned deferring = (unsigned)(test_random(&seed) % (2 * ARENAS));
    struct worker crew[MOST_WORKERS] = {0};
    struct actor crowd[IDLERS];
    alarm(HANG_SECONDS);
    for (unsigned i = 0; i < ARENAS; i++) {
        arenas[i] = make_arena((wfe_config_t){.flags = i == deferring ? WFE_DEFER_DESTRUCTORS : 0});
        REQUIRE(wfe_watchdog_start(arenas[i], &(wfe_watchdog_config_t){.on_change = say_nothing}) ==
                0);
        wfe_peak_start(arenas[i]);
    }
    for (unsigned i = 0; i < idlers; i++) {
        actor_start(&crowd[i]);
        actor_run(&crowd[i], attach_everywhere, NULL);
    }
    for (unsigned i = 0; i < workers; i++) {
        crew[i].seed = test_random(&seed);
        REQUIRE(pthread_create(&crew[i].thread, NULL, work, &crew[i]) == 0);
    }
    for (unsigned i = 0; i < workers; i++) {
        disturb(&crew[i], &seed);
    }
    for (unsigned i = 0; i < workers; i++) {
        REQUIRE(pthread_join(crew[i].thread, NULL) == 0);
    }
    for (unsigned i = 0; i < ARENAS; i++) {
        if (i != deferring) {
            expect_bound(arenas[i], workers, idlers);
        }
    }
    call_begins(false);
    for (unsigned i = 0; i < ARENAS; i++) {
        wfe_arena_destroy(arenas[i]);
    }
    REQUIRE(scripts_made() > test_scaled(CALLS) / 2 && scripts_waiting() == 0);
    for (unsigned i = 0; i < idlers; i++) {
        actor_stop(&crowd[i]);
    }
}

static void every_destructor_runs_once_and_every_call_returns(void **state)
{
    (void)state;
    const uint64_t end = seeds.first + (seeds.count != 0 ? seeds.count : test_scaled(SEEDS));
    for (uint64_t seed = seeds.first; seed < end; seed++) {
        const int signal = run_in_child(play, &seed);
        if (signal != 0) {
            fail_msg("seed %zu ended with signal %d", (size_t)seed, signal);
        }
    }
}

int main(int count, char **arguments)
{
    seeds = test_seeds(count, arguments);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_destructor_runs_once_and_every_call_returns)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
