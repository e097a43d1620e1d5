/*
 * One run of one scheme, in a process of its own. It warms up, counts operations, then times single
 * ones, and prints a line of NAME=VALUE; or it prints such a line for each sample of its memory. It
 * fails if the structure's contents do not add up.
 */
#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "clock.h"
#include "resident.h"
#include "turns.h"
#include "workload.h"

enum stall {
    STALL_NONE,
    STALL_HELD,     /* a reader holds a reference from start to end */
    STALL_RELEASED, /* it lets go, and the next AFTER_RELEASE operations are timed */
    STALL_TRACED    /* it stalls in the middle of the run, and only memory is measured */
};

enum {
    /* For each worker: about as long as libwfe takes to work off what the reader pinned. */
    AFTER_RELEASE = 100000,
    SAMPLE_MICROSECONDS = 10000,
    /* Threads that one core gets through in a turn. With more, turns are longer. */
    THREADS_PER_TURN = 8
};

/* Shares of the run's length. */
static const double WARM_SHARE = 0.25, TIME_SHARE = 0.5, MARGIN_SHARE = 0.25;

struct runner {
    pthread_t thread;
    struct worker *worker;
    uint64_t counted;
    struct histogram latencies;
};

static struct workload workload;
static enum stall stall;
static wfe_arena_t *arena;
static pthread_barrier_t ready;
static atomic_uint finished;

_Noreturn static void fail(const char *cause)
{
    fprintf(stderr, "measure: %s\n", cause);
    exit(EXIT_FAILURE);
}

/* With a core for each worker, each stays on its own. */
static void pin(unsigned index)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0 ||
        workload.threads > (unsigned)CPU_COUNT(&allowed)) {
        return;
    }
    size_t cpu = 0;
    while (!CPU_ISSET(cpu, &allowed) || index-- > 0) {
        cpu++;
    }
    CPU_ZERO(&allowed);
    CPU_SET(cpu, &allowed);
    sched_setaffinity(0, sizeof allowed, &allowed);
}

static void *work(void *argument)
{
    struct runner *const runner = argument;
    if (wfe_attach(arena) == NULL) {
        fail("a worker could not attach");
    }
    pin(runner->worker->index);
    pthread_barrier_wait(&ready);
    workload_run(runner->worker, PHASE_WARM, UINT64_MAX, NULL);
    runner->counted = workload_run(runner->worker, PHASE_COUNT, UINT64_MAX, NULL);
    workload_run(runner->worker, PHASE_TIME, stall == STALL_RELEASED ? AFTER_RELEASE : UINT64_MAX,
                 &runner->latencies);
    atomic_fetch_add(&finished, 1);
    return NULL;
}

/* The main thread is the stalled reader: it sleeps in the middle of an operation. */
static wfe_slot_t *begin_stall(wfe_thread_t *self)
{
    static void *_Atomic root;
    atomic_store(&root, wfe_alloc_block(self, sizeof(void *)));
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    if (slot == NULL || wfe_protect_in(self, &root, slot, NULL) == NULL) {
        fail("the reader could not protect a block");
    }
    return slot;
}

struct span {
    double seconds, mean_unreclaimed;
};

static struct span run_phase(enum phase phase, double seconds)
{
    const double start = clock_seconds();
    double unreclaimed = 0;
    unsigned samples = 0;
    atomic_store(&workload.phase, phase);
    do {
        usleep(SAMPLE_MICROSECONDS);
        unreclaimed += (double)scheme_unreclaimed();
        samples++;
    } while (clock_seconds() - start < seconds && atomic_load(&finished) < workload.threads);
    return (struct span){clock_seconds() - start, unreclaimed / samples};
}

/* With every core busy, this thread may wake long after the workers. The process's CPU time then
 * tells how long they ran. */
static struct span count_in_turns(double seconds)
{
    cpu_set_t allowed;
    const unsigned cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                               ? (unsigned)CPU_COUNT(&allowed)
                               : UINT_MAX;
    const unsigned lengthening = workload.threads / cores / THREADS_PER_TURN + 1;
    const unsigned turns = turns_in(seconds / lengthening);
    struct span total = {0, 0};
    turn_await();
    const double cpu_start = clock_cpu_seconds();
    for (unsigned turn = 0; turn < turns; turn++) {
        if (turn > 0) {
            turn_await();
        }
        const struct span span = run_phase(PHASE_COUNT, seconds / turns);
        total.seconds += span.seconds;
        total.mean_unreclaimed += span.mean_unreclaimed / turns;
    }
    if (workload.threads >= cores) {
        total.seconds = (clock_cpu_seconds() - cpu_start) / cores;
    }
    return total;
}

static void check(struct worker *filler)
{
    workload_drain(filler);
    struct worker total = *filler;
    for (unsigned i = 0; i < workload.threads; i++) {
        total.balance.count += workload.workers[i].balance.count;
        total.balance.sum += workload.workers[i].balance.sum;
        total.faults += workload.workers[i].faults;
    }
    if (total.faults != 0) {
        fail("an operation failed, or gave a wrong value");
    }
    if (total.balance.count != 0 || total.balance.sum != 0) {
        fail("what came out of the structure is not what went in");
    }
}

static void join_workers(const struct runner *runners)
{
    atomic_store(&workload.phase, PHASE_DONE);
    for (unsigned i = 0; i < workload.threads; i++) {
        pthread_join(runners[i].thread, NULL);
    }
}

