#include "bound/stage.h"

size_t stage_objects_ended;
static _Atomic(void *) root;

static void count_end(void *block)
{
    (void)block;
    stage_objects_ended++;
}

static void *allocate(const struct plan *plan, wfe_thread_t *self, size_t size)
{
#if HAS_SECTIONS
    if (plan->alignment > 16) {
        return wfe_alloc_aligned_object(self, plan->alignment, size,
                                        plan->objects ? count_end : NULL);
    }
#endif
    return plan->objects ? wfe_alloc_object(self, size, count_end) : wfe_alloc_block(self, size);
}

static size_t measure(const struct plan *plan, size_t size)
{
    wfe_arena_t *const arena = make_arena((wfe_config_t){0});
    void *const block = allocate(plan, attached(arena), size);
    const size_t bytes = test_stats(arena).live_bytes;
    wfe_free(block);
    finish_arena(arena);
    return bytes;
}

static struct items items_for(size_t count)
{
    struct items items = {.capacity = count};
    items.ring = malloc(items.capacity * sizeof *items.ring);
    REQUIRE(items.ring != NULL);
    return items;
}

void stage_open(struct stage *stage, const struct plan *plan)
{
    *stage = (struct stage){.plan = plan,
                            .arena = make_arena(plan->config),
                            .random = plan->seed,
                            .bytes = {measure(plan, plan->sizes[0]), measure(plan, plan->sizes[1])},
                            .live = items_for(plan->live_blocks),
                            .held = items_for(plan->hold_bytes / plan->sizes[0] + 1)};
    stage->pins = pins_make(plan->workload.threads, stage->bytes[1]);
    stage_objects_ended = 0;
}

void stage_close(struct stage *stage)
{
    wfe_arena_destroy(stage->arena);
    free(stage->live.ring);
    free(stage->held.ring);
    pins_free(&stage->pins);
}

struct moment stage_now(const struct stage *stage, const wfe_thread_t *self)
{
#if HAS_SECTIONS
    return (struct moment){wfe_era(self), stage->allocated};
#else
    (void)self;
    return (struct moment){0, stage->allocated};
#endif
}

static struct item *item_at(const struct items *items, size_t index)
{
    const size_t place = items->first + index;
    return &items->ring[place < items->capacity ? place : place - items->capacity];
}

static void put(const struct stage *stage, struct items *items, struct item item)
{
    *item_at(items, items->count++) = item;
    items->asked_bytes += stage->plan->sizes[item.size];
}

static struct item take(struct stage *stage, struct items *items, enum order order)
{
    struct item *const place =
        item_at(items, order == OLDEST_FIRST   ? 0
                       : order == NEWEST_FIRST ? items->count - 1
                                               : test_random(&stage->random) % items->count);
    const struct item item = *place;
    if (order != NEWEST_FIRST) {
        *place = *item_at(items, 0);
        items->first = items->first + 1 < items->capacity ? items->first + 1 : 0;
    }
    items->count--;
    items->asked_bytes -= stage->plan->sizes[item.size];
    return item;
}

#if HAS_SECTIONS
static void unhold_down_to(struct stage *stage, size_t bytes)
{
    while (stage->held.asked_bytes > bytes) {
        const struct item item = take(stage, &stage->held, OLDEST_FIRST);
        stage->pins.held -= stage->bytes[item.size];
        wfe_unhold(item.block);
    }
}

/* A reader that is there when the hold ends may pin the block, so it stays in its group as well. */
static void hold(struct stage *stage, struct item item)
{
    unhold_down_to(stage, stage->plan->hold_bytes - stage->plan->sizes[item.size]);
    REQUIRE(wfe_hold(item.block) == 0);
    put(stage, &stage->held, item);
    stage->pins.held += stage->bytes[item.size];
}
#endif

void job_unhold_all(void *argument)
{
#if HAS_SECTIONS
    unhold_down_to(argument, 0);
#else
    (void)argument;
#endif
}

