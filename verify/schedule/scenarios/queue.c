/* Random schedules of <wfe/queue.h>. Its segments have two or three cells, and it is kept nearly
 * empty or nearly full, which is where its rare races are. */
#include "runtime/futex.h"
#include "scenarios/queue_rig.h"

enum {
    THREADS = 4,
    ROUNDS = 6,
    MAX_BALLAST = 4096,
    /* Segments that a runner passes while others are stopped. */
    LONG_RUN = 40
};

static struct mix {
    unsigned push_percent, close_odds;
    unsigned pushes_left, pops_left, pushers_left;
} mix;

static struct queue_tuning random_tuning(unsigned tries)
{
    return (struct queue_tuning){2 + random_below(2), tries, random_below(2)};
}

static void open_world(void)
{
    world_open((wfe_config_t){.max_threads = THREADS + 2, .flags = random_flags()});
}

static void open_reserved_world(unsigned flags)
{
    world_open((wfe_config_t){
        .max_threads = THREADS + 2, .limit_bytes = (size_t)1 << 20, .flags = flags | WFE_RESERVE});
}

static void push_and_pop(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        if (mix.close_odds != 0 && one_in(mix.close_odds)) {
            rig_shut();
        }
        (random_below(100) < mix.push_percent ? rig_push : rig_pop)(0);
        if (!rig.at_limit) {
            maybe_exit(self, 16);
        }
    }
}

static void run_mix(unsigned push_percent, unsigned close_odds)
{
    mix = (struct mix){.push_percent = push_percent, .close_odds = close_odds};
    for (unsigned i = random_below(3); i > 0; i--) {
        rig_push(0);
    }
    (one_in(4) ? interleave_with_ticker : interleave)(THREADS - random_below(2), push_and_pop);
}

static void run_history(size_t capacity, unsigned tries, unsigned close_odds)
{
    open_world();
    rig_open(capacity, random_tuning(tries));
    run_mix(capacity != 0 ? 60 : 45, close_odds);
    rig_close();
}

static void queue_history(void)
{
    run_history(0, one_in(2) ? QUEUE_TRIES : 1, 0);
}

/* Every push asks for help. */
static void queue_forced(void)
{
    run_history(0, 0, 0);
}

static void queue_capacity(void)
{
    run_history(1 + random_below(3), random_below(3), 0);
}

static void queue_closing(void)
{
    run_history(random_below(3), random_below(3), 12);
}

/* Leaves room for only a few segments. */
static void queue_at_limit(void)
{
    static void *ballast[MAX_BALLAST];
    open_reserved_world(random_flags());
    rig_open(0, random_tuning(random_below(2)));
    for (unsigned i = 0; i <= THREADS; i++) {
        actor_do(&actors[i], attach_job);
    }
    for (unsigned i = one_in(4) ? 0 : 3; i > 0; i--) {
        rig_push(0); /* one of these makes the table of requests */
    }
    const size_t sizes[] = {PAGE_BYTES / 2, segment_bytes(rig.queue->tuning.cells)};
    unsigned count = 0;
    for (unsigned i = 0; i < 2; i++) {
        while ((ballast[count] = wfe_arena_malloc(arena, sizes[i])) != NULL) {
            REQUIRE(++count < MAX_BALLAST, "the arena does not fill up");
        }
    }
    for (unsigned room = random_below(3); room > 0; room--) {
        wfe_free(ballast[--count]);
    }
    wfe_arena_trim(arena);
    rig.at_limit = true;
    run_mix(65, 0);
    while (count > 0) {
        wfe_free(ballast[--count]);
    }
    rig_close();
}

/* Tries with a timeout a few times, and then without. */
static int until_done(int (*call)(int timeout_ms), int refusal)
{
    int status = refusal;
    for (unsigned tries = random_below(8) / 6; tries > 0 && status == refusal; tries--) {
        status = call(1);
    }
    return status == refusal ? call(-1) : status;
}

