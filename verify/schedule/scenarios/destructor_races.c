/* Directed schedules of destructors: the queues of ready objects, how far a call goes, and what
 * wfe_arena_destroy() and wfe::destroy wait for. */
#include "reclaim/flush.h"
#include "reclaim/ready.h"
#include "scenarios/scene.h"
#include "thread/thread.h"

static struct actor *const owner = &actors[1];

static struct own_event queues_raced = {.name = "races for a queue"};
static struct own_event objects_stranded = {.name = "objects behind a blocked one"};
static struct own_event objects_left = {.name = "objects beyond a horizon"};
static struct own_event wishes_cancelled = {.name = "wishes cancelled"};

static void *new_object(wfe_thread_t *self, void (*destroy)(void *block))
{
    void *const object = wfe_alloc_object(self, sizeof(uint64_t), destroy);
    REQUIRE(object != NULL, "%s", wfe_last_error());
    return object;
}

/* Jobs, for an arena with WFE_DEFER_DESTRUCTORS. */

static void make_ready(struct actor *self)
{
    wfe_flush_own(&(struct cleaner){.domain = &arena->domain, .self = record_of(attached())});
    memory_flush(self);
}

static void retire_few(struct actor *self)
{
    (void)self;
    for (unsigned i = 0; i < READY_FEW / 2 + 1; i++) {
        item_retire(item_make(ITEM_OWNER));
    }
}

static void count_race(const struct actor *one, const struct actor *other)
{
    queues_raced.count += one->job != NULL && other->job != NULL && is_write(one) &&
                          is_write(other) && one->next.address == other->next.address;
}

