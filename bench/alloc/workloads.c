/*
 * usage: alloc_NAME burst|replace|copy|relay|handoff BLOCKS LEAST_SIZE MOST_SIZE SECONDS
 *
 * Prints millions of pairs of an allocation and a free each second, and the peak resident set. Each
 * block gets a number, which it must still hold when it is freed.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "../harness/clock.h"
#include "../harness/resident.h"
#include "../harness/turns.h"
#include "allocator.h"

enum {
    PAIRS_PER_CLOCK_READ = 50000,
    MOST_BLOCKS = 1000000,
    MOST_SIZE = 64 << 20,
    /* The relay's threads tell each other of so many blocks at once, so that its ring costs little.
     */
    RELAY_STRIDE = 64,
    /* Of the time that is counted, to warm up in first. */
    WARM_UP_DIVISOR = 3,
    CACHE_LINE = 64
};

struct work {
    struct handle handle;
    uint64_t **blocks;
    uint32_t count, least_size, size_choices;
    uint64_t random;
    bool consumer_allocates;
};

/* Each does enough pairs to outweigh a read of the clock, and tells how many. */
typedef uint64_t round_fn(struct work *work);

static inline uint32_t random_below(struct work *work, uint32_t limit)
{
    work->random = work->random * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)((work->random >> 32) * limit >> 32);
}

static inline void fill(struct work *work, uint32_t index, size_t size)
{
    uint64_t *const block = allocator_get(work->handle, size);
    if (block == NULL) {
        abort();
    }
    *block = index;
    work->blocks[index] = block;
}

static inline size_t next_size(struct work *work)
{
    return work->least_size + (work->size_choices > 1 ? random_below(work, work->size_choices) : 0);
}

static inline void empty(const struct work *work, uint32_t index)
{
    uint64_t *const block = work->blocks[index];
    if (*block != index) {
        abort();
    }
    allocator_put(work->handle, block);
}

/* Allocates all blocks, then frees them in the same order. */
static uint64_t burst(struct work *shared)
{
    struct work work = *shared;
    uint64_t pairs = 0;
    for (; pairs < PAIRS_PER_CLOCK_READ; pairs += work.count) {
        for (uint32_t i = 0; i < work.count; i++) {
            fill(&work, i, next_size(&work));
        }
        for (uint32_t i = 0; i < work.count; i++) {
            empty(&work, i);
        }
    }
    shared->random = work.random;
    return pairs;
}

/* Frees a random block, and allocates another in its place. */
static uint64_t replace(struct work *shared)
{
    struct work work = *shared;
    for (unsigned pair = 0; pair < PAIRS_PER_CLOCK_READ; pair++) {
        const uint32_t index = random_below(&work, work.count);
        empty(&work, index);
        fill(&work, index, next_size(&work));
    }
    shared->random = work.random;
    return PAIRS_PER_CLOCK_READ;
}

/* Replaces a random block by a copy, as a writer does with a table that readers share. */
static uint64_t copy(struct work *work)
{
    static size_t sizes[MOST_BLOCKS];
    const uint32_t index = random_below(work, work->count);
    uint64_t *const old = work->blocks[index];
    const size_t size = next_size(work);
    const size_t kept = size < sizes[index] ? size : sizes[index];
    if (*old != index) {
        abort();
    }
    fill(work, index, size);
    memcpy(work->blocks[index], old, kept);
    memset((char *)work->blocks[index] + kept, 0, size - kept);
    *work->blocks[index] = index;
    allocator_put(work->handle, old);
    sizes[index] = size;
    return 1;
}

/* One thread allocates into a ring, and another frees from it. Each store of a count pairs with the
 * other thread's load of it. */
static struct {
    _Alignas(CACHE_LINE) _Atomic uint64_t produced;
    _Alignas(CACHE_LINE) _Atomic uint64_t consumed;
    _Alignas(CACHE_LINE) atomic_bool done;
} ring;

static uint64_t produce(struct work *shared)
{
    struct work work = *shared;
    const uint64_t start = atomic_load_explicit(&ring.produced, memory_order_relaxed);
    uint64_t next = start;
    for (; next - start < PAIRS_PER_CLOCK_READ; next += RELAY_STRIDE) {
        while (next - atomic_load_explicit(&ring.consumed, memory_order_acquire) >= work.count) {
            sched_yield();
        }
        for (uint32_t i = 0, first = (uint32_t)(next % work.count); i < RELAY_STRIDE; i++) {
            fill(&work, first + i, next_size(&work));
        }
        atomic_store_explicit(&ring.produced, next + RELAY_STRIDE, memory_order_release);
    }
    shared->random = work.random;
    return next - start;
}

