/*
 * A membarrier is a fence in every other thread, at a point that the caller cannot choose. The
 * compiler may move accesses across any point but a compiler fence. So a membarrier comes after
 * what a thread did before its last compiler fence, and before what it does after its next one.
 */
#include "runtime/order.h"

#include <string.h>

#include "runtime/trial.h"

enum {
    MAX_MESSAGES = 1 << 22,
    MAX_FENCES = 1 << 20
};

struct thread_order thread_orders[LANES];

static struct clock messages[MAX_MESSAGES];
static message_t message_count;
/* For each seq_cst fence, all that happens before it or before an earlier one. */
static struct clock fences[MAX_FENCES];
static int32_t fence_count;
static struct clock membarriers;

void order_reset(void)
{
    memset(thread_orders, 0, sizeof thread_orders);
    for (unsigned lane = 0; lane < FENCE_LANE; lane++) {
        thread_orders[lane].now.at[lane] = 1;
    }
    message_count = 1;
    fence_count = 0;
    membarriers = (struct clock){0};
}

static void learn(struct thread_order *thread, const struct clock *clock)
{
    if (clock->at[FENCE_LANE] > thread->now.at[FENCE_LANE]) {
        thread->fenced = fences[clock->at[FENCE_LANE]];
    }
    clock_join(&thread->now, clock);
}

static void tick(const struct actor *actor)
{
    thread_orders[lane_of(actor)].now.at[lane_of(actor)]++;
}

void order_hand_over(const struct actor *from, const struct actor *to)
{
    learn(&thread_orders[lane_of(to)], &thread_orders[lane_of(from)].now);
    tick(from);
}

const struct clock *order_all_fenced(void)
{
    return &fences[fence_count];
}

static message_t save(const struct clock *clock)
{
    REQUIRE(message_count < MAX_MESSAGES, "deadlock or livelock: too many releases");
    messages[message_count] = *clock;
    return message_count++;
}

message_t order_merge(message_t first, message_t second)
{
    if (first == 0 || second == 0 || first == second) {
        return first | second;
    }
    const message_t merged = save(&messages[first]);
    clock_join(&messages[merged], &messages[second]);
    return merged;
}

message_t order_release(void)
{
    const message_t message = save(&own_order()->now);
    tick(running);
    return message;
}

void order_receive(message_t message, enum strength strength)
{
    if (message == 0) {
        return;
    }
    if ((strength & ACQUIRES) != 0) {
        learn(own_order(), &messages[message]);
    } else {
        clock_join(&own_order()->received, &messages[message]);
    }
}

void order_fence(enum strength strength)
{
    struct thread_order *const self = own_order();
    if ((strength & ACQUIRES) != 0) {
        learn(self, &self->received);
    }
    if ((strength & TOTAL) != 0) {
        order_compiler_fence();
        REQUIRE(++fence_count < MAX_FENCES, "deadlock or livelock: too many fences");
        self->now.at[FENCE_LANE] = fence_count;
        self->fenced = fences[fence_count - 1];
        clock_join(&self->fenced, &self->now);
        fences[fence_count] = self->fenced;
    }
    if ((strength & RELEASES) != 0) {
        self->last_fence = order_release();
    }
}

void order_compiler_fence(void)
{
    struct thread_order *const self = own_order();
    learn(self, &membarriers);
    self->settled = self->now;
    tick(running);
}

void order_membarrier(void)
{
    struct thread_order *const self = own_order();
    for (unsigned lane = 0; lane < FENCE_LANE; lane++) {
        learn(self, &thread_orders[lane].settled);
    }
    order_fence(SEQ_CST);
    membarriers = messages[self->last_fence];
}