/* A cleaner gathers a queue while its owner adds to it, and may go on to take from it twice. */
static void race_ready(void)
{
    scene_open((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    actor_do(owner, retire_few);
    actor_do(owner, make_ready);
    actor_do(owner, retire_few);
    watch(&scene.records[owner->index]->ready, sizeof(void *));
    actor_begin(owner, choose_any(2) == 0 ? make_ready : items_clean_up);
    pause_at_any(owner, is_watched);
    actor_begin(cleaner, items_clean_up);
    pause_at_any(cleaner, is_watched);
    count_race(owner, cleaner);
    pause_at_any(owner, is_watched);
    actor_finish(cleaner);
    actor_finish(owner);
    scene_close();
}

static struct item *parcels[MAX_ACTORS];

static void retire_parcel(struct actor *self)
{
    item_retire(parcels[self->index]);
}

/* Two guests add to the queue that they share, and take from it unless destructors are put off. */
static void race_guest_queue(void)
{
    struct actor *const first = &actors[3], *const second = &actors[4];
    scene_open(
        (wfe_config_t){.max_threads = 4, .flags = choose_any(2) == 0 ? WFE_DEFER_DESTRUCTORS : 0});
    parcels[first->index] = item_make(ITEM_OWNER);
    parcels[second->index] = item_make(ITEM_OWNER);
    watch(&arena->domain.records[GUEST_POSITION]->ready, sizeof(void *));
    actor_begin(first, retire_parcel);
    pause_at_any(first, is_watched);
    actor_begin(second, retire_parcel);
    pause_at_any(second, is_watched);
    count_race(first, second);
    pause_at_any(first, is_watched);
    actor_finish(second);
    actor_finish(first);
    scene_close();
}

enum {
    /* What the manual promises, whatever READY_FEW is. */
    MOST_STRANDED = 8,
    QUEUED_OBJECTS = 2 * MOST_STRANDED + 3
};

static struct {
    unsigned begun, ended, blocks_at;
} line;

static void end_or_block(void *object)
{
    (void)object;
    if (line.begun++ == line.blocks_at) {
        actor_wait();
    }
    line.ended++;
}

static void retire_line(struct actor *self)
{
    (void)self;
    for (unsigned i = 0; i < QUEUED_OBJECTS; i++) {
        wfe_retire(new_object(attached(), end_or_block));
    }
}

/* Any one destructor of a long queue blocks. Another thread must get at all but a few. */
static void blocked_destructor(void)
{
    scene_open((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    line.begun = line.ended = 0;
    line.blocks_at = choose_any(QUEUED_OBJECTS);
    actor_do(owner, retire_line);
    actor_begin(owner, items_clean_up);
    actor_advance(owner, UINT64_MAX);
    REQUIRE(owner->waiting, "no destructor blocks");
    memory_flush(owner);
    actor_do(cleaner, items_clean_up);
    objects_stranded.count += QUEUED_OBJECTS - line.begun;
    REQUIRE(QUEUED_OBJECTS - line.ended <= MOST_STRANDED, "a destructor strands %u objects",
            QUEUED_OBJECTS - line.ended);
    actor_finish(owner);
    scene_close();
    REQUIRE(line.ended == QUEUED_OBJECTS, "a destructor did not run");
}

static struct {
    unsigned links_left, links_ended, strangers_ended;
    bool cleans_first;
} chain;

static void end_stranger(void *object)
{
    (void)object;
    chain.strangers_ended++;
}

/* It lets another thread retire, finds that thread's object, and retires the next link. */
static void end_link(void *object)
{
    (void)object;
    chain.links_ended++;
    actor_wait();
    if (chain.cleans_first) {
        wfe_cleanup(attached());
    }
    if (--chain.links_left > 0) {
        wfe_retire(new_object(attached(), end_link));
    }
    if (!chain.cleans_first) {
        wfe_cleanup(attached());
    }
}

static void end_chain(struct actor *self)
{
    wfe_retire(new_object(attached(), end_link));
    items_clean_up(self);
}

/* A call runs a whole chain of its own, and nothing that another thread retires meanwhile. */
static void horizon(void)
{
    scene_open((wfe_config_t){.flags = WFE_DEFER_DESTRUCTORS});
    const unsigned links = 1 + choose_any(3), strangers = 1 + choose_any(2) * READY_FEW;
    chain.links_left = links;
    chain.links_ended = chain.strangers_ended = 0;
    chain.cleans_first = choose_any(2) == 1;
    actor_begin(owner, end_chain);
    for (actor_advance(owner, UINT64_MAX); owner->job != NULL; actor_advance(owner, UINT64_MAX)) {
        for (unsigned i = 0; i < strangers; i++) {
            wfe_retire(new_object(attached(), end_stranger));
        }
        memory_flush(&director);
    }
    objects_left.count += ready_any(scene.records[owner->index]);
    REQUIRE(chain.strangers_ended == 0, "a call went beyond its horizon");
    REQUIRE(chain.links_ended == links, "a call left what its destructors had retired");
    scene_close();
}

static struct annex {
    wfe_arena_t *arena;
    void *part;
    void (*dispose)(void *block);
    void *whole_is_gone;
    unsigned part_ended;
} annex;

static void end_part(void *part)
{
    user_write(part, 0);
    annex.part_ended++;
    wishes_cancelled.count += running != owner;
}

static void end_whole(void *whole)
{
    annex.dispose(annex.part);
    watch(&wfe_thread_claim(annex.arena)->state, sizeof(uint64_t));
    watch(annex.part, sizeof(uint64_t));
    for (unsigned position = 0; position < annex.arena->domain.record_count; position++) {
        watch(&annex.arena->domain.records[position]->ready, sizeof(void *));
    }
    user_exchange(&annex.whole_is_gone, whole);
}

static void retire_whole(struct actor *self)
{
    wfe_retire(new_object(attached(), end_whole));
    items_clean_up(self);
}

static bool has_ended_whole(const struct actor *actor, void *context)
{
    (void)actor;
    (void)context;
    return annex.whole_is_gone != NULL;
}

static void destroy_annex(struct actor *self)
{
    (void)self;
    user_exchange(&annex.whole_is_gone, NULL);
    shadow_open_pool();
    wfe_arena_destroy(annex.arena);
    REQUIRE(annex.part_ended == 1, "an arena is gone, and its destructor ran %u times",
            annex.part_ended);
}

static bool is_lock_or_watched(const struct actor *actor)
{
    return actor->next.kind == ACCESS_LOCK || is_watched(actor);
}

/* A destructor frees or retires an object of a second arena. As soon as it has made that call, a
 * thread destroys that arena, in which the first thread has yet to run the object's destructor. */
static void race_claim(void)
{
    scene_open((wfe_config_t){0});
    annex = (struct annex){.arena = wfe_arena_create(&(wfe_config_t){.backend = &shadow_backend}),
                           .dispose = choose_any(2) == 0 ? wfe_free : wfe_retire};
    REQUIRE(annex.arena != NULL, "%s", wfe_last_error());
    annex.part = new_object(wfe_attach(annex.arena), end_part);
    wfe_detach(wfe_attach(annex.arena));
    actor_begin(owner, retire_whole);
    actor_run(owner, has_ended_whole, NULL);
    pause_at_any(owner, is_lock_or_watched);
    actor_begin(cleaner, destroy_annex);
    pause_at_any(cleaner, is_lock_or_watched);
    pause_at_any(owner, is_watched);
    actor_advance(cleaner, UINT64_MAX);
    count_if(cleaner->waiting, EVENT_WAITED);
    actor_advance(owner, UINT64_MAX);
    actor_finish(cleaner);
    actor_finish(owner);
    scene_close();
}

static void read_and_destroy(struct actor *self)
{
    (void)self;
    wfe_enter(attached());
    item_read_link(scene.unlinked);
    wfe_leave(attached());
    wfe_impl_destroy(scene.unlinked.item);
    REQUIRE(item_is_gone(scene.unlinked), "wfe::destroy returned before the destructor ran");
}

/* A thread reads from memory that an object owns, and then destroys the object, while its helper is
 * anywhere. */
static void race_destroy(void)
{
    scene_open((wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    scene.unlinked = item_refer(item_make(ITEM_OWNER));
    actor_begin(reader, read_and_destroy);
    actor_run(reader, has_asked_for_help, NULL);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_advance(reader, UINT64_MAX);
    count_if(reader->waiting, EVENT_WAITED);
    actor_finish(helper);
    actor_finish(reader);
    scene_close();
}

SCENARIOS({"race-ready", race_ready, DIRECTED, E(DESTRUCTOR), {&queues_raced}},
          {"race-guest-queue", race_guest_queue, DIRECTED, E(DESTRUCTOR), {&queues_raced}},
          {"blocked", blocked_destructor, DIRECTED, 0, {&objects_stranded}},
          {"horizon", horizon, DIRECTED, 0, {&objects_left}},
          {"race-claim", race_claim, DIRECTED, E(WAITED), {&wishes_cancelled}},
          {"race-destroy", race_destroy, DIRECTED, E(WAITED) | E(LATE_LOAD)})
