#include "runtime/actor.h"

#include "runtime/fiber.h"
#include "runtime/order.h"
#include "runtime/trial.h"

struct machine machine;
struct actor actors[MAX_ACTORS];
struct actor director = {.index = MAX_ACTORS};
struct actor *running = &director;

/* Far more accesses than any job takes, or the director between two of them. */
static const uint64_t ENDLESS = UINT64_C(1) << 27;

static uint64_t director_alone;
static pause_fn *should_pause;
static void *pause_context;

static void switch_to(struct actor *next)
{
    const struct actor *const previous = running;
    running = next;
    fiber_switch(previous->fiber, next->fiber);
}

static void do_jobs(void)
{
    for (;;) {
        running->job(running);
        running->job = NULL;
        switch_to(&director);
    }
}

void actors_start(void)
{
    director.fiber = fiber_of_main();
    for (unsigned i = 0; i < MAX_ACTORS; i++) {
        actors[i] = (struct actor){.index = i, .fiber = fiber_create(do_jobs)};
    }
}

void actor_run(struct actor *actor, pause_fn *pause, void *context)
{
    if (actor->job != NULL) {
        should_pause = pause;
        pause_context = context;
        actor->waiting = false;
        director_alone = 0;
        switch_to(actor);
    }
}

static bool count_down(const struct actor *actor, void *left)
{
    (void)actor;
    return --*(uint64_t *)left == 0;
}

void actor_advance(struct actor *actor, uint64_t accesses)
{
    if (accesses > 0) {
        actor_run(actor, count_down, &accesses);
    }
}

void actor_begin(struct actor *actor, job_fn *job)
{
    REQUIRE(actor->job == NULL, "thread %u still has a job", actor->index);
    machine.is_weak = machine.has_model;
    if (machine.is_weak) {
        REQUIRE(actor->index < DIRECTOR_LANE, "the memory model has room for %d actors",
                DIRECTOR_LANE);
        order_hand_over(&director, actor);
    }
    actor->job = job;
    actor_advance(actor, 1);
}

void actor_join(const struct actor *actor)
{
    if (machine.is_weak) {
        order_hand_over(actor, &director);
    }
}

void actors_join(void)
{
    for (const struct actor *actor = actors; actor < actors + DIRECTOR_LANE; actor++) {
        actor_join(actor);
    }
}

static bool is_at(const struct actor *actor, void *context)
{
    const struct access *const wanted = context;
    return actor->next.kind == wanted->kind && actor->next.address == wanted->address;
}

void actor_run_to(struct actor *actor, enum access_kind kind, const volatile void *address)
{
    struct access wanted = {kind, (uintptr_t)address, NULL};
    if (!is_at(actor, &wanted)) {
        actor_run(actor, is_at, &wanted);
    }
}

void actor_finish(struct actor *actor)
{
    actor_advance(actor, ENDLESS);
    REQUIRE(actor->job == NULL, "thread %u cannot finish on its own", actor->index);
}

void actor_do(struct actor *actor, job_fn *job)
{
    actor_begin(actor, job);
    actor_finish(actor);
}

void actor_interrupt(struct actor *actor, job_fn *handler)
{
    REQUIRE(actor->job != NULL && !actor->waiting, "thread %u is not at an access", actor->index);
    actor->handler = handler;
}

static void take_signal(struct actor *self)
{
    const struct access interrupted = self->next;
    const unsigned strength = self->strength;
    job_fn *const handler = self->handler;
    self->handler = NULL;
    handler(self);
    self->next = interrupted;
    self->strength = strength;
}

void actor_reach(struct access access)
{
    struct actor *const self = running;
    self->next = access;
    if (self == &director) {
        REQUIRE(++director_alone < ENDLESS, "a call never returns");
    } else {
        if (should_pause(self, pause_context)) {
            switch_to(&director);
        }
        if (self->handler != NULL) {
            take_signal(self);
        }
        if (machine.observer != NULL) {
            machine.observer(self);
        }
    }
    self->steps += access.kind < ACCESS_READ;
    if (trial_is_traced) {
        trial_trace(self);
    }
}

void actor_linger(void)
{
    if (should_pause(running, pause_context)) {
        switch_to(&director);
    }
}

void actor_wait(void)
{
    REQUIRE(running != &director, "the director would wait for a paused thread");
    running->waiting = true;
    running->waits++;
    switch_to(&director);
}
