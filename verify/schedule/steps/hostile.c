/*
 * The victim takes one step at a time, and after each the adversary advances the clock. In a long
 * call it comes to do so less often, but still before each load of the clock. Advancing means
 * helping first, which ends a slow path at once. So a sparing adversary holds back while a request
 * is open, and instead lets go, one for each try that the victim would win, the threads that
 * it froze between their check for requests and their advance. That is the worst case of Lemma 1.
 *
 * The other threads are frozen at random points of operations of their own, and now and then moved
 * on to other such points. Some never are.
 */
#include "steps/hostile.h"
#include "platform/compare.h"

#include <inttypes.h>

enum {
    /* The least that gives batches their full length. */
    ARENA_BYTES = 128 << 20,
    /* After so many steps of a call, the adversary acts only once in a stride. */
    CLOSE_STEPS = 4096,
    STRIDE = 256,
    /* Of each thread, where cleanup is to be dear. */
    VALUE_SLOTS = 8,
    /* Of the longer ordinary operations, in accesses. */
    JOB_LENGTH = 128
};

static struct siege {
    const struct operation *operation;
    struct setting setting;
    unsigned others;
    struct record *victim_record;
    struct core_use use; /* by the victim's last call */
} siege;

static void attach(struct actor *self)
{
    wfe_thread_t *const handle = attached();
    if (self == victim) {
        siege.victim_record = record_of(handle);
    }
}

/* An address that passes the sieve is compared with every block that cleanup looks at. This one
 * always does: it has the bit of NULL, which stands for the argument of a block that is no call. */
static void use_slots(struct actor *self)
{
    const void *const passing = (const void *)(UINT64_C(1) << 46);
    wfe_thread_t *const handle = attached();
    wfe_slot_t *const slots = wfe_slots_take(handle, siege.setting.dear ? VALUE_SLOTS : 2);
    for (unsigned i = 0; siege.setting.dear && i < VALUE_SLOTS; i++) {
        wfe_protect_value(handle, passing, &slots[i]);
    }
    if (!siege.setting.dear) {
        wfe_slots_return(handle, slots, 2);
    }
    protect_once(self);
    wfe_clear(handle);
    if (self != victim) {
        own(new_block(SMALL_BLOCK_BYTES)); /* so that it has a page when the arena is full */
    }
}

static void churn(struct actor *self)
{
    (void)self;
    (one_in(2) ? wfe_retire : wfe_free)(wfe_alloc_block(attached(), SMALL_BLOCK_BYTES));
}

static void clean_up(struct actor *self)
{
    (void)self;
    wfe_cleanup(attached());
}

static bool is_about_to_advance(const struct actor *actor)
{
    return actor->job != NULL && actor->next.kind == ACCESS_UPDATE &&
           actor->next.address == (uintptr_t)&arena->domain.clock.era;
}

static void refreeze(struct actor *other)
{
    static job_fn *const jobs[] = {advance_era, protect_once, churn};
    job_fn *const rival = siege.operation->rival;
    const bool all_late = siege.setting.sparing && rival == advance_era;
    job_fn *const job = rival != NULL && (all_late || !one_in(4))
                            ? rival
                            : jobs[random_below(sizeof jobs / sizeof *jobs)];
    actor_finish(other);
    actor_begin(other, job);
    if (job == advance_era && (all_late || one_in(2))) {
        actor_run_to(other, ACCESS_UPDATE, &arena->domain.clock.era);
    } else {
        actor_advance(other, random_below(JOB_LENGTH >> random_below(4)));
    }
}

static bool any_request_is_open(void)
{
    const struct domain *const domain = &arena->domain;
    for (unsigned position = 0; position < domain->record_count; position++) {
        if (has_open_request(domain->records[position])) {
            return true;
        }
    }
    return false;
}

/* One thread in eight stays in the cleanup that it was frozen in. */
static bool may_thaw(const struct actor *other)
{
    return other->index % 8 != 0 || siege.setting.sparing;
}

/* It is about to find the clock at the era that it has published. */
static bool victim_would_succeed(void)
{
    const uint64_t *const era = &arena->domain.clock.era;
    const struct record *const record = siege.victim_record;
    return victim->next.address == (uintptr_t)era && record != NULL &&
           (has_open_request(record) ? record->handle.reservation[RESERVATION_ERA]
                                     : record->handover_era) == *era;
}

static void harass(void)
{
    if (!siege.setting.sparing || !any_request_is_open()) {
        advance_era(&director);
    } else if (victim_would_succeed()) {
        for (unsigned i = 1; i <= siege.others; i++) {
            if (is_about_to_advance(&actors[i])) {
                actor_advance(&actors[i], 1);
                break;
            }
        }
    }
    if (!siege.setting.sparing && siege.others > 0 && one_in(siege.operation->rival ? 8 : 256)) {
        struct actor *const other = &actors[1 + random_below(siege.others)];
        if (may_thaw(other)) {
            refreeze(other);
        }
    }
}

static void freeze_in_cleanup(void)
{
    for (unsigned i = 1; i <= siege.others; i++) {
        if (!may_thaw(&actors[i])) {
            actor_begin(&actors[i], clean_up);
            actor_advance(&actors[i], random_below(JOB_LENGTH));
        }
    }
}

