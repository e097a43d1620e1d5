/* Real threads, which signals interrupt anywhere: short histories, and long pipes. */
#include <pthread.h>

#include <wfe/testing.h>

#include "maps/crew.h"
#include "support/queue_model.h"
#include "support/test.h"

enum {
    THREADS = 4,
    CALLS = 8, /* of each thread in a history */
    HISTORIES = 64,
    PRODUCERS = 3
};

static const struct queue_tuning tunings[] = {
    {QUEUE_CELLS, QUEUE_TRIES, QUEUE_POLLS}, {2, 0, 0}, {3, 1, 0}, {QUEUE_CELLS, 0, 1}};
#define TUNINGS (sizeof tunings / sizeof *tunings)

static struct history {
    wfe_queue_t *queue;
    size_t capacity;
    linearize_op_t ops[2 * THREADS * CALLS + 1];
} histories[HISTORIES];

static pthread_barrier_t barrier;

static int perform(const struct history *history, linearize_op_t *op, int kind)
{
    void *value = NULL;
    *op = (linearize_op_t){.called = linearize_now(),
                           .kind = kind,
                           .key = history->capacity,
                           .argument = (uint64_t)(op - history->ops) + 1};
    if (kind == QUEUE_CLOSE) {
        wfe_queue_close(history->queue);
    } else {
        op->status = kind == QUEUE_PUSH
                         ? wfe_queue_push(history->queue, queue_value(op->argument), 0)
                         : wfe_queue_pop(history->queue, &value, 0);
    }
    op->result = queue_number(value);
    op->returned = linearize_now();
    return op->status;
}

static bool make_histories(unsigned index, void *context)
{
    uint64_t seed = *(const uint64_t *)context * THREADS + index;
    bool had_memory = true;
    for (struct history *history = histories; history < histories + HISTORIES; history++) {
        pthread_barrier_wait(&barrier);
        for (unsigned call = 0; call < CALLS; call++) {
            const uint64_t draw = (test_random(&seed) >> 8) % 101;
            const int kind = draw == 100 ? QUEUE_CLOSE : draw % 2 == 0 ? QUEUE_PUSH : QUEUE_POP;
            had_memory &= perform(history, &history->ops[index * CALLS + call], kind) != ENOMEM;
        }
    }
    return had_memory;
}

static void histories_are_linearizable(void **state)
{
    (void)state;
    wfe_arena_t *const arena = wfe_arena_create(&(wfe_config_t){.flags = WFE_STRESS});
    assert_int_equal(pthread_barrier_init(&barrier, NULL, THREADS), 0);
    for (uint64_t seed = 0; seed < test_scaled(8); seed++) {
        for (unsigned i = 0; i < HISTORIES; i++) {
            histories[i].capacity = i % 3;
            histories[i].queue = wfe_queue_make(arena, i % 3, tunings[i % TUNINGS]);
        }
        crew_run(THREADS, make_histories, &seed);
        for (struct history *history = histories; history < histories + HISTORIES; history++) {
            size_t count = THREADS * CALLS;
            while (perform(history, &history->ops[count++], QUEUE_POP) == 0) {
            }
            queue_model_rank(history->ops, count);
            assert_true(linearize_check(&queue_model, history->ops, count));
            wfe_queue_destroy(history->queue);
        }
    }
    pthread_barrier_destroy(&barrier);
    assert_true(wfe_expect_no_leaks(arena));
    wfe_arena_destroy(arena);
}

struct letter {
    unsigned producer;
    size_t number;
};

struct pipe {
    wfe_arena_t *arena;
    wfe_queue_t *queue;
    size_t capacity, letters;
    atomic_uint producers_left;
    atomic_size_t received;
};

static bool produce(struct pipe *pipe, unsigned index)
{
    bool passed = true;
    for (size_t number = 1; passed && number <= pipe->letters; number++) {
        struct letter *const letter = wfe_arena_malloc(pipe->arena, sizeof *letter);
        *letter = (struct letter){index, number};
        passed = wfe_queue_push(pipe->queue, letter, -1) == 0 &&
                 (pipe->capacity == 0 || wfe_queue_size(pipe->queue) <= pipe->capacity);
    }
    if (atomic_fetch_sub(&pipe->producers_left, 1) == 1) {
        wfe_queue_close(pipe->queue);
    }
    return passed;
}

static bool consume(struct pipe *pipe, int timeout_ms)
{
    size_t last[PRODUCERS] = {0};
    size_t received = 0;
    bool in_order = true;
    void *value = NULL;
    int status;
    while ((status = wfe_queue_pop(pipe->queue, &value, timeout_ms)) == 0 || status == ENOENT) {
        if (status == 0) {
            const struct letter *const letter = value;
            in_order &= letter->number > last[letter->producer];
            last[letter->producer] = letter->number;
            received++;
            wfe_free(value);
        }
    }
    atomic_fetch_add(&pipe->received, received);
    return in_order && status == EPIPE;
}

static bool produce_or_consume(unsigned index, void *pipe)
{
    return index < PRODUCERS ? produce(pipe, index) : consume(pipe, index == PRODUCERS ? 1 : -1);
}

static void a_pipe_keeps_each_producers_order(void **state)
{
    (void)state;
    const size_t capacities[] = {0, 1, 50};
    for (size_t i = 0; i < 3 * TUNINGS; i++) {
        const unsigned flags = i % 2 == 0 ? 0 : WFE_STRESS | WFE_FORCE_SLOW_PATH;
        struct pipe pipe = {.arena = wfe_arena_create(&(wfe_config_t){.flags = flags}),
                            .capacity = capacities[i % 3],
                            .letters = test_scaled(capacities[i % 3] == 1 ? 300 : 10000),
                            .producers_left = PRODUCERS};
        pipe.queue = wfe_queue_make(pipe.arena, pipe.capacity, tunings[i / 3]);
        crew_run(2 * PRODUCERS, produce_or_consume, &pipe);
        assert_int_equal(pipe.received, PRODUCERS * pipe.letters);
        assert_int_equal(wfe_queue_size(pipe.queue), 0);
        wfe_queue_destroy(pipe.queue);
        assert_true(wfe_expect_no_leaks(pipe.arena));
        wfe_arena_destroy(pipe.arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(histories_are_linearizable),
        cmocka_unit_test(a_pipe_keeps_each_producers_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
