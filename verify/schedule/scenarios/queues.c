/* The queues and the stack. They are kept nearly empty, which is where their rare races are. */
#include <errno.h>

#include <wfe/kp_queue.h>
#include <wfe/stack.h>
#include <wfe/turn_queue.h>

#include "containers/paper/queue_list.h"
#include "scenarios/history.h"

enum {
    ROUNDS = 5,
    PUT_PERCENT = 40,
    NODE_BYTES = 24,
    MAX_BALLAST = 4096
};

enum {
    PUT,
    TAKE
};

/* One of the three containers is not NULL. */
static struct subject {
    wfe_stack_t *stack;
    wfe_kp_queue_t *kp;
    wfe_turn_queue_t *turn;
    bool at_limit;
    struct history history;
} subject;

static int put(void *value)
{
    return subject.stack != NULL ? wfe_stack_push(subject.stack, value)
           : subject.kp != NULL  ? wfe_kp_queue_enqueue(subject.kp, value)
                                 : wfe_turn_queue_enqueue(subject.turn, value);
}

static int take(void **value)
{
    return subject.stack != NULL ? wfe_stack_pop(subject.stack, value)
           : subject.kp != NULL  ? wfe_kp_queue_dequeue(subject.kp, value)
                                 : wfe_turn_queue_dequeue(subject.turn, value);
}

static int perform(int kind)
{
    linearize_op_t *const op = history_call(&subject.history, kind);
    void *value = NULL;
    op->status = kind == PUT ? put((void *)(uintptr_t)op->argument) : take(&value);
    op->result = (uintptr_t)value;
    op->returned = linearize_now();
    return op->status;
}

/* The state is a string of the values, the next to come out first. */
static bool apply(void *state, const linearize_op_t *op)
{
    char *const values = state;
    if (op->kind == TAKE) {
        const uint64_t first = (unsigned char)values[0];
        memmove(values, values + 1, HISTORY_OPS);
        return op->result == first && op->status == (first == 0 ? ENOENT : 0);
    }
    if (op->status != 0) {
        return op->status == ENOMEM && subject.at_limit;
    }
    char *const place = subject.stack != NULL ? values : values + strlen(values);
    memmove(place + 1, place, strlen(place));
    *place = (char)op->argument;
    return true;
}

static void put_and_take(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        const unsigned percent = subject.at_limit ? 100 - PUT_PERCENT : PUT_PERCENT;
        const int status = perform(random_below(100) < percent ? PUT : TAKE);
        count_if(status == ENOENT, EVENT_EMPTY);
        count_if(status == ENOMEM, EVENT_NO_MEMORY);
        maybe_exit(self, 16);
    }
}

static void end_history(void)
{
    while (perform(TAKE) == 0) {
    }
    history_check(&subject.history, (linearize_model_t){HISTORY_OPS + 1, apply});
    observed_queue = NULL;
    wfe_stack_destroy(subject.stack);
    wfe_kp_queue_destroy(subject.kp);
    wfe_turn_queue_destroy(subject.turn);
}

static void run_history(void)
{
    for (unsigned i = random_below(3); i > 0; i--) {
        perform(PUT);
    }
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), put_and_take);
    end_history();
}

/* Leaves room for only a few nodes. */
static void run_history_at_limit(void)
{
    static void *ballast[MAX_BALLAST];
    unsigned count = 0;
    for (const size_t *size = (const size_t[]){PAGE_BYTES / 2, NODE_BYTES, 0}; *size != 0; size++) {
        while ((ballast[count] = wfe_arena_malloc(arena, *size)) != NULL) {
            REQUIRE(++count < MAX_BALLAST, "the arena does not fill up");
        }
    }
    for (unsigned room = 1 + random_below(4); room > 0; room--) {
        wfe_free(ballast[--count]);
    }
    wfe_arena_trim(arena);
    subject.at_limit = true;
    run_history();
    while (count > 0) {
        wfe_free(ballast[--count]);
    }
}

static void open_arena(bool at_limit)
{
    wfe_config_t config = {.max_threads = 6, .flags = random_flags()};
    if (at_limit) {
        /* Enough for a record for each thread to be set aside. */
        config.limit_bytes = (size_t)1 << 20;
        config.flags |= WFE_RESERVE;
    }
    world_open(config);
}

static void stack_history(void)
{
    open_arena(false);
    subject = (struct subject){.stack = wfe_stack_create(arena)};
    run_history();
    world_close();
}

static void create_queue(bool kp)
{
    subject = (struct subject){.kp = kp ? wfe_kp_queue_create(arena) : NULL,
                               .turn = kp ? NULL : wfe_turn_queue_create(arena)};
    observed_queue = kp ? (const void *)subject.kp : (const void *)subject.turn;
}

static void take_once(struct actor *self)
{
    (void)self;
    perform(TAKE);
}

/* A directed schedule: a dequeue has seen the queue empty and is about to withdraw, when a value
 * arrives and another dequeue finds that request still open. */
static void race_withdrawal(bool kp)
{
    struct actor *const helper = &actors[0];
    struct actor *const taker = &actors[1];
    world_open((wfe_config_t){.max_threads = 3});
    create_queue(kp);
    actor_do(taker, take_once);
    actor_do(helper, take_once);
    perform(PUT);
    actor_begin(taker, take_once);
    for (unsigned look = 0; look < 2; look++) {
        actor_run_to(taker, ACCESS_LOAD, &observed_queue->tail);
        actor_advance(taker, 1);
        perform(look == 0 ? TAKE : PUT);
    }
    actor_begin(helper, take_once);
    pause_anywhere(helper);
    pause_anywhere(taker);
    actor_finish(helper);
    actor_finish(taker);
    actors_join();
    end_history();
    world_close();
}

static void race_kp_withdrawal(void)
{
    race_withdrawal(true);
}

static void race_turn_withdrawal(void)
{
    race_withdrawal(false);
}

static void run_queue(bool kp, bool at_limit)
{
    open_arena(at_limit);
    create_queue(kp);
    (at_limit ? run_history_at_limit : run_history)();
    world_close();
}

static void kp_queue_history(void)
{
    run_queue(true, false);
}

static void turn_queue_history(void)
{
    run_queue(false, false);
}

static void kp_queue_at_limit(void)
{
    run_queue(true, true);
}

static void turn_queue_at_limit(void)
{
    run_queue(false, true);
}

SCENARIOS({"race-kp-empty", race_kp_withdrawal, DIRECTED, E(LATE_DELIVERY)},
          {"race-turn-empty", race_turn_withdrawal, DIRECTED, E(LATE_DELIVERY)},
          {"stack", stack_history, 500, HISTORY},
          {"kp-queue", kp_queue_history, 2000, HISTORY | E(LATE_DELIVERY)},
          {"turn-queue", turn_queue_history, 2000, HISTORY | E(LATE_DELIVERY)},
          {"kp-queue-limit", kp_queue_at_limit, 200, HISTORY | E(NO_MEMORY)},
          {"turn-queue-limit", turn_queue_at_limit, 200, HISTORY | E(NO_MEMORY)})