/* `self` is NULL for a guest, which can neither hold nor defer. */
static void retire(struct stage *stage, wfe_thread_t *self, struct item item)
{
    stage->retired_as_asked += stage->plan->sizes[item.size];
    if (item.block == NULL && self == NULL) {
        return;
    }
    pins_retire(&stage->pins, item.born, stage->bytes[item.size]);
#if HAS_SECTIONS
    if (item.block == NULL) {
        stage->objects_made++;
        REQUIRE(wfe_defer(self, count_end, NULL, item.born.era) == 0);
        return;
    }
    if (stage->plan->hold_bytes != 0 && self != NULL && test_random(&stage->random) % 4 == 0) {
        hold(stage, item);
    }
#endif
    if (self != NULL) {
        wfe_retire_block(self, item.block);
    } else {
        wfe_retire(item.block);
    }
}

/* What is deferred takes no allocation, so nothing need move the era on before it is born. */
static bool add_item(struct stage *stage, wfe_thread_t *self, unsigned size)
{
    const struct plan *const plan = stage->plan;
    if (stage->live.count == plan->live_blocks ||
        stage->live.asked_bytes + plan->sizes[size] > plan->live_bytes) {
        return false;
    }
    void *block = NULL;
    if (!plan->defers || plan->sizes[size] != 16 || test_random(&stage->random) % 2 == 0) {
        block = allocate(plan, self, plan->sizes[size]);
        if (block == NULL) {
            plan_print(plan);
        }
        REQUIRE(block != NULL);
        stage->objects_made += plan->objects;
        stage->allocated += stage->bytes[size];
    }
    put(stage, &stage->live, (struct item){block, stage_now(stage, self), size});
    return true;
}

void job_turn(void *argument)
{
    const struct turn *const turn = argument;
    struct stage *const stage = turn->stage;
    const struct phase *const phase = turn->phase;
    wfe_thread_t *self = wfe_attach(stage->arena);
    REQUIRE((self == NULL) == turn->as_guest);
    for (size_t bytes = 0, blocks = 1; bytes < turn->bytes && blocks <= turn->blocks; blocks++) {
        if (!turn->retires) {
            if (!add_item(stage, self, phase->size)) {
                return;
            }
            bytes += stage->plan->sizes[phase->size];
            continue;
        }
        if (stage->live.count == 0) {
            return;
        }
        const struct item item = take(stage, &stage->live, phase->order);
        bytes += stage->plan->sizes[item.size];
        retire(stage, self, item);
        while (turn->allocates && add_item(stage, self, phase->size)) {
        }
        if (self != NULL && phase->lifetime != 0 && blocks % phase->lifetime == 0) {
            wfe_detach(self);
            self = attached(stage->arena);
        }
    }
}

void job_free_all(void *argument)
{
    struct stage *const stage = argument;
    while (stage->live.count > 0) {
        wfe_free(take(stage, &stage->live, OLDEST_FIRST).block);
    }
}

void job_begin_stall(void *argument)
{
    struct move *const move = argument;
    wfe_thread_t *const self = attached(move->stage->arena);
    const bool unbounded = move->kind == IN_UNBOUNDED_SECTION || move->kind == IDLE_UNBOUNDED_LEASE;
    move->upper = unbounded ? FOR_EVER : stage_now(move->stage, self);
    if (move->kind == IN_SLOTS) {
        wfe_protect(self, &root, move->slot, NULL);
        return;
    }
#if HAS_SECTIONS
    /* Every kind starts from a lease, which a section must not mistake for its own beginning. */
    const size_t run = lease_run(move->stage->arena);
    for (size_t i = 0; i <= run; i++) {
        (unbounded ? wfe_enter_unbounded : wfe_enter)(self);
        wfe_read(self, &root);
        if (i < run || move->kind == IDLE_LEASE || move->kind == IDLE_UNBOUNDED_LEASE) {
            wfe_leave(self);
        }
    }
#endif
}

void job_read_on(void *argument)
{
    struct move *const move = argument;
    wfe_thread_t *const self = attached(move->stage->arena);
    move->upper = stage_now(move->stage, self);
#if HAS_SECTIONS
    wfe_read(self, &root);
#endif
}

void job_end_stall(void *argument)
{
    const struct move *const move = argument;
    wfe_thread_t *const self = attached(move->stage->arena);
    if (move->kind == IN_SLOTS) {
        wfe_slot_clear(self, wfe_slot_at(self, move->slot));
        return;
    }
#if HAS_SECTIONS
    if (move->kind != IDLE_LEASE && move->kind != IDLE_UNBOUNDED_LEASE) {
        wfe_leave(self);
    }
#endif
    /* A lease may be left even so. */
    wfe_detach(self);
    attached(move->stage->arena);
}
