/* Programs whose counts can be worked out by hand. The model must give exactly those. */
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "model/caches.h"
#include "model/machine.h"
#include "platform/atomic.h"

enum {
    ROUNDS = 10,
    /* Longer than any step below. */
    TURN_CYCLES = 100000,
    WORDS_PER_LINE = LINE_BYTES / sizeof(uint64_t)
};

struct line {
    _Alignas(LINE_BYTES) uint64_t words[WORDS_PER_LINE];
};

/* What one core does in one round, and the events that a round of all `n` cores must have. */
struct answer {
    const char *name;
    void (*step)(unsigned core);
    unsigned counts[EVENTS];
};

static struct line shared[2], table, own[MOST_CORES], pairs[MOST_CORES / 2], block;
static _Thread_local volatile uint64_t local;
static _Alignas(LINE_BYTES) pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned cores;
static void (*step)(unsigned core);

static void increment(uint64_t *word)
{
    __atomic_fetch_add(word, 1, __ATOMIC_RELAXED);
}

static uint64_t load(const uint64_t *word)
{
    return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static void count_privately(unsigned core)
{
    increment(own[core].words);
}

static void count_locally(unsigned core)
{
    local += core;
}

static void count_together(unsigned core)
{
    (void)core;
    increment(shared->words);
}

static void count_in_block(unsigned core)
{
    (void)core;
    increment(block.words);
}

static void count_side_by_side(unsigned core)
{
    increment(&pairs[core / 2].words[core % 2]);
}

static void read_then_write(unsigned core)
{
    *(volatile uint64_t *)shared->words += core;
}

static void prefetch_then_write(unsigned core)
{
    __builtin_prefetch(shared, 1);
    read_then_write(core);
}

static void read_only(unsigned core)
{
    own[core].words[0] = load(table.words);
}

static void broadcast(unsigned core)
{
    if (core == 0) {
        __atomic_store_n(shared->words, 1, __ATOMIC_RELEASE);
    }
    own[core].words[0] = load(shared->words) + load(shared->words + 1);
}

/* Each line goes to the scanner, and back. */
static void publish_and_scan(unsigned core)
{
    __atomic_store_n(own[core].words, 1, __ATOMIC_SEQ_CST);
    for (unsigned other = 1; core == 0 && other < cores; other++) {
        local += load(own[other].words);
    }
}

static void fail_to_swap(unsigned core)
{
    uint64_t never = UINT64_MAX;
    __atomic_compare_exchange_n(shared->words, &never, core, false, __ATOMIC_SEQ_CST,
                                __ATOMIC_SEQ_CST);
}

static void swap_wide(unsigned core)
{
#if WFE_HELPING
    wide_cas(shared->words, (struct pair){0, 0}, (struct pair){core, 0});
#else
    fail_to_swap(core);
#endif
}

static void fill_across_lines(unsigned core)
{
    memset((char *)shared + LINE_BYTES - 1, (int)core, 2);
}

static void lock_and_unlock(unsigned core)
{
    (void)core;
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
}

static void fence(unsigned core)
{
    atomic_thread_fence(memory_order_acquire);
    full_fence();
    if (core == 0) {
        syscall(SYS_membarrier, 0, 0, 0);
    }
}

/* The cores take turns in order. The first two rounds only warm the caches up. */
static void take_turns(unsigned core)
{
    const uint64_t start = machine_now();
    for (uint64_t round = 0; round < 2 + ROUNDS; round++) {
        machine_wait(start + (round * cores + core + 1) * TURN_CYCLES - machine_now());
        if (round == 2 && core == 0) {
            tally_clear();
        }
        step(core);
    }
}

static bool has_counts(const char *name, const unsigned counts[EVENTS], unsigned times)
{
    static const char *const events[EVENTS] = {"moves", "moves of blocks", "fences", "updates",
                                               "membarriers"};
    bool right = true;
    for (unsigned event = 0; event < EVENTS; event++) {
        const uint64_t total = tally_total((enum event)event);
        if (total != (uint64_t)counts[event] * times) {
            printf("%s, on %u cores: %" PRIu64 " %s, not %u\n", name, cores, total, events[event],
                   counts[event] * times);
            right = false;
        }
    }
    return right;
}

static bool turns_are_right(unsigned n)
{
    const struct answer answers[] = {
        {"private counters", count_privately, {[EVENT_UPDATE] = n}},
        {"thread-local counters", count_locally, {0}},
        {"a shared counter", count_together, {[EVENT_MOVE] = n, [EVENT_UPDATE] = n}},
        {"a counter in a block", count_in_block, {[EVENT_BLOCK_MOVE] = n, [EVENT_UPDATE] = n}},
        {"false sharing", count_side_by_side, {[EVENT_MOVE] = n, [EVENT_UPDATE] = n}},
        {"a read, then a write", read_then_write, {[EVENT_MOVE] = 2 * n}},
        {"the same after a prefetch", prefetch_then_write, {[EVENT_MOVE] = n}},
        {"a table that is only read", read_only, {0}},
        {"one writer", broadcast, {[EVENT_MOVE] = n}},
        {"one scanner", publish_and_scan, {[EVENT_MOVE] = 2 * (n - 1), [EVENT_FENCE] = n}},
        {"a failing CAS", fail_to_swap, {[EVENT_MOVE] = n, [EVENT_UPDATE] = n}},
        {"a wide CAS", swap_wide, {[EVENT_MOVE] = n, [EVENT_UPDATE] = n}},
        {"a memset across two lines", fill_across_lines, {[EVENT_MOVE] = 2 * n}},
        {"a mutex", lock_and_unlock, {[EVENT_MOVE] = n, [EVENT_UPDATE] = 2 * n}},
        {"fences", fence, {[EVENT_FENCE] = n, [EVENT_MEMBARRIER] = 1}},
    };
    bool right = true;
    for (size_t i = 0; i < sizeof answers / sizeof *answers; i++) {
        step = answers[i].step;
        machine_run(n, NULL, take_turns);
        right &= has_counts(answers[i].name, answers[i].counts, ROUNDS);
    }
    return right;
}

static void write_shared(unsigned core)
{
    shared->words[0] = core;
}

static void read_shared(unsigned core)
{
    own[core].words[0] = load(shared->words);
}

static void write_own(unsigned core)
{
    own[core].words[0] = 0;
}

/* After the last core's write, each of the others must fetch the line. */
static bool first_reads_are_right(bool settles)
{
    machine_run(cores, write_shared, write_own);
    if (settles) {
        caches_settle();
    }
    tally_clear();
    machine_run(cores, NULL, read_shared);
    return has_counts("first reads", (unsigned[EVENTS]){[EVENT_MOVE] = cores - 1}, !settles);
}

static void add_slowly(unsigned core)
{
    (void)core;
    const uint64_t before = load(shared->words);
    machine_wait(TURN_CYCLES);
    shared->words[0] = before + 1;
}

static void add_slowly_under_lock(unsigned core)
{
    pthread_mutex_lock(&mutex);
    add_slowly(core);
    pthread_mutex_unlock(&mutex);
}

/* The cores do run at once, so all but one of their additions are lost, unless a mutex orders them.
 */
static bool sum_is_right(void (*add)(unsigned core), uint64_t sum)
{
    shared->words[0] = 0;
    machine_run(cores, NULL, add);
    if (shared->words[0] != sum) {
        printf("additions on %u cores: %" PRIu64 ", not %" PRIu64 "\n", cores, shared->words[0],
               sum);
    }
    return shared->words[0] == sum;
}

int main(void)
{
    static const unsigned counts[] = {2, 8, MOST_CORES};
    bool right = true;
    caches_mark_block(&block, 1);
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        cores = counts[i];
        right &= turns_are_right(cores);
        right &= first_reads_are_right(false);
        right &= first_reads_are_right(true);
        right &= sum_is_right(add_slowly, 1);
        right &= sum_is_right(add_slowly_under_lock, cores);
    }
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
