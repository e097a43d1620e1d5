/* Making and destroying arenas. */
#include "arena/arena.h"

#include <errno.h>
#include <string.h>

#include "arena/plan.h"
#include "arena/registry.h"
#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "reclaim/record.h"
#include "thread/destructor.h"
#include "thread/thread.h"

/* Every thread of a program may call wfe_malloc(). */
enum {
    DEFAULT_ARENA_THREADS = 1024
};

static _Atomic(wfe_arena_t *) default_arena;

struct member *wfe_arena_add_member(wfe_arena_t *arena)
{
    struct domain *const domain = &arena->domain;
    const unsigned position = domain_record_count(domain);
    void *const memory = position < arena->members_set_aside
                             ? arena->member_memory + position * arena->member_bytes
                             : wfe_heap_metadata(&domain->heap, arena->member_bytes);
    if (memory == NULL) {
        return NULL;
    }
    struct member *const member = memset(memory, 0, arena->member_bytes);
    /* Without bins a freed block is not reused at once, so its misuse shows. */
    const bool has_bins = position != SERVICE_POSITION && !domain->debug;
    wfe_record_add(domain, &member->record, (wfe_slot_t *)(member + 1),
                   has_bins ? domain->batch_blocks : 0);
    return member;
}

static void init_domain(struct domain *domain, const struct plan *plan)
{
    char *const memory = (char *)domain;
    domain->slots = plan->config.slots;
    domain->bank_slots = plan->bank_slots;
    domain->batch_blocks = plan->batch_blocks;
    domain->step_blocks = BATCH_MAX_BLOCKS / STEPS_PER_BATCH;
    if (domain->step_blocks > plan->batch_blocks / 2) {
        domain->step_blocks = plan->batch_blocks / 2; /* one step to seal, and one to scan */
    }
    domain->batch_bytes = plan->batch_bytes;
    domain->force_slow_path = (plan->config.flags & WFE_FORCE_SLOW_PATH) != 0;
    domain->stress = (plan->config.flags & WFE_STRESS) != 0;
    domain->debug = domain->stress || wfe_tools.checked || wfe_tools.memory || wfe_tools.races;
    domain->clock = (struct wfe_impl_clock){NO_ERA + 1, domain->debug ? GATE_DEBUG : 0};
    domain->records = (struct record **)(memory + plan->records_at);
    domain->attached = (_Atomic uint64_t *)(memory + plan->attached_at);
}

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
    pthread_mutex_init(&arena->service_lock, NULL);
    init_domain(&arena->domain, plan);
    heap->arena_id = atomic_fetch_add(&last_id, 1) + 1;
    heap->reserved = (plan->config.flags & WFE_RESERVE) != 0;
    heap->supply = *supply;
    pthread_mutex_init(&heap->supply.lock, NULL);
    if (heap->reserved) {
        wfe_os_touch((char *)arena + plan->records_at, plan->total_bytes - plan->records_at);
    }
    wfe_heap_init(heap, (char *)arena + plan->heap_at, plan->total_bytes - plan->heap_at);
    wfe_arena_add_member(arena);
}

/* The arena is not in the registry yet. */
static wfe_arena_t *make_arena(const wfe_config_t *config)
{
    struct plan plan;
    if (!wfe_registry_start() || !wfe_plan(config, &plan)) {
        return NULL;
    }
    struct supply supply = {
        .backend = *plan.config.backend,
        .limit = plan.config.limit_bytes != 0 ? plan.config.limit_bytes : SIZE_MAX,
    };
    wfe_arena_t *const arena = wfe_supply_acquire(&supply, plan.total_bytes, CACHE_LINE);
    if (arena == NULL) {
        wfe_fail(ENOMEM, "arena \"%s\": its back end refused the first %zu bytes", plan.config.name,
                 plan.total_bytes);
        return NULL;
    }
    init_arena(arena, &plan, &supply);
    return arena;
}

static void free_arena(wfe_arena_t *arena)
{
    struct heap *const heap = &arena->domain.heap;
    wfe_heap_destroy(heap);
    pthread_mutex_destroy(&arena->service_lock);
    pthread_mutex_destroy(&heap->supply.lock);
    struct supply supply = {.backend = heap->supply.backend};
    wfe_supply_release(&supply, arena, arena->own_bytes);
}

wfe_arena_t *wfe_arena_create(const wfe_config_t *config)
{
    wfe_arena_t *const arena = make_arena(config);
    if (arena != NULL) {
        wfe_registry_lock();
        wfe_registry_add(arena);
        wfe_registry_unlock();
    }
    return arena;
}

wfe_arena_t *wfe_default_arena(void)
{
    /* Pairs with the store below. */
    wfe_arena_t *arena = atomic_load(&default_arena);
    if (arena != NULL || !wfe_registry_start()) {
        return arena;
    }
    wfe_registry_lock();
    arena = atomic_load(&default_arena);
    if (arena == NULL) {
        arena =
            make_arena(&(wfe_config_t){.name = "default", .max_threads = DEFAULT_ARENA_THREADS});
        if (arena != NULL) {
            wfe_registry_add(arena);
            atomic_store(&default_arena, arena);
        }
    }
    wfe_registry_unlock();
    return arena;
}

struct record *wfe_service_begin(wfe_arena_t *arena)
{
    struct record *const service = arena->domain.records[SERVICE_POSITION];
    pthread_mutex_lock(&arena->service_lock);
    wfe_record_enter(service);
    return service;
}

void wfe_service_end(wfe_arena_t *arena)
{
    wfe_record_leave(arena->domain.records[SERVICE_POSITION]);
    pthread_mutex_unlock(&arena->service_lock);
}

/* Destructors may attach this thread, protect and retire, so each round starts by detaching. */
static void reclaim_everything(wfe_arena_t *arena)
{
    do {
        wfe_thread_detach_all(arena);
        wfe_cleanup_all(wfe_service_begin(arena));
        wfe_service_end(arena);
    } while (wfe_destructors_run_for_destroy(arena));
}

static bool stop_watcher(wfe_arena_t *arena)
{
    pthread_mutex_lock(wfe_registry_watchers_lock());
    const bool stopped = arena->watcher == NULL || arena->watcher->stop(arena->watcher);
    pthread_mutex_unlock(wfe_registry_watchers_lock());
    return stopped;
}

void wfe_arena_destroy(wfe_arena_t *arena)
{
    if (arena == NULL) {
        return;
    }
    if (arena == atomic_load(&default_arena)) {
        wfe_fail(EINVAL, "the default arena cannot be destroyed");
        return;
    }
    if (!stop_watcher(arena)) {
        return;
    }
    reclaim_everything(arena);
    wfe_registry_lock();
    wfe_registry_remove(arena);
    wfe_registry_unlock();
    free_arena(arena);
}

static bool helper_within(const struct heap *heap, const void *memory, size_t size)
{
    return wfe_helper_within(domain_of_heap(heap), memory, size);
}

size_t wfe_arena_release_empty(wfe_arena_t *arena)
{
    wfe_page_collect_empty(&arena->domain.heap);
    return arena->domain.heap.reserved ? 0 : wfe_heap_trim(&arena->domain.heap, helper_within);
}

size_t wfe_arena_trim(wfe_arena_t *arena)
{
    arena = arena_or_default(arena);
    if (arena == NULL) {
        return 0;
    }
    struct record *const self = wfe_thread_find(arena);
    if (self != NULL) {
        wfe_cache_flush(&self->cache);
    }
    wfe_thread_reap();
    return wfe_arena_release_empty(arena);
}
