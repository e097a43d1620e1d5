/*
 * usage: test_bound_generated [FIRST_SEED COUNT]
 *
 * Generated workloads keep the bound at every step, fit their limit, and leave nothing behind. The
 * threads take turns, so a seed gives the same run each time, but for the pacing of destructors.
 */
#include <stdio.h>

#include <wfe/testing.h>

#include "bound/stage.h"

enum {
    SEEDS = 80,
    LIMITED_SEEDS = 40,
    FEW_THREADS = 12
};

/* The highest share of a bound that any run has used. */
struct worst {
    double ratio;
    uint64_t seed;
};

struct play {
    struct stage stage;
    size_t bound;
    unsigned phase;
    struct actor workers[MOST_THREADS], readers[MOST_THREADS], guest;
    unsigned next_pin;
    uint64_t stalled_at[MOST_PINS]; /* stage.retired_as_asked */
};

static struct seeds seeds;
static struct worst worst_of_bound, worst_of_rounds, worst_of_limit;

/* Exits, since CMocka's way to fail would leave the threads behind. */
static void expect_within(const struct play *play, uint64_t bytes, uint64_t most, const char *what,
                          struct worst *worst)
{
    if (bytes > most) {
        plan_print(play->stage.plan);
        fprintf(stderr, "FAILED seed %zu, phase %u: %zu is above %s, %zu\n",
                (size_t)play->stage.plan->seed, play->phase, (size_t)bytes, what, (size_t)most);
        _Exit(EXIT_FAILURE);
    }
    if (worst != NULL && (double)bytes > worst->ratio * (double)most) {
        *worst = (struct worst){(double)bytes / (double)most, play->stage.plan->seed};
    }
}

/* Gives the peak of retired bytes during the job. Version 1.0 promised only the public bound. */
static uint64_t step(struct play *play, struct actor *actor, job_fn *job, void *argument)
{
    wfe_peak_start(play->stage.arena);
    actor_run(actor, job, argument);
    const uint64_t peak = wfe_peak_retired(play->stage.arena);
    const uint64_t allowance = pins_allowance(&play->stage.pins);
    expect_within(play, peak, play->bound, "wfe_retired_bound", &worst_of_bound);
    if (HAS_SECTIONS) {
        expect_within(play, peak, allowance, "what the rounds allow", &worst_of_rounds);
    }
    return peak;
}

static unsigned pin_count(const struct play *play)
{
    return play->stage.plan->readers * play->stage.plan->slots;
}

static bool stands(const struct play *play, unsigned pin)
{
    return (play->stage.pins.standing >> pin & 1) != 0;
}

static enum reader_kind kind_of(const struct play *play, unsigned pin)
{
    return play->stage.plan->kinds[pin / play->stage.plan->slots];
}

static struct moment move_reader(struct play *play, unsigned pin, job_fn *job)
{
    const unsigned slots = play->stage.plan->slots;
    struct move move = {&play->stage, kind_of(play, pin), pin % slots, FOR_EVER};
    actor_run(&play->readers[pin / slots], job, &move);
    return move.upper;
}

static void end_stall(struct play *play, unsigned pin)
{
    if (stands(play, pin)) {
        move_reader(play, pin, job_end_stall);
        pins_end(&play->stage.pins, pin);
    }
}

static void stall_anew(struct play *play, unsigned pin)
{
    end_stall(play, pin);
    const uint64_t waiting = test_stats(play->stage.arena).retired_bytes;
    pins_begin(&play->stage.pins, pin, move_reader(play, pin, job_begin_stall), waiting);
    play->stalled_at[pin] = play->stage.retired_as_asked;
}

static void stall_next(struct play *play)
{
    if (pin_count(play) > 0) {
        stall_anew(play, play->next_pin++ % pin_count(play));
    }
}

static void end_all_stalls(struct play *play)
{
    for (unsigned pin = 0; pin < pin_count(play); pin++) {
        end_stall(play, pin);
    }
}

