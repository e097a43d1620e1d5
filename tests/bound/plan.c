#include "bound/plan.h"

#include <stdio.h>

enum {
    /* These keep a workload to some tens of milliseconds. */
    MOST_LIVE_BLOCKS = 40000,
    MOST_LIVE_BYTES = 16 * MIB,
    MOST_TURNS = 130,
    MOST_RESERVED_BYTES = 32 * MIB
};

static unsigned below(uint64_t *random, size_t end)
{
    return (unsigned)((test_random(random) >> 8) % end);
}

static bool one_in(uint64_t *random, unsigned cases)
{
    return below(random, cases) == 0;
}

static size_t least(size_t one, size_t other)
{
    return one < other ? one : other;
}

/* Few threads leave the bound little slack, so they come up most. */
static void choose_threads(struct plan *plan, uint64_t *random)
{
    static const unsigned counts[] = {2, 2, 2, 3, 3, 3, 4, 5, 8, 17, 33, MOST_THREADS};
    const unsigned threads = counts[below(random, COUNT_OF(counts))];
    plan->readers = one_in(random, 6) ? 0 : one_in(random, 4) ? 1 + below(random, threads - 1) : 1;
    plan->workers = threads - plan->readers;
    const unsigned room = MOST_PINS / (plan->readers > 0 ? plan->readers : 1);
    plan->slots = one_in(random, 4) ? room - below(random, (room + 1) / 2) : 1;
}

static size_t live_blocks(const struct plan *plan, size_t size)
{
    const size_t stride = size > plan->alignment ? size : plan->alignment;
    return test_scaled(least(MOST_LIVE_BLOCKS, MOST_LIVE_BYTES / stride));
}

static void choose_blocks(struct plan *plan, uint64_t *random, bool limited)
{
    static const size_t tiny[] = {16, 56, 120, 120, 248};
    static const size_t large[] = {1000, 4000, 8000, 8192};
    static const size_t only[] = {1, 16, 24, 56, 56, 64, 265, 1024, 4096, 16200, 33000, 300000};
    static const size_t alignments[] = {32, 64, 256, 4096};
    if (one_in(random, 2)) {
        plan->sizes[0] = tiny[below(random, COUNT_OF(tiny))];
        plan->sizes[1] = large[below(random, COUNT_OF(large))];
    } else {
        plan->sizes[0] = plan->sizes[1] = only[below(random, COUNT_OF(only))];
    }
    const unsigned rarity = limited ? 2 : 6;
    const bool objects = one_in(random, rarity);
    const bool aligned = one_in(random, rarity);
    const size_t alignment = alignments[below(random, COUNT_OF(alignments))];
    plan->objects = HAS_SECTIONS && objects;
    plan->defers = plan->objects && plan->sizes[0] == 16;
    plan->alignment = HAS_SECTIONS && aligned ? alignment : 16;
    const unsigned shrink = limited ? 2 + below(random, 5) : one_in(random, 4) ? 3 : 0;
    plan->live_blocks = (live_blocks(plan, plan->sizes[0]) >> shrink) + 2;
    plan->live_bytes = ((live_blocks(plan, plan->sizes[1]) >> shrink) + 2) * plan->sizes[1];
}

static void choose_readers(struct plan *plan, uint64_t *random, bool limited)
{
    const unsigned rarity = limited ? 2 : 5;
    const size_t stall_bytes = (plan->live_bytes >> below(random, 5)) + 2 * plan->sizes[1];
    const size_t hold_bytes = (plan->live_bytes >> below(random, 5)) + plan->sizes[1];
    const bool stalls_end = one_in(random, rarity);
    const bool holds = one_in(random, rarity);
    plan->stall_bytes = HAS_SECTIONS && stalls_end ? stall_bytes : 0;
    plan->hold_bytes = HAS_SECTIONS && holds ? hold_bytes : 0;
    for (unsigned i = 0; i < plan->readers; i++) {
        const unsigned kind = below(random, stalls_end ? READER_KINDS : IN_LONG_SECTION);
        plan->kinds[i] = HAS_SECTIONS && plan->slots == 1 ? (enum reader_kind)kind : IN_SLOTS;
    }
}

static struct phase choose_phase(const struct plan *plan, uint64_t *random, bool refills)
{
    struct phase phase = {.retires = !refills};
    phase.allocates = refills || !one_in(random, 3);
    phase.own_allocator = one_in(random, 3);
    phase.exits = one_in(random, 8);
    phase.lifetime = one_in(random, 4) ? 1 + below(random, 15) : 0;
    phase.cast = (enum cast)below(random, CASTS);
    phase.order = one_in(random, 2) ? OLDEST_FIRST : (enum order)below(random, ORDERS);
    phase.opening = (enum opening)below(random, OPENINGS);
    phase.worker = below(random, plan->workers);
    phase.trickle = one_in(random, 2) ? BATCH_BLOCKS : 1 + below(random, BATCH_BLOCKS);
    phase.size = below(random, 2);
    const unsigned divisor = refills || !one_in(random, 4) ? 1 : 4;
    phase.bytes = plan->live_bytes / divisor;
    phase.blocks = plan->live_blocks / divisor;
    const unsigned cost = phase.cast == ONE_BESIDE_TRICKLES ? plan->workers : 1;
    phase.turns = (unsigned)least(8 + below(random, 32), MOST_TURNS / cost);
    phase.stall_turns = one_in(random, 2) ? 0 : 1 + below(random, plan->slots > 1 ? 2 : 12);
    return phase;
}

