/* Directed schedules of <wfe/queue.h>. */
#include "runtime/futex.h"
#include "scenarios/queue_rig.h"

static struct actor *const first = &actors[0];
static struct actor *const second = &actors[1];
static struct actor *const third = &actors[2];

static void open_tuned(size_t capacity, struct queue_tuning tuning)
{
    world_open((wfe_config_t){.max_threads = 4, .flags = WFE_STRESS});
    rig_open(capacity, tuning);
    for (struct actor *actor = first; actor <= third; actor++) {
        actor_do(actor, attach_job);
    }
}

static void open_race(size_t capacity, unsigned tries)
{
    open_tuned(capacity, (struct queue_tuning){2, tries, 0});
}

static void close_race(void)
{
    for (struct actor *actor = first; actor <= third; actor++) {
        actor_finish(actor);
    }
    rig_close();
}

/* An access to the queue itself, or a read-modify-write of anything. */
static bool is_point(const struct actor *actor)
{
    return actor->next.kind == ACCESS_UPDATE || actor->next.kind == ACCESS_LOCK ||
           (actor->next.kind == ACCESS_LOAD &&
            actor->next.address - (uintptr_t)rig.queue < sizeof *rig.queue);
}

static void begin_and_pause(struct actor *actor, job_fn *job)
{
    actor_begin(actor, job);
    pause_at_any(actor, is_point);
}

static void pass(unsigned values)
{
    for (unsigned i = 0; i < values; i++) {
        rig_push(0);
        rig_pop(0);
    }
}

/* Two pops have seen a value that another takes, so their tickets may miss, in a segment or beyond
 * the last. Meanwhile a push may add the next segment. */
static void race_miss(void)
{
    open_race(0, QUEUE_TRIES);
    pass(choose_any(2));
    rig_push(0);
    actor_begin(first, pop_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->head);
    actor_begin(second, pop_job);
    actor_run_to(second, ACCESS_UPDATE, &rig.queue->head);
    rig_pop(0);
    pause_at_any(first, is_point);
    begin_and_pause(third, push_job);
    actor_finish(second);
    actor_finish(third);
    pass(1);
    close_race();
}

/* An access to the queue, or to the page that has its segments. */
static bool is_in_list(const struct actor *actor)
{
    const uintptr_t address = actor->next.address;
    return address - (uintptr_t)rig.queue < sizeof *rig.queue ||
           address / PAGE_BYTES == (uintptr_t)rig.queue->back / PAGE_BYTES;
}

/* A pop stops, and then gets a ticket for a segment that it has not seen. The front passes that
 * segment, and the ones around it are unlinked while the pop looks for it. */
static void race_walk(void)
{
    open_race(0, QUEUE_TRIES);
    for (unsigned i = 0; i < 11; i++) {
        rig_push(0);
    }
    actor_begin(first, pop_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->head);
    actor_begin(second, pop_job);
    actor_run_to(second, ACCESS_UPDATE, &rig.queue->head);
    actor_advance(second, 1);
    for (unsigned i = 1; i < 7; i++) {
        rig_pop(0);
        if (i == 3) {
            actor_advance(first, 1);
        }
    }
    actor_begin(third, pop_job);
    actor_run_to(third, ACCESS_LOAD, &rig.queue->oldest);
    pause_at_any(first, is_in_list);
    actor_finish(second);
    actor_finish(third);
    wfe_cleanup(attached());
    close_race();
}

/* A push has linked a segment but not yet moved the back, when the one before it is finished. */
static void race_back(void)
{
    open_race(0, QUEUE_TRIES);
    pass(2);
    actor_begin(first, push_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->back);
    rig_pop(0);
    wfe_cleanup(attached());
    actor_begin(second, push_job);
    pause_anywhere(second);
    actor_finish(first);
    actor_join(first);
    wfe_cleanup(attached());
    close_race();
}

/* A request is refused for want of room, which then comes, and with it a helper. */
static void race_withdrawal(void)
{
    open_race(1, 0);
    rig_push(0);
    begin_and_pause(first, push_job);
    rig_pop(0);
    begin_and_pause(second, push_job);
    if (first->job != NULL && first->next.kind == ACCESS_UPDATE && choose_any(2) != 0) {
        actor_advance(first, 1);
        actor_finish(second);
    }
    actor_finish(first);
    actor_finish(second);
    rig_pop(0);
    close_race();
}

/* A helper wakes up during its request's successor. */
static void race_next_request(void)
{
    open_race(0, 0);
    pass(2);
    begin_and_pause(first, push_job);
    begin_and_pause(second, pop_job);
    actor_finish(first);
    actor_begin(first, push_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->notices);
    actor_run_to(first, ACCESS_LOAD, &rig.queue->back);
    actor_finish(second);
    close_race();
}

/* A push has not seen the close, or a pop saw the queue empty before the last push. */
static void race_close(void)
{
    open_race(choose_any(2), choose_any(2));
    begin_and_pause(first, push_job);
    begin_and_pause(second, pop_job);
    if (choose_any(2) != 0) {
        rig_push(0);
    }
    rig_shut();
    actor_finish(second);
    rig_pop(0);
    close_race();
}

