#include "scenarios/scene.h"

#include "reclaim/lease.h"
#include "scenarios/crowd.h"

struct scene scene;

/* Scans cover a slot from its first use on. */
static void attach(struct actor *self)
{
    scene.records[self->index] = record_of(attached());
    wfe_slot_at(attached(), 0);
}

static void attach_all(void)
{
    scene = (struct scene){0};
    actor_do(reader, attach);
    actor_do(helper, attach);
    actor_do(cleaner, attach);
    attached();
}

void scene_open(wfe_config_t config)
{
    items_open(config);
    attach_all();
}

void scene_open_in_crowd(wfe_config_t config)
{
    items_open(config);
    crowd_gather(FEW_THREADS);
    attach_all();
}

void scene_open_among_idlers(wfe_config_t config)
{
    items_open(config);
    crowd_attach_idlers();
    attach_all();
}

void scene_close(void)
{
    item_retire(user_exchange(&scene.root, NULL));
    items_close();
}

void unlink_root(struct item *next)
{
    scene.unlinked = item_refer(user_exchange(&scene.root, next));
}

void replace_and_clean_up(struct item *next)
{
    unlink_root(next);
    retire_and_clean_up(&director);
}

void take_lease(void)
{
    for (unsigned i = 0; i < LEASE_ENTRIES || i < arena->domain.lease_price; i++) {
        actor_do(reader, begin_reading);
        actor_do(reader, end_reading);
    }
    const wfe_thread_t *const handle = &scene.records[reader->index]->handle;
    REQUIRE((handle->lower | handle->unbounded) == arena->domain.clock.era, "no lease was left");
}

void count_outcome(void)
{
    count_if(true, item_is_gone(scene.unlinked) ? EVENT_RECLAIMED : EVENT_PINNED);
}

void begin_reading(struct actor *self)
{
    (void)self;
    if (scene.way == IN_SECTION) {
        wfe_enter(attached());
    } else if (scene.way == IN_UNBOUNDED_SECTION) {
        wfe_enter_unbounded(attached());
    }
}

static void *load_by_value(wfe_thread_t *handle)
{
    void *const pointer = user_load(&scene.root);
    wfe_protect_value(handle, pointer, wfe_slot_at(handle, 0));
    return user_load(&scene.root) == pointer ? pointer : NULL;
}

void read_root(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    scene.found = item_refer(scene.way == IN_SECTION   ? wfe_read(handle, &scene.root)
                             : scene.way == IN_SLOT    ? wfe_protect(handle, &scene.root, 0, NULL)
                             : scene.way == BY_ADDRESS ? load_by_value(handle)
                                                       : user_acquire(&scene.root));
}

void end_reading(struct actor *self)
{
    item_use(scene.found);
    scene.found = (struct reference){0};
    (scene.way < IN_SLOT ? wfe_leave : wfe_clear)(attached());
    memory_flush(self);
}

void find_root(struct actor *self)
{
    begin_reading(self);
    read_root(self);
}

void retire_unlinked(struct actor *self)
{
    (void)self;
    item_retire(scene.unlinked.item);
}

void retire_and_clean_up(struct actor *self)
{
    retire_unlinked(self);
    items_clean_up(self);
}

bool has_asked_for_help(const struct actor *actor, void *context)
{
    (void)context;
    return arena->domain.started != arena->domain.finished &&
           has_open_request(scene.records[actor->index]);
}

void watch(const volatile void *memory, size_t size)
{
    REQUIRE(scene.watched_count < MAX_WATCHED, "the scene watches too much");
    scene.watched[scene.watched_count].start = (uintptr_t)memory;
    scene.watched[scene.watched_count++].size = size;
}

bool is_watched(const struct actor *actor)
{
    for (unsigned i = 0; i < scene.watched_count; i++) {
        if (actor->next.address - scene.watched[i].start < scene.watched[i].size) {
            return true;
        }
    }
    return false;
}

bool is_write(const struct actor *actor)
{
    return actor->next.kind != ACCESS_LOAD && actor->next.kind != ACCESS_READ;
}

bool is_write_or_watched(const struct actor *actor)
{
    return is_write(actor) || is_watched(actor);
}