/* Chance alone seldom gives the hardest sequence. Small blocks are made, and then pinned while
 * large ones replace them. When the readers have gone, only retiring those pays for the backlog. */
static void make_hard(const struct plan *plan, struct phase phases[3])
{
    for (unsigned i = 0; i < 3; i++) {
        phases[i].retires = i > 0;
        phases[i].allocates = i < 2;
        phases[i].size = i > 0;
        phases[i].opening = (enum opening)i;
        phases[i].order = OLDEST_FIRST;
        phases[i].stall_turns = i == 1 && plan->slots > 1 ? phases[i].stall_turns : 0;
        phases[i].bytes = plan->live_bytes;
        phases[i].blocks = plan->live_blocks;
    }
}

static wfe_workload_t describe(const struct plan *plan)
{
    const bool mixed = plan->sizes[0] != plan->sizes[1];
    wfe_workload_t workload = {.live_bytes = plan->live_bytes +
                                             (mixed ? plan->live_blocks * plan->sizes[0] : 0),
                               .block_size = mixed ? 0 : plan->sizes[0],
                               .threads = plan->workers + plan->readers,
                               .slots = plan->slots,
                               .stalled_readers = plan->readers};
#if HAS_SECTIONS
    workload.stall_bytes = plan->stall_bytes;
    workload.hold_bytes = plan->hold_bytes;
    workload.alignment = (uint16_t)plan->alignment;
    workload.flags = plan->objects ? WFE_HAS_DESTRUCTORS : 0;
    for (unsigned i = 0; i < plan->readers; i++) {
        const bool idle = plan->kinds[i] == IDLE_LEASE || plan->kinds[i] == IDLE_UNBOUNDED_LEASE;
        workload.idle_readers += idle;
        workload.stalled_readers -= idle;
        workload.flags |= plan->kinds[i] >= IN_LONG_SECTION ? WFE_HAS_LONG_SECTIONS : 0;
    }
#endif
    return workload;
}

/* The limit must allow for destructors and the usual alignments without being told. */
static size_t limit_for(const struct plan *plan)
{
    wfe_workload_t workload = plan->workload;
#if HAS_SECTIONS
    workload.flags &= (uint16_t)~WFE_HAS_DESTRUCTORS;
    if (plan->alignment <= least(64, plan->sizes[0]) ||
        plan->alignment <= least(256, plan->sizes[0] / 4)) {
        workload.alignment = 0;
    }
#endif
    const size_t limit = wfe_limit_for(&workload);
    REQUIRE(limit != 0);
    return limit;
}

struct plan plan_from(uint64_t seed, bool limited)
{
    struct plan plan = {.seed = seed};
    uint64_t random = seed * UINT64_C(0x9E3779B97F4A7C15) + limited;
    choose_threads(&plan, &random);
    choose_blocks(&plan, &random, limited);
    choose_readers(&plan, &random, limited);
    for (unsigned i = 0; i < PHASES; i++) {
        plan.phases[i] = choose_phase(&plan, &random, i == 0 || !plan.phases[i - 1].allocates);
    }
    if (one_in(&random, 2)) {
        make_hard(&plan, &plan.phases[0]);
        make_hard(&plan, &plan.phases[3]);
        plan.phases[5].cast = one_in(&random, 2) ? GUEST : plan.phases[5].cast;
        plan.phases[6] = choose_phase(&plan, &random, true);
    }
    plan.workload = describe(&plan);
    plan.config = (wfe_config_t){.max_threads = plan.workload.threads, .slots = plan.slots};
    if (limited || one_in(&random, 5)) {
        plan.config.limit_bytes = limit_for(&plan);
        const bool reserves = plan.config.limit_bytes <= MOST_RESERVED_BYTES && one_in(&random, 3);
        plan.config.flags = reserves ? WFE_RESERVE : 0;
    }
    return plan;
}

void plan_print(const struct plan *plan)
{
    fprintf(stderr,
            "seed %zu: %u workers, %u readers (the first of kind %d) with %u slots; %zu bytes live "
            "in sizes %zu and %zu, alignment %zu, objects %d; stall_bytes %zu, hold_bytes %zu; "
            "limit %zu, flags %u\n",
            (size_t)plan->seed, plan->workers, plan->readers, (int)plan->kinds[0], plan->slots,
            plan->live_bytes, plan->sizes[0], plan->sizes[1], plan->alignment, plan->objects,
            plan->stall_bytes, plan->hold_bytes, plan->config.limit_bytes, plan->config.flags);
}