/* A helper has not seen the close, and looks for requests when a later push has begun. */
static void race_late_push(void)
{
    open_race(0, 0);
    actor_begin(first, push_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->notices);
    actor_advance(first, 1);
    rig.queue->tuning.tries = 1;
    actor_begin(second, push_job);
    actor_run_to(second, ACCESS_LOAD, &rig.queue->requests[0]);
    rig_shut();
    rig.queue->tuning.tries = 0;
    begin_and_pause(third, push_job);
    actor_finish(second);
    close_race();
}

static job_fn *delayed_job;

static void run_delayed(struct actor *self)
{
    static void *const pause;
    user_load(&pause);
    delayed_job(self);
}

/* A call begins after a miss and a push, or a close, that nothing else tells its thread of. */
static void race_stale(void)
{
    const bool closes = choose_any(2) != 0;
    open_tuned(0, (struct queue_tuning){4, QUEUE_TRIES, 0}); /* an allocation would tell it */
    rig_push(0);
    actor_begin(first, pop_job);
    actor_run_to(first, ACCESS_UPDATE, &rig.queue->head);
    rig_pop(0);
    delayed_job = closes ? push_job : pop_job;
    actor_begin(second, run_delayed);
    if (closes) {
        rig_shut();
    } else {
        actor_finish(first);
        rig_push(0);
    }
    actor_finish(second);
    close_race();
}

static void pop_for_ever(struct actor *self)
{
    (void)self;
    rig_pop(-1);
}

static void push_for_ever(struct actor *self)
{
    (void)self;
    rig_push(-1);
}

/* The end at which threads sleep, and the other. */
static struct {
    job_fn *wait, *serve;
    size_t size_in_sleep;
} side;

static void wait_cancellably(struct actor *self)
{
    futex_run_cancellably(self, side.wait);
}

static bool never(const struct actor *actor, void *context)
{
    (void)actor;
    (void)context;
    return false;
}

static void run_until_asleep(struct actor *actor)
{
    while (actor->job != NULL && !futex_is_asleep(actor)) {
        actor_run(actor, never, NULL);
    }
}

/* Two threads sleep at one end of a queue. */
static void open_sleepers(size_t capacity)
{
    const bool pushers = choose_any(2) != 0;
    open_race(capacity, QUEUE_TRIES);
    side.wait = pushers ? push_for_ever : pop_for_ever;
    side.serve = pushers ? pop_job : push_job;
    side.size_in_sleep = pushers ? capacity : 0;
    while (pushers && rig_push(0) == 0) {
    }
    for (struct actor *actor = first; actor <= second; actor++) {
        actor_begin(actor, wait_cancellably);
        run_until_asleep(actor);
    }
}

static void close_sleepers(void)
{
    for (unsigned turn = 0; turn < 4; turn++) {
        run_until_asleep(turn % 2 == 0 ? first : second);
    }
    REQUIRE((first->job == NULL && second->job == NULL) ||
                wfe_queue_size(rig.queue) == side.size_in_sleep,
            "a thread sleeps that could go on");
    rig_shut();
    close_race();
}

/* A waker stops for good. The next call at its end makes up for that, even if it is refused. */
static void race_waker(void)
{
    open_sleepers(1 + choose_any(2));
    actor_begin(third, side.serve);
    pause_anywhere(third);
    side.serve(&director);
    close_sleepers();
}

/* A thread is cancelled just after it has been woken. */
static void race_cancel(void)
{
    open_sleepers(2);
    side.serve(&director);
    futex_cancel(futex_is_asleep(first) ? second : first);
    close_sleepers();
}

/* A change or a close comes at each point of a thread's way to sleep. */
static void race_sleep(void)
{
    open_sleepers(2);
    side.serve(&director);
    run_until_asleep(first);
    run_until_asleep(second);
    side.serve(&director);
    run_until_asleep(first);
    run_until_asleep(second);
    begin_and_pause(first, wait_cancellably);
    if (choose_any(2) != 0) {
        side.serve(&director);
    } else {
        rig_shut();
    }
    run_until_asleep(first);
    REQUIRE(first->job == NULL, "a wake-up is lost");
    close_race();
}

SCENARIOS({"race-queue-miss", race_miss, DIRECTED, 0, {&missed_tickets, &gaps}, rig_observe},
          {"race-queue-walk", race_walk, DIRECTED, 0, {&walked_tickets}, rig_observe},
          {"race-queue-back", race_back, DIRECTED, E(OVERLAP)},
          {"race-queue-withdraw",
           race_withdrawal,
           DIRECTED,
           0,
           {&full_refusals, &late_help},
           rig_observe},
          {"race-queue-request", race_next_request, DIRECTED, 0, {&helped_requests}, rig_observe},
          {"race-queue-close", race_close, DIRECTED, 0, {&closed_refusals}, rig_observe},
          {"race-queue-late", race_late_push, DIRECTED, 0, {&closed_refusals}},
          {"race-queue-stale", race_stale, DIRECTED, 0, {&missed_tickets}, rig_observe},
          {"race-queue-waker", race_waker, DIRECTED, 0, {&sleeps}, rig_observe},
          {"race-queue-cancel", race_cancel, DIRECTED, 0, {&sleeps}, rig_observe},
          {"race-queue-sleep", race_sleep, DIRECTED, 0, {&sleeps}, rig_observe})
