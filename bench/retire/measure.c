/*
 * usage: measure_retire slots|sections|values plain|reserved blocks|objects IDLE STALLED SECONDS
 *
 * One thread allocates and retires, beside others that sleep. Each of those has read once, in an
 * era of its own. An idle one has let go again. A stalled one has not, and pins blocks that no
 * other does: many with an era, and one by value. Prints the thread's CPU time for one allocation
 * and its retire.
 */
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <unistd.h>

#include <wfe/wfe.h>

#include "../harness/clock.h"
#include "../harness/resident.h"
#include "../harness/turns.h"

enum {
    BLOCK_BYTES = 24,
    MOST_SLEEPERS = 1023,
    PINNED_BY_EACH = 2048,
    RETIRES_PER_LOOK = 4096,
    STACK_BYTES = 256 * 1024,
    /* Room for what the most stalled readers pin. */
    RESERVED_BYTES = 128 << 20,
    /* Of the time that is counted, to warm up in first. */
    WARM_UP_DIVISOR = 3
};

static wfe_arena_t *arena;
static bool in_sections, by_value, has_destructors;
static void *_Atomic root;
static void *pinned[PINNED_BY_EACH];
static sem_t asleep;

static unsigned pinned_by_each(void)
{
    return by_value ? 1 : PINNED_BY_EACH;
}

static void require(bool holds, const char *cause)
{
    if (!holds) {
        fprintf(stderr, "measure_retire: %s\n", cause);
        exit(EXIT_FAILURE);
    }
}

static void destroy_nothing(void *block)
{
    (void)block;
}

static inline void *allocate(wfe_thread_t *self, bool with_destructor)
{
    void *const block = with_destructor ? wfe_alloc_object(self, BLOCK_BYTES, destroy_nothing)
                                        : wfe_alloc_block(self, BLOCK_BYTES);
    if (block == NULL) {
        require(false, wfe_last_error());
    }
    return block;
}

static void *read_and_sleep(void *stalls)
{
    wfe_thread_t *const self = wfe_attach(arena);
    require(self != NULL, "a sleeper could not attach");
    if (in_sections) {
        wfe_enter(self);
    }
    if (by_value) {
        wfe_protect_value(self, pinned[0], wfe_slot_at(self, 0));
    } else {
        require((in_sections ? wfe_read(self, &root) : wfe_protect(self, &root, 0, NULL)) != NULL,
                "a sleeper read no block");
    }
    if (!*(const bool *)stalls) {
        in_sections ? wfe_leave(self) : wfe_clear(self);
    }
    sem_post(&asleep);
    for (;;) {
        pause();
    }
}

static void add_sleeper(wfe_thread_t *self, bool stalls)
{
    const unsigned count = stalls ? pinned_by_each() : 0;
    for (unsigned i = 0; i < count; i++) {
        pinned[i] = allocate(self, has_destructors);
    }
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_BYTES);
    require(pthread_create(&thread, &small, read_and_sleep, &stalls) == 0, "cannot start a thread");
    pthread_attr_destroy(&small);
    while (sem_wait(&asleep) != 0) {
    }
    for (unsigned i = 0; i < count; i++) {
        wfe_retire_block(self, pinned[i]);
    }
    for (const uint64_t era = wfe_era(self); wfe_era(self) == era;) {
        wfe_retire_block(self, allocate(self, has_destructors));
    }
}

struct cost {
    double seconds;
    uint64_t retires;
};

/* Inlined with a constant `with_destructor`. */
__attribute__((always_inline)) static inline void churn(wfe_thread_t *self, bool with_destructor)
{
    for (unsigned i = 0; i < RETIRES_PER_LOOK; i++) {
        wfe_retire_block(self, allocate(self, with_destructor));
    }
}

/* CPU time, since each turn begins by waking every sleeper. */
static struct cost add_cost(struct cost cost, wfe_thread_t *self, double seconds)
{
    const double cpu_start = clock_read(CLOCK_THREAD_CPUTIME_ID);
    const double end = clock_seconds() + seconds;
    do {
        has_destructors ? churn(self, true) : churn(self, false);
        cost.retires += RETIRES_PER_LOOK;
    } while (clock_seconds() < end);
    cost.seconds += clock_read(CLOCK_THREAD_CPUTIME_ID) - cpu_start;
    return cost;
}

/* Tells whether `word` is the second. */
static bool is_second(const char *word, const char *first, const char *second)
{
    require(strcmp(word, first) == 0 || strcmp(word, second) == 0, "an argument is unknown");
    return strcmp(word, second) == 0;
}

int main(int argc, char **argv)
{
    require(argc == 7,
            "usage: slots|sections|values plain|reserved blocks|objects IDLE STALLED SECONDS");
    by_value = strcmp(argv[1], "values") == 0;
    in_sections = !by_value && is_second(argv[1], "slots", "sections");
    const bool reserves = is_second(argv[2], "plain", "reserved");
    has_destructors = is_second(argv[3], "blocks", "objects");
    const unsigned long idle = strtoul(argv[4], NULL, 10);
    const unsigned long stalled = strtoul(argv[5], NULL, 10);
    const double seconds = strtod(argv[6], NULL);
    require(idle <= MOST_SLEEPERS && stalled <= MOST_SLEEPERS - idle,
            "IDLE and STALLED may add up to 1023 at most");

    arena = wfe_arena_create(&(wfe_config_t){.max_threads = MOST_SLEEPERS + 1,
                                             .limit_bytes = reserves ? RESERVED_BYTES : 0,
                                             .flags = reserves ? WFE_RESERVE : 0});
    wfe_thread_t *const self = arena != NULL ? wfe_attach(arena) : NULL;
    require(self != NULL, wfe_last_error());
    root = allocate(self, false);
    sem_init(&asleep, 0, 0);
    for (unsigned long i = 0; i < idle + stalled; i++) {
        add_sleeper(self, i >= idle);
    }

    struct cost cost = {0, 0};
    add_cost(cost, self, seconds / WARM_UP_DIVISOR);
    const unsigned turns = turns_in(seconds);
    for (unsigned turn = 0; turn < turns; turn++) {
        turn_await();
        cost = add_cost(cost, self, seconds / turns);
    }

    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    require(stats.threads == idle + stalled + 1 && stats.live_blocks == 1, "the counts are wrong");
    require(stats.retired_blocks >= stalled * pinned_by_each(), "a pinned block was reclaimed");
    printf("ns=%.6g waiting=%.0f ", cost.seconds * NANOSECONDS / (double)cost.retires,
           (double)(stats.retired_blocks - stalled * pinned_by_each()));
    print_peak_resident();
    fflush(stdout);
    _exit(EXIT_SUCCESS); /* the sleepers never end */
}