/* Without a close there are as many pops as pushes, so that nothing hides a lost wake-up. */
static void produce_or_consume(struct actor *self)
{
    if (self->index % 2 == 0) {
        while (mix.pops_left > 0) {
            mix.pops_left--;
            if (until_done(rig_pop, ENOENT) == EPIPE) {
                return;
            }
        }
        return;
    }
    while (mix.pushes_left > 0) {
        mix.pushes_left--;
        if (mix.close_odds != 0 && one_in(mix.close_odds)) {
            rig_shut();
        }
        until_done(rig_push, ENOSPC);
    }
    if (--mix.pushers_left == 0 && mix.close_odds != 0) {
        rig_shut();
    }
}

static void queue_waits(void)
{
    const unsigned threads = 2 + random_below(THREADS);
    const unsigned values = 1 + random_below(ROUNDS);
    const bool closes = one_in(3);
    open_world();
    rig_open(random_below(3), random_tuning(random_below(3)));
    mix = (struct mix){.close_odds = closes ? ROUNDS : 0,
                       .pushes_left = values,
                       .pops_left = closes ? UINT32_MAX : values,
                       .pushers_left = threads / 2};
    futex_watch_for_deadlock(true);
    interleave(threads, produce_or_consume);
    futex_watch_for_deadlock(false);
    rig_close();
}

static struct passes {
    unsigned pushed, popped;
} tally;

static void pass_one(struct actor *self)
{
    (void)self;
    REQUIRE(wfe_queue_push(rig.queue, queue_value(1 + 2 * random_below(2)), 0) == 0, "%s",
            wfe_last_error());
    tally.pushed++;
    tally.popped += wfe_queue_pop(rig.queue, NULL, 0) == 0;
}

/* Time passes first, or the cleanup might still find slots filled that have been cleared. */
static uint64_t blocks_kept(void)
{
    wfe_stats_t stats;
    memory_flush_all();
    wfe_cleanup(attached());
    wfe_arena_stats(arena, &stats);
    return stats.live_blocks + stats.retired_blocks;
}

static void pass_many(struct actor *self)
{
    for (unsigned i = 0; i < LONG_RUN; i++) {
        pass_one(self);
    }
}

/* Threads stop one after another, each anywhere in its calls. What they keep does not grow. */
static void queue_stall(void)
{
    enum {
        STOPPED = 3,
        LONGEST_PASS = 250
    };
    open_reserved_world(WFE_STRESS); /* growing takes a lock */
    rig_open(0, (struct queue_tuning){2, random_below(2), 0});
    tally = (struct passes){0};
    for (unsigned i = 0; i < STOPPED; i++) {
        actor_do(&actors[i], pass_one);
        for (unsigned passes = random_below(4); passes > 0; passes--) {
            pass_one(&director);
        }
        actor_begin(&actors[i], pass_one);
        actor_advance(&actors[i], random_below(LONGEST_PASS >> random_below(3)));
    }
    actor_do(&actors[STOPPED], pass_many);
    const uint64_t kept = blocks_kept();
    actor_do(&actors[STOPPED], pass_many);
    REQUIRE(blocks_kept() <= kept + 1, "what stopped threads keep grows");
    /* A value that a stopped thread has pushed is one that it has not popped. */
    REQUIRE(rig_segments() <= 2 * STOPPED + 2, "stopped threads keep %u segments", rig_segments());
    for (unsigned i = 0; i < STOPPED; i++) {
        actor_finish(&actors[i]);
    }
    REQUIRE(tally.popped == tally.pushed, "a pop found nothing after its own push");
    rig_close();
}

SCENARIOS(
    {"queue",
     queue_history,
     800,
     E(OVERLAP) | E(EMPTY) | E(SLOW_PATH),
     {&missed_tickets, &gaps, &walked_tickets},
     rig_observe},
    {"queue-forced",
     queue_forced,
     400,
     E(OVERLAP),
     {&missed_tickets, &helped_requests},
     rig_observe},
    {"queue-capacity", queue_capacity, 600, E(OVERLAP), {&full_refusals, &late_help}, rig_observe},
    {"queue-close", queue_closing, 600, E(OVERLAP), {&closed_refusals}, rig_observe},
    {"queue-limit", queue_at_limit, 100, E(OVERLAP) | E(NO_MEMORY), {NULL}, rig_observe},
    {"queue-waits", queue_waits, 800, E(OVERLAP), {&sleeps, &closed_refusals}, rig_observe},
    {"queue-stall", queue_stall, 80, 0, {&walked_tickets}, rig_observe})
