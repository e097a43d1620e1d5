/* Part 1: a Treiber stack on wfe_malloc(), wfe_protect() and wfe_retire(), with no set-up. */
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <wfe/testing.h>

#include "demo.h"

enum {
    THREADS = 4,
    BURST = 100 /* pushes in a row, so that threads pop each other's nodes */
};

struct node {
    struct node *next;
    size_t value;
};

struct stack {
    struct node *_Atomic top;
};

static void push(struct stack *stack, size_t value)
{
    struct node *const node = wfe_malloc(sizeof *node);
    require(node != NULL, "allocate a node");
    node->value = value;
    node->next = atomic_load(&stack->top);
    while (!atomic_compare_exchange_weak(&stack->top, &node->next, node)) {
    }
}

static bool pop(struct stack *stack, size_t *value)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    require(self != NULL, "attach");
    struct node *node;
    struct node *expected;
    do {
        /* A protected node is not reused, so node->next is safe to read and the CAS has no ABA. */
        node = expected = wfe_protect(self, &stack->top, 0, NULL);
    } while (node != NULL && !atomic_compare_exchange_weak(&stack->top, &expected, node->next));
    wfe_clear(self);
    if (node == NULL) {
        return false;
    }
    *value = node->value; /* the winner of the CAS owns the node until it retires it */
    wfe_retire(node);
    return true;
}

struct worker {
    pthread_t thread;
    struct stack *stack;
    size_t first, end;          /* it pushes the values in [first, end) */
    atomic_uchar *times_popped; /* by value */
};

static void *work(void *argument)
{
    const struct worker *const worker = argument;
    for (size_t next = worker->first; next < worker->end;) {
        size_t pushed = 0;
        for (; pushed < BURST && next < worker->end; pushed++) {
            push(worker->stack, next++);
        }
        for (size_t value; pushed > 0 && pop(worker->stack, &value); pushed--) {
            atomic_fetch_add_explicit(&worker->times_popped[value], 1, memory_order_relaxed);
        }
    }
    return NULL;
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Returns the seconds that it took. */
static double run_workers(size_t values_per_thread, atomic_uchar *times_popped)
{
    struct stack stack = {NULL};
    struct worker workers[THREADS];
    const double start = seconds_now();
    for (size_t i = 0; i < THREADS; i++) {
        workers[i] = (struct worker){.stack = &stack,
                                     .first = i * values_per_thread,
                                     .end = (i + 1) * values_per_thread,
                                     .times_popped = times_popped};
        require(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0, "start a thread");
    }
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(workers[i].thread, NULL);
    }
    /* The root is outside the arena, and is about to go out of scope. */
    wfe_forget_root(NULL, &stack, sizeof stack);
    return seconds_now() - start;
}

void demo_stack(size_t values_per_thread)
{
    const size_t values = THREADS * values_per_thread;
    atomic_uchar *const times_popped = calloc(values, sizeof *times_popped);
    require(times_popped != NULL, "allocate the tally");
    printf("1. %d threads push and pop %zu values on one lock-free stack\n\n", THREADS, values);

    wfe_peak_start(NULL);
    const double seconds = run_workers(values_per_thread, times_popped);
    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    printf("  throughput  %.1f million operations a second\n", 2 * (double)values / seconds / 1e6);
    printf("  eras        %" PRIu64 "\n", stats.era);
    printf("  retired     %" PRIu64 " bytes at the peak, %" PRIu64 " at the end\n",
           wfe_peak_retired(NULL), stats.retired_bytes);
    printf("  held        %" PRIu64 " bytes at the peak\n\n", stats.peak_held_bytes);

    size_t popped_once = 0;
    for (size_t value = 0; value < values; value++) {
        popped_once += atomic_load(&times_popped[value]) == 1;
    }
    claim(popped_once == values, "every value came out exactly once (%zu of %zu)", popped_once,
          values);
    claim(wfe_expect_no_leaks(NULL), "every node was reclaimed");
    free(times_popped);
}