static void call_operation(struct actor *self)
{
    const struct core_use before = core_use();
    siege.operation->call(self);
    siege.use = core_use();
    siege.use.protects -= before.protects;
    siege.use.steps -= before.steps;
}

static void check_queue_call(struct cost *cost, struct queue_bound bound)
{
    cost->own_steps = cost->steps - siege.use.steps;
    cost->protects = siege.use.protects;
    REQUIRE(cost->own_steps <= bound.own_steps && cost->protects <= bound.protects,
            "%" PRIu64 " steps of its own and %" PRIu64 " protects; the bounds are %" PRIu64
            " and %" PRIu64,
            cost->own_steps, cost->protects, bound.own_steps, bound.protects);
}

static bool is_time_to_harass(const struct actor *actor, void *first_step)
{
    const uint64_t steps = actor->steps - *(const uint64_t *)first_step;
    return steps < CLOSE_STEPS || steps % STRIDE == 0 || actor->next.kind == ACCESS_LOCK ||
           (actor->next.kind == ACCESS_UPDATE && siege.operation->spoil != NULL) ||
           actor->next.address == (uintptr_t)&arena->domain.clock.era;
}

static struct cost measure_call(struct shape shape)
{
    const struct operation *const operation = siege.operation;
    struct actor before = *victim;
    const bool is_queue = operation->queue_bound != NULL;
    const struct queue_bound queue =
        is_queue ? operation->queue_bound(siege.setting.threads) : (struct queue_bound){0};
    struct cost cost = {.bound = is_queue ? bound_queue(shape, queue) : operation->bound(shape)};
    actor_begin(victim, call_operation);
    while (victim->job != NULL && !cost.starved) {
        REQUIRE(victim->next.kind != ACCESS_LOCK, "the call takes a lock");
        harass();
        if (operation->spoil != NULL) {
            operation->spoil(victim);
        }
        actor_run(victim, is_time_to_harass, &before.steps);
        cost.steps = victim->steps - before.steps;
        cost.starved = !WFE_HELPING && cost.steps >= STARVED_STEPS;
        REQUIRE(!WFE_HELPING || cost.steps <= cost.bound,
                "the call passed its bound of %" PRIu64 " steps", cost.bound);
    }
    actor_finish(victim);
    cost.plain_accesses = victim->plain_accesses - before.plain_accesses;
    cost.slow_rounds = siege.victim_record != NULL ? siege.victim_record->longest_loop : 0;
    if (is_queue && WFE_HELPING) {
        check_queue_call(&cost, queue);
    }
    return cost;
}

void cost_raise(struct cost *worst, struct cost cost)
{
    worst->steps = larger(worst->steps, cost.steps);
    worst->plain_accesses = larger(worst->plain_accesses, cost.plain_accesses);
    worst->own_steps = larger(worst->own_steps, cost.own_steps);
    worst->protects = larger(worst->protects, cost.protects);
    worst->slow_rounds = larger(worst->slow_rounds, cost.slow_rounds);
    worst->bound = larger(worst->bound, cost.bound);
    worst->starved |= cost.starved;
}

/* The adversary attaches last, so that a round turns to sweeping when it has visited that record.
 */
static void lay_siege(void)
{
    const struct setting setting = siege.setting;
    const unsigned first = has_trait(siege.operation, AS_GUEST) ? 1 : 0;
    world_open((wfe_config_t){.limit_bytes = ARENA_BYTES,
                              .max_threads = setting.threads - first,
                              .flags = WFE_RESERVE | (setting.forced ? WFE_FORCE_SLOW_PATH : 0)});
    for (unsigned i = first; i <= siege.others; i++) {
        actor_do(&actors[i], attach);
    }
    operations_prepare(siege.operation);
    for (unsigned i = first; i <= siege.others; i++) {
        actor_do(&actors[i], use_slots);
    }
    use_slots(&director);
    pile_up(siege.operation, setting, freeze_in_cleanup);
    if (!setting.pinned) {
        wfe_clear(attached());
    }
    if (siege.victim_record != NULL) {
        siege.victim_record->cache.recent_blocks = BATCH_MAX_BLOCKS; /* it is to assist */
    }
}

static void do_if_any(job_fn *job)
{
    if (job != NULL) {
        actor_do(victim, job);
    }
}

struct cost hostile_trial(const struct operation *operation, struct setting setting)
{
    siege = (struct siege){operation, setting, .others = setting.threads - 2};
    lay_siege();
    const struct record *const record = record_of(attached());
    const struct shape shape = {.records = arena->domain.record_count,
                                .slots = record->spare_used + 2 * record->slots_used,
                                .chunks = world_chunks(),
                                .block_bytes = operation->block_bytes,
                                .has_holds = has_trait(operation, HOLDS)};
    struct cost worst = {0};
    for (unsigned call = 0; call < operation->calls && !worst.starved; call++) {
        for (unsigned i = 1; i <= siege.others; i++) {
            if (may_thaw(&actors[i]) && (call == 0 || operation->rival != NULL)) {
                refreeze(&actors[i]);
            }
        }
        do_if_any(operation->before);
        pile_make_due(setting);
        cost_raise(&worst, measure_call(shape));
        do_if_any(operation->after);
    }
    for (unsigned i = 1; i <= siege.others; i++) {
        actor_finish(&actors[i]);
    }
    world_dismiss();
    wfe_detach(attached());
    operations_tidy();
    world_close();
    return worst;
}