/* Keeps the workload's word on stall_bytes, which does not bind idle threads. */
static void prepare_readers(struct play *play, size_t coming_bytes)
{
    const size_t stall_bytes = play->stage.plan->stall_bytes;
    for (unsigned pin = 0; pin < pin_count(play) && stall_bytes != 0; pin++) {
        const enum reader_kind kind = kind_of(play, pin);
        if (!stands(play, pin) || kind == IDLE_LEASE || kind == IDLE_UNBOUNDED_LEASE) {
            continue;
        }
        if (play->stage.retired_as_asked + coming_bytes - play->stalled_at[pin] > stall_bytes) {
            stall_anew(play, pin);
        } else if (kind == IN_LONG_SECTION) {
            play->stage.pins.upper[pin] = move_reader(play, pin, job_read_on);
        }
    }
}

static void start_attached(const struct play *play, struct actor *actor)
{
    actor_start(actor);
    actor_run(actor, job_attach, play->stage.arena);
}

/* `retirer` is NULL if blocks are only allocated. Gives the peak while it retired. */
static uint64_t take_turn(struct play *play, const struct phase *phase, struct actor *retirer,
                          size_t bytes, size_t blocks)
{
    const struct plan *const plan = play->stage.plan;
    const bool as_guest = retirer == &play->guest;
    const bool apart = retirer == NULL || as_guest || phase->own_allocator;
    uint64_t peak = 0;
    if (retirer != NULL) {
        /* A turn may go over by one block. */
        if (plan->stall_bytes != 0 && bytes > plan->stall_bytes / 2) {
            bytes = plan->stall_bytes / 2;
        }
        prepare_readers(play, bytes + plan->sizes[1]);
        peak = step(play, retirer, job_turn,
                    &(struct turn){&play->stage, phase, true, phase->allocates && !apart, as_guest,
                                   bytes, blocks});
    }
    if (phase->allocates && apart) {
        step(play, &play->workers[(phase->worker + 1) % plan->workers], job_turn,
             &(struct turn){&play->stage, phase, false, true, false,
                            retirer == NULL ? bytes : SIZE_MAX,
                            retirer == NULL ? blocks : SIZE_MAX});
    }
    return peak;
}

static void play_turn(struct play *play, const struct phase *phase, unsigned turn)
{
    const unsigned workers = play->stage.plan->workers;
    const unsigned lead = (phase->worker + (phase->cast == WORKERS_IN_TURN ? turn : 0)) % workers;
    const size_t bytes = phase->bytes / phase->turns + 1;
    struct actor *const retirer = phase->cast == GUEST ? &play->guest : &play->workers[lead];
    take_turn(play, phase, phase->retires ? retirer : NULL, bytes,
              phase->blocks / phase->turns + 1);
    for (unsigned i = 0; i < workers && phase->retires && phase->cast == ONE_BESIDE_TRICKLES; i++) {
        if (i != lead) {
            take_turn(play, phase, &play->workers[i], bytes / workers + 1, phase->trickle);
        }
    }
    if (phase->exits) {
        actor_stop(&play->workers[lead]);
        start_attached(play, &play->workers[lead]);
    }
}

static void play_phase(struct play *play, const struct phase *phase)
{
    if (phase->opening == READERS_STALL) {
        stall_next(play);
    } else if (phase->opening == READERS_LEAVE) {
        end_all_stalls(play);
    }
    for (unsigned turn = 0; turn < phase->turns; turn++) {
        play_turn(play, phase, turn);
        if (phase->stall_turns != 0 && (turn + 1) % phase->stall_turns == 0) {
            stall_next(play);
        }
    }
}

/* With the readers gone, one thread's ordinary work must clear up after all the idle ones. Then it
 * has only its own open batch, and the part of the sealed one that its steps have not reached.
 * Beside more than FEW_THREADS it also has what awaits a survey, which is up to two eras' worth. */