/* In a relay it has allocated before. In a handoff it only ever frees, so an allocator may have no
 * state for it. */
static void *consume(void *argument)
{
    struct work work = *(const struct work *)argument;
    work.handle = allocator_open();
    if (work.consumer_allocates) {
        allocator_put(work.handle, allocator_get(work.handle, 1));
    }
    for (uint64_t next = 0;; next += RELAY_STRIDE) {
        while (atomic_load_explicit(&ring.produced, memory_order_acquire) == next) {
            if (atomic_load(&ring.done)) {
                return NULL;
            }
            sched_yield();
        }
        for (uint32_t i = 0, first = (uint32_t)(next % work.count); i < RELAY_STRIDE; i++) {
            empty(&work, first + i);
        }
        atomic_store_explicit(&ring.consumed, next + RELAY_STRIDE, memory_order_release);
    }
}

static double pairs_per_second(round_fn *round, struct work *work, double seconds)
{
    const double start = clock_seconds();
    uint64_t pairs = 0;
    do {
        pairs += round(work);
    } while (clock_seconds() - start < seconds);
    return (double)pairs / (clock_seconds() - start);
}

static double measure(round_fn *round, struct work *work, double seconds)
{
    pairs_per_second(round, work, seconds / WARM_UP_DIVISOR);
    const unsigned turns = turns_in(seconds);
    double sum = 0;
    for (unsigned turn = 0; turn < turns; turn++) {
        turn_await();
        sum += pairs_per_second(round, work, seconds / turns);
    }
    return sum / turns;
}

static double measure_relay(struct work *work, double seconds)
{
    struct work theirs = *work;
    pthread_t consumer;
    if (pthread_create(&consumer, NULL, consume, &theirs) != 0) {
        abort();
    }
    const double rate = measure(produce, work, seconds);
    atomic_store(&ring.done, true);
    pthread_join(consumer, NULL);
    return rate;
}

static double measure_filled(round_fn *round, struct work *work, double seconds)
{
    for (uint32_t i = 0; i < work->count; i++) {
        fill(work, i, next_size(work));
    }
    return measure(round, work, seconds);
}

int main(int argc, char **argv)
{
    static uint64_t *blocks[MOST_BLOCKS];
    const char *const name = argc == 6 ? argv[1] : "";
    const bool relays = strcmp(name, "relay") == 0 || strcmp(name, "handoff") == 0;
    const bool bursts = strcmp(name, "burst") == 0;
    const bool copies = strcmp(name, "copy") == 0;
    if (!relays && !bursts && !copies && strcmp(name, "replace") != 0) {
        fprintf(stderr,
                "usage: burst|replace|copy|relay|handoff BLOCKS LEAST_SIZE MOST_SIZE SECONDS\n");
        return EXIT_FAILURE;
    }
    const unsigned long count = strtoul(argv[2], NULL, 10);
    const unsigned long least = strtoul(argv[3], NULL, 10);
    const unsigned long most = strtoul(argv[4], NULL, 10);
    const double seconds = strtod(argv[5], NULL);
    if (count == 0 || count > MOST_BLOCKS || (relays && count % RELAY_STRIDE != 0) ||
        least < sizeof **blocks || most < least || most > MOST_SIZE) {
        fprintf(stderr,
                "BLOCKS must be 1 to %d, with two threads a multiple of %d; sizes %zu to %d\n",
                MOST_BLOCKS, RELAY_STRIDE, sizeof **blocks, MOST_SIZE);
        return EXIT_FAILURE;
    }
    struct work work = {.handle = allocator_open(),
                        .blocks = blocks,
                        .count = (uint32_t)count,
                        .least_size = (uint32_t)least,
                        .size_choices = (uint32_t)(most - least + 1),
                        .consumer_allocates = strcmp(name, "relay") == 0};
    const double rate = relays   ? measure_relay(&work, seconds)
                        : bursts ? measure(burst, &work, seconds)
                                 : measure_filled(copies ? copy : replace, &work, seconds);
    printf("mops=%.6g ", rate / 1e6);
    print_peak_resident();
    return EXIT_SUCCESS;
}