static void print_latencies(const struct runner *runners, double tick)
{
    static struct histogram latencies;
    for (unsigned i = 0; i < workload.threads; i++) {
        histogram_merge(&latencies, &runners[i].latencies);
    }
    printf(" p50_ns=%.0f p99_ns=%.0f p9999_ns=%.0f max_ns=%.0f",
           tick * histogram_quantile(&latencies, 0.5), tick * histogram_quantile(&latencies, 0.99),
           tick * histogram_quantile(&latencies, 0.9999), tick * histogram_quantile(&latencies, 1));
}

static void measure(const struct runner *runners, double seconds, bool with_latency)
{
    wfe_thread_t *const self = wfe_attach(arena);
    wfe_slot_t *const held = stall != STALL_NONE ? begin_stall(self) : NULL;
    pthread_barrier_wait(&ready);
    const uint64_t first_tick = clock_ticks();
    const struct span warm = run_phase(PHASE_WARM, seconds * WARM_SHARE);
    const double tick = warm.seconds * NANOSECONDS / (double)(clock_ticks() - first_tick);
    const struct span count = count_in_turns(seconds);
    atomic_store(&workload.phase, with_latency ? PHASE_TIME : PHASE_DONE);
    if (stall == STALL_RELEASED) {
        wfe_slots_return(self, held, 1);
    }
    if (with_latency) {
        run_phase(PHASE_TIME, seconds * TIME_SHARE);
    }
    join_workers(runners);
    uint64_t counted = 0;
    for (unsigned i = 0; i < workload.threads; i++) {
        counted += runners[i].counted;
    }
    printf("mops=%.6g unreclaimed=%.0f rss_kib=%.0f", (double)counted / count.seconds / 1e6,
           count.mean_unreclaimed, peak_resident_kib());
#ifdef ADAPT_WALK
    /* Too high if anything: each operation has a walk, and the other phases' lapses count too. */
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    printf(" lapses=%.3g", 1e6 * (double)stats.lapses / (double)counted);
#endif
    if (with_latency) {
        print_latencies(runners, tick);
    }
    putchar('\n');
    if (stall == STALL_HELD) {
        wfe_slots_return(self, held, 1);
    }
}

static void sample_memory(double origin, double seconds, bool stalled)
{
    const double start = clock_seconds();
    do {
        usleep(SAMPLE_MICROSECONDS);
        printf("seconds=%.4f stalled=%d unreclaimed=%" PRIu64 " rss_kib=%.0f\n",
               clock_seconds() - origin, stalled, scheme_unreclaimed(), resident_kib());
    } while (clock_seconds() - start < seconds);
}

/* The reader stalls for `seconds`, and the workers run from before that until after it. */
static void trace(const struct runner *runners, double seconds)
{
    wfe_thread_t *const self = wfe_attach(arena);
    pthread_barrier_wait(&ready);
    const double origin = clock_seconds();
    sample_memory(origin, seconds * MARGIN_SHARE, false);
    wfe_slot_t *const held = begin_stall(self);
    sample_memory(origin, seconds, true);
    wfe_slots_return(self, held, 1);
    sample_memory(origin, seconds * MARGIN_SHARE, false);
    join_workers(runners);
}

static unsigned choose(const char *word, const char *const *words)
{
    for (unsigned i = 0; words[i] != NULL; i++) {
        if (strcmp(word, words[i]) == 0) {
            return i;
        }
    }
    fail("unknown structure, mix or stall");
}

int main(int argc, char **argv)
{
    static const char *const structures[] = {"list",       "hash_map", "tree",   "kp_queue",
                                             "turn_queue", "stack",    "object", NULL};
    static const char *const mixes[] = {"write", "read", "relay", "lookup", "keep", NULL};
    static const char *const stalls[] = {"none", "held", "released", "traced", NULL};
    if (argc != 8 && (argc != 9 || strcmp(argv[8], "untimed") != 0)) {
        fail("usage: STRUCTURE MIX STALL THREADS KEYS SECONDS SETTING [untimed]; see ./run bench");
    }
    workload.structure = (enum structure)choose(argv[1], structures);
    workload.mix = (enum mix)choose(argv[2], mixes);
    stall = (enum stall)choose(argv[3], stalls);
    workload.threads = (unsigned)strtoul(argv[4], NULL, 10);
    workload.keys = strtoul(argv[5], NULL, 10);
    const bool has_writer = workload.structure == SHARED_OBJECT;
    arena = scheme_start(workload.threads + 1 + has_writer, (unsigned)strtoul(argv[7], NULL, 10));

    struct worker filler = {.workload = &workload, .random = UINT64_MAX};
    struct runner *const runners = calloc(workload.threads, sizeof *runners);
    workload.workers = aligned_alloc(_Alignof(struct worker), workload.threads * sizeof filler);
    if (arena == NULL || runners == NULL || workload.workers == NULL ||
        !workload_create(&workload, arena, &filler)) {
        fail("cannot set the structure up");
    }
    pthread_barrier_init(&ready, NULL, workload.threads + 1);
    for (unsigned i = 0; i < workload.threads; i++) {
        workload.workers[i] = (struct worker){.workload = &workload, .index = i, .random = i};
        runners[i].worker = &workload.workers[i];
        if (pthread_create(&runners[i].thread, NULL, work, &runners[i]) != 0) {
            fail("cannot start a worker");
        }
    }
    const double seconds = strtod(argv[6], NULL);
    if (stall == STALL_TRACED) {
        trace(runners, seconds);
    } else {
        measure(runners, seconds, argc == 8 && workload.structure != SHARED_OBJECT);
    }
    check(&filler);
    free(runners);
    fflush(stdout);
    _exit(EXIT_SUCCESS); /* liburcu would first work off its whole backlog */
}
