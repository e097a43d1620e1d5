#include "arena/plan.h"

#include <errno.h>
#include <string.h>

#include "platform/error.h"
#include "reclaim/record.h"

enum {
    KNOWN_FLAGS =
        WFE_RESERVE | WFE_FORCE_SLOW_PATH | WFE_STRESS | WFE_DEFER_DESTRUCTORS | WFE_NO_LEASES,
    /* The descriptors of a small arena's chunks. */
    FIRST_METADATA_BYTES = 4 * 640,
    /* A limit must leave room for a page, however the back end's memory is aligned. */
    LEAST_HEAP_BYTES = FIRST_METADATA_BYTES + 2 * PAGE_BYTES
};

static size_t clamp(size_t value, size_t low, size_t high)
{
    return value < low ? low : value > high ? high : value;
}

static bool check(const wfe_config_t *config)
{
    const wfe_backend_t *const backend = config->backend;
    if (strnlen(config->name, WFE_MAX_NAME + 1) > WFE_MAX_NAME) {
        wfe_fail(EINVAL, "config.name is too long: it may have 0 to %d bytes", WFE_MAX_NAME);
    } else if (config->max_threads > WFE_MAX_THREADS) {
        wfe_fail(EINVAL, "config.max_threads is %u: it must be 1 to %d, or 0 for the default",
                 config->max_threads, WFE_MAX_THREADS);
    } else if (config->slots > WFE_MAX_SLOTS) {
        wfe_fail(EINVAL, "config.slots is %u: it must be 1 to %d, or 0 for the default",
                 config->slots, WFE_MAX_SLOTS);
    } else if ((config->flags & ~(unsigned)KNOWN_FLAGS) != 0) {
        wfe_fail(EINVAL,
                 "config.flags is %#x: it may combine WFE_RESERVE, WFE_FORCE_SLOW_PATH, "
                 "WFE_STRESS, WFE_DEFER_DESTRUCTORS and WFE_NO_LEASES (0 to %#x)",
                 config->flags, KNOWN_FLAGS);
    } else if (config->limit_bytes == 0 && (config->flags & WFE_RESERVE) != 0) {
        wfe_fail(EINVAL, "config.limit_bytes is 0: with WFE_RESERVE it must be at least %d",
                 WFE_MIN_LIMIT);
    } else if (config->limit_bytes != 0 && config->limit_bytes < WFE_MIN_LIMIT) {
        wfe_fail(EINVAL, "config.limit_bytes is %zu: it must be at least %d, or 0 for no limit",
                 config->limit_bytes, WFE_MIN_LIMIT);
    } else if (!wfe_accept_reserved("config.reserved", config->reserved, sizeof config->reserved)) {
        return false;
    } else if (backend->acquire == NULL || backend->release == NULL) {
        wfe_fail(EINVAL, "config.backend must have both acquire and release");
    } else {
        return wfe_accept_reserved("config.backend->reserved", backend->reserved,
                                   sizeof backend->reserved);
    }
    return false;
}

static wfe_config_t with_defaults(const wfe_config_t *given)
{
    wfe_config_t config = given != NULL ? *given : (wfe_config_t){0};
    config.name = config.name != NULL ? config.name : "unnamed";
    config.max_threads = config.max_threads != 0 ? config.max_threads : DEFAULT_MAX_THREADS;
    config.slots = config.slots != 0 ? config.slots : DEFAULT_SLOTS;
    config.backend = config.backend != NULL ? config.backend : wfe_backend_mimalloc();
    config.flags |= wfe_tools.stress ? WFE_STRESS : 0;
    return config;
}

static unsigned bank_slots(unsigned slots)
{
    return slots > WFE_IMPL_CLEARED_SLOTS ? slots : WFE_IMPL_CLEARED_SLOTS;
}

static size_t member_bytes(unsigned slots, unsigned batch_blocks, unsigned parked_lists)
{
    return round_up(sizeof(struct member) +
                        wfe_record_room(bank_slots(slots), batch_blocks, parked_lists),
                    CACHE_LINE);
}

size_t wfe_plan_member_bytes(unsigned slots)
{
    return member_bytes(slots, BATCH_MAX_BLOCKS, PARKED_LISTS);
}

static void plan_batches(struct plan *plan)
{
    const size_t limit = plan->config.limit_bytes != 0 ? plan->config.limit_bytes : SIZE_MAX;
    plan->parked_lists = limit < SMALL_LIMIT ? SMALL_PARKED_LISTS : PARKED_LISTS;
    plan->batch_blocks = BATCH_MAX_BLOCKS;
    while (plan->batch_blocks > BATCH_MIN_BLOCKS &&
           plan->batch_blocks > limit / LIMIT_PER_BATCH_BLOCK) {
        plan->batch_blocks /= 2;
    }
    plan->batch_bytes = (plan->config.flags & WFE_STRESS) != 0
                            ? 1
                            : clamp(limit / LIMIT_PER_BATCH_BYTE, BATCH_MIN_BYTES, BATCH_MAX_BYTES);
}

static void plan_layout(struct plan *plan)
{
    const wfe_config_t *const config = &plan->config;
    const size_t positions = (size_t)config->max_threads + 1;
    const size_t affordable = config->limit_bytes / SET_ASIDE_DIVISOR / plan->member_bytes;
    const size_t least =
        config->max_threads <= SET_ASIDE_ALL_THREADS ? config->max_threads : SET_ASIDE_MIN_THREADS;
    const size_t wanted = config->limit_bytes == 0 ? 1 : clamp(affordable, least, SIZE_MAX);
    plan->members_set_aside = (unsigned)clamp(wanted + 1, 0, positions);
    plan->records_at = sizeof(wfe_arena_t);
    plan->attached_at =
        round_up(plan->records_at + positions * sizeof(struct record *), CACHE_LINE);
    const size_t map_bytes = round_up(round_up(positions, WORD_BITS) / 8, CACHE_LINE);
    plan->due_at = plan->attached_at + map_bytes;
    plan->awake_at = plan->due_at + map_bytes;
    plan->members_at = plan->awake_at + map_bytes * (WORD_BITS / AWAKE_BITS);
    /* Many slots make records large. Then fewer are set aside: at least the guests', and one more.
     */
    while (config->limit_bytes != 0 && plan->members_set_aside > 2 &&
           plan->members_at + plan->members_set_aside * plan->member_bytes + LEAST_HEAP_BYTES >
               config->limit_bytes) {
        plan->members_set_aside--;
    }
    plan->heap_at = plan->members_at + plan->members_set_aside * plan->member_bytes;
    plan->total_bytes = (config->flags & WFE_RESERVE) != 0
                            ? config->limit_bytes / CACHE_LINE * CACHE_LINE
                            : plan->heap_at + FIRST_METADATA_BYTES;
}

bool wfe_plan(const wfe_config_t *config, struct plan *plan)
{
    plan->config = with_defaults(config);
    if (!check(&plan->config)) {
        return false;
    }
    plan->bank_slots = bank_slots(plan->config.slots);
    plan_batches(plan);
    plan->member_bytes = member_bytes(plan->config.slots, plan->batch_blocks, plan->parked_lists);
    plan_layout(plan);
    const size_t least = plan->heap_at + LEAST_HEAP_BYTES;
    if (plan->config.limit_bytes != 0 && plan->config.limit_bytes < least) {
        wfe_fail(
            EINVAL,
            "config.limit_bytes is %zu: with max_threads %u and slots %u it must be at least %zu",
            plan->config.limit_bytes, plan->config.max_threads, plan->config.slots, least);
        return false;
    }
    return true;
}