static void wind_down(struct play *play)
{
    struct stage *const stage = &play->stage;
    const struct plan *const plan = stage->plan;
    const struct phase phase = {.retires = true, .allocates = true};
    const size_t batch_blocks = batch_of(stage->bytes[0]) / stage->bytes[0];
    const size_t threads = plan->workload.threads;
    end_all_stalls(play);
    actor_run(&play->workers[0], job_unhold_all, stage);
    actor_run(&play->workers[0], job_free_all, stage);
    const size_t backlog = test_stats(stage->arena).retired_bytes / stage->bytes[0];
    struct plan calm = *plan;
    calm.hold_bytes = calm.stall_bytes = 0;
    calm.live_blocks = 1;
    stage->plan = &calm;
    take_turn(play, &phase, NULL, SIZE_MAX, SIZE_MAX);
    take_turn(play, &phase, &play->workers[0], SIZE_MAX,
              backlog / 3 + 4 * (threads + 2) * batch_blocks);
    const uint64_t peak = take_turn(play, &phase, &play->workers[0], SIZE_MAX, 2 * batch_blocks);
    stage->plan = plan;
    const size_t half_batches = 3 + (threads > FEW_THREADS ? threads : 0);
    expect_within(play, peak, batch_of(stage->bytes[0]) * half_batches / 2, "what one thread needs",
                  NULL);
}

static void expect_nothing_left(struct play *play)
{
    struct stage *const stage = &play->stage;
    actor_run(&play->workers[0], job_free_all, stage);
    actor_run(&play->workers[stage->plan->workers - 1], job_cleanup, stage->arena);
    const wfe_stats_t stats = test_stats(stage->arena);
    expect_within(play, stats.retired_blocks + stats.live_blocks, 0, "the blocks at the end", NULL);
    expect_within(play, stats.retired_bytes + stats.live_bytes, 0, "the bytes at the end", NULL);
    expect_within(play, stats.failed_allocs, 0, "the allocations that may fail", NULL);
    expect_within(play, stage->objects_made, stage_objects_ended, "the destructors run", NULL);
    expect_within(play, stage_objects_ended, stage->objects_made, "the objects made", NULL);
    if (stage->plan->config.limit_bytes != 0 && stage->plan->config.flags == 0) {
        expect_within(play, stats.peak_held_bytes, stage->plan->config.limit_bytes, "the limit",
                      &worst_of_limit);
    }
}

static void play_seed(uint64_t seed, bool limited)
{
    const struct plan plan = plan_from(seed, limited);
    struct play play = {.bound = wfe_retired_bound(&plan.workload)};
    stage_open(&play.stage, &plan);
    for (unsigned i = 0; i < plan.workload.threads; i++) {
        start_attached(&play,
                       i < plan.workers ? &play.workers[i] : &play.readers[i - plan.workers]);
    }
    actor_start(&play.guest);
    for (; play.phase < PHASES; play.phase++) {
        play_phase(&play, &plan.phases[play.phase]);
    }
    /* Version 1.0 fails these at once, which would hide that it also breaks the bound. */
    if (HAS_SECTIONS) {
        wind_down(&play);
        expect_nothing_left(&play);
    }
    for (unsigned i = 0; i < plan.workload.threads; i++) {
        actor_stop(i < plan.workers ? &play.workers[i] : &play.readers[i - plan.workers]);
    }
    actor_stop(&play.guest);
    stage_close(&play.stage);
}

static void play_seeds(uint64_t count, bool limited)
{
    worst_of_bound = worst_of_rounds = worst_of_limit = (struct worst){0, 0};
    print_message("seeds %zu to %zu\n", (size_t)seeds.first, (size_t)(seeds.first + count - 1));
    for (uint64_t seed = seeds.first; seed < seeds.first + count; seed++) {
        play_seed(seed, limited);
    }
    print_message("at worst %.2f of wfe_retired_bound (seed %zu), %.2f of what the rounds allow "
                  "(seed %zu), and %.2f of wfe_limit_for (seed %zu)\n",
                  worst_of_bound.ratio, (size_t)worst_of_bound.seed, worst_of_rounds.ratio,
                  (size_t)worst_of_rounds.seed, worst_of_limit.ratio, (size_t)worst_of_limit.seed);
}

static void workloads_keep_the_bound(void **state)
{
    (void)state;
    play_seeds(seeds.count != 0 ? seeds.count : test_scaled(SEEDS), false);
}

/* More of these have destructors, alignments, holds and stall_bytes. */
static void workloads_fit_their_limit(void **state)
{
    (void)state;
    play_seeds(seeds.count != 0 ? seeds.count : test_scaled(LIMITED_SEEDS), true);
}

int main(int count, char **arguments)
{
    seeds = test_seeds(count, arguments);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workloads_keep_the_bound),
        cmocka_unit_test(workloads_fit_their_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
