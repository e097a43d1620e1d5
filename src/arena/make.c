#include "arena/make.h"

#include <errno.h>
#include <string.h>

#include "arena/plan.h"
#include "heap/destroy.h"
#include "heap/grow.h"
#include "platform/error.h"
#include "platform/membarrier.h"
#include "platform/os.h"
#include "reclaim/lease.h"

/* Revoking a lease takes a system call. And a lease hides a read that comes after its section. */
static bool may_lease(const struct plan *plan, bool stress)
{
    return (plan->config.flags & (WFE_RESERVE | WFE_NO_LEASES)) == 0 && !stress &&
           !wfe_tools.checked && !wfe_tools.races && wfe_membarrier_register();
}

static void init_domain(struct domain *domain, const struct plan *plan)
{
    char *const memory = (char *)domain;
    domain->slots = plan->config.slots;
    domain->bank_slots = plan->bank_slots;
    domain->parked_lists = plan->parked_lists;
    domain->batch_blocks = plan->batch_blocks;
    domain->batch_bytes = plan->batch_bytes;
    domain->force_slow_path = (plan->config.flags & WFE_FORCE_SLOW_PATH) != 0;
    domain->stress = (plan->config.flags & WFE_STRESS) != 0;
    domain->debug = domain->stress || wfe_tools.checked || wfe_tools.memory || wfe_tools.races;
    domain->defers_destructors = (plan->config.flags & WFE_DEFER_DESTRUCTORS) != 0;
    domain->leases = may_lease(plan, domain->stress);
    atomic_init(&domain->lease_price, domain->leases ? FIRST_LEASE_PRICE : NO_LEASES);
    domain->clock = (struct wfe_impl_clock){NO_ERA + 1, domain->debug ? GATE_DEBUG : 0};
    domain->records = (struct record **)(memory + plan->records_at);
    domain->attached = (_Atomic uint64_t *)(memory + plan->attached_at);
    domain->due = (_Atomic uint64_t *)(memory + plan->due_at);
    domain->awake = (_Atomic uint64_t *)(memory + plan->awake_at);
}

/* Relaxed: an id only has to be unique. */
static void init_arena(wfe_arena_t *arena, const struct plan *plan, const struct supply *supply)
{
    static _Atomic uint64_t last_id;
    struct heap *const heap = &arena->domain.heap;
    memset(arena, 0, sizeof *arena);
    memcpy(arena->name, plan->config.name, strlen(plan->config.name));
    arena->max_threads = plan->config.max_threads;
    arena->own_bytes = plan->total_bytes;
    arena->member_bytes = plan->member_bytes;
    arena->member_memory = (char *)arena + plan->members_at;
    arena->members_set_aside = plan->members_set_aside;
    init_domain(&arena->domain, plan);
    heap->arena_id = atomic_fetch_add_explicit(&last_id, 1, memory_order_relaxed) + 1;
    heap->reserved = (plan->config.flags & WFE_RESERVE) != 0;
    heap->supply = *supply;
    pthread_mutex_init(&heap->supply.lock, NULL);
    if (heap->reserved) {
        wfe_os_touch((char *)arena + plan->records_at, plan->total_bytes - plan->records_at);
    }
    wfe_heap_init(heap, (char *)arena + plan->heap_at, plan->total_bytes - plan->heap_at);
    wfe_arena_add_member(arena);
}

wfe_arena_t *wfe_arena_make(const wfe_config_t *config)
{
    struct plan plan;
    if (!wfe_plan(config, &plan)) {
        return NULL;
    }
    struct supply supply = wfe_supply_make(
        plan.config.backend, plan.config.limit_bytes != 0 ? plan.config.limit_bytes : SIZE_MAX);
    wfe_arena_t *const arena = wfe_supply_acquire(&supply, plan.total_bytes, CACHE_LINE);
    if (arena == NULL) {
        wfe_fail(ENOMEM, "arena \"%s\": its back end refused the first %zu bytes", plan.config.name,
                 plan.total_bytes);
        return NULL;
    }
    init_arena(arena, &plan, &supply);
    return arena;
}

void wfe_arena_unmake(wfe_arena_t *arena)
{
    struct heap *const heap = &arena->domain.heap;
    wfe_heap_destroy(heap);
    pthread_mutex_destroy(&heap->supply.lock);
    struct supply supply = {.backend = heap->supply.backend};
    wfe_supply_release(&supply, arena, arena->own_bytes);
}
