/* Walks against scans, leases, nested code and signals, with a stall at every step. */
#include "scenarios/scene.h"

enum {
    WALKERS = 2,
    WALKS = 3,
    CHANGES = 24,
    LIST_ITEMS = 3
};

/* What the walker's thread does between two steps. */
enum nested {
    NOTHING,
    A_READ,
    A_WALK,
    AN_UNBOUNDED_SECTION,
    NESTED_KINDS
};

static struct own_event lapsed = {"walks lapsed", 0};
static struct own_event past_retired = {"walks reached a retired item", 0};
static struct own_event saved = {"lapses hid a reclaimed item", 0};

static enum nested nested;
static struct reference young;

static bool step(wfe_walk_t *walk, void *const *source, struct reference *found)
{
    struct item *item = NULL;
    const bool followed = wfe_follow(walk, source, &item);
    lapsed.count += !followed;
    *found = item_refer(item);
    return item != NULL;
}

static void run_nested(wfe_thread_t *handle)
{
    if (nested == A_READ) {
        (void)wfe_read(handle, &scene.root);
    } else if (nested == A_WALK) {
        struct reference found;
        wfe_walk_t inner = wfe_walk_begin(handle);
        step(&inner, &scene.root, &found);
    } else if (nested == AN_UNBOUNDED_SECTION) {
        wfe_enter_unbounded(handle);
        wfe_leave(handle);
    }
}

/* A gap that a step fails to notice shows only at the step after it. */
static void walk_link_twice(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    struct reference first, second[2] = {{0}};
    wfe_enter(handle);
    wfe_walk_t walk = wfe_walk_begin(handle);
    if (step(&walk, &scene.root, &first)) {
        run_nested(handle);
        step(&walk, &first.item->link, &second[0]);
        past_retired.count += step(&walk, &first.item->link, &second[1]);
        saved.count += second[1].item == NULL && young.item != NULL && item_is_gone(young);
    }
    item_use(first);
    item_use(second[0]);
    item_use(second[1]);
    wfe_leave(handle);
}

static struct item *make_node(void)
{
    struct item *const item = item_make(ITEM_PLAIN);
    user_exchange(&item->link, NULL);
    return item;
}

/* The walker can reach the young item only through the root's, which is unlinked. */
static void retire_old_and_young(struct actor *self)
{
    young = item_refer(make_node());
    user_exchange(&((struct item *)user_load(&scene.root))->link, young.item);
    unlink_root(NULL);
    item_retire(young.item);
    retire_and_clean_up(self);
}

static void pass_eras(unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        advance_era(&director);
    }
}

static void open_walk(enum nested kind)
{
    scene_open((wfe_config_t){0});
    nested = kind;
    young = (struct reference){0};
    user_exchange(&scene.root, make_node());
    const struct record *const record = scene.records[reader->index];
    watch(&arena->domain.clock.era, sizeof(uint64_t));
    watch(&record->handle.lower, sizeof(uint64_t));
    watch(&record->handle.walk_era, sizeof(uint64_t));
    watch(&record->nested, sizeof(uint64_t));
    watch(&scene.root, sizeof scene.root);
    watch(scene.root, sizeof(struct item));
}

/* Two stalls, each within the grace, but together beyond it. */
static void race_walk(void)
{
    open_walk(NOTHING);
    if (choose_any(2) != 0) {
        take_lease();
        actor_do(reader, walk_link_twice);
    }
    actor_begin(reader, walk_link_twice);
    pause_at_any(reader, is_watched);
    pass_eras(WALK_GRACE / 2);
    pause_at_any(reader, is_watched);
    pass_eras(choose_any(2) * (WALK_GRACE / 2 + 1));
    actor_do(cleaner, retire_old_and_young);
    actor_finish(reader);
    scene_close();
}

static void walk_in_handler(struct actor *self)
{
    (void)self;
    struct reference found;
    wfe_enter_unbounded(attached());
    wfe_walk_t walk = wfe_walk_begin(attached());
    const uint64_t lapses = lapsed.count;
    step(&walk, &scene.root, &found);
    REQUIRE(lapsed.count == lapses, "a walk lapsed in an unbounded section");
    wfe_leave(attached());
}

/* One stall, on either side of the end of the grace, and perhaps a signal after it. */
static void race_walk_nested(void)
{
    open_walk((enum nested)choose_any(NESTED_KINDS));
    actor_begin(reader, walk_link_twice);
    pause_anywhere(reader);
    pass_eras(WALK_GRACE + choose_any(2));
    actor_do(cleaner, retire_old_and_young);
    if (choose_any(2) != 0 && reader->job != NULL) {
        actor_interrupt(reader, walk_in_handler);
    }
    actor_finish(reader);
    scene_close();
}

static bool is_around_reach(const struct actor *actor)
{
    return actor->next.address == (uintptr_t)&scene.records[reader->index]->handle.walk_era ||
           (is_write(actor) && is_watched(actor));
}

/* The walker publishes a later era in the middle of a scan. */
static void race_walk_scan(void)
{
    open_walk(NOTHING);
    actor_begin(reader, walk_link_twice);
    pause_at_any(reader, is_watched);
    pass_eras(WALK_GRACE / 2);
    actor_begin(cleaner, retire_old_and_young);
    pause_at_any(cleaner, is_around_reach);
    actor_finish(reader);
    actor_finish(cleaner);
    scene_close();
}

/* A walker that stalls at any step keeps nothing that is born after its grace. */
static void stalled_walk(void)
{
    open_walk(NOTHING);
    actor_begin(reader, walk_link_twice);
    pause_anywhere(reader);
    pass_eras(WALK_GRACE + 1);
    actor_do(cleaner, retire_old_and_young);
    REQUIRE(item_is_gone(young), "a stalled walker pins an item from after its grace");
    count_outcome();
    actor_finish(reader);
    scene_close();
}

static void walk_list(void)
{
    wfe_enter(attached());
    wfe_walk_t walk = wfe_walk_begin(attached());
    struct reference last = {0}, found;
    for (void **link = &scene.root; step(&walk, link, &found); link = &found.item->link) {
        item_use(last);
        last = found;
        if (one_in(4)) {
            nested = (enum nested)random_below(NESTED_KINDS);
            run_nested(attached());
        }
    }
    item_use(last);
    wfe_leave(attached());
}

/* Replaces one item of the list by a copy, as an RCU writer does. */
static void change_list(void)
{
    void **link = &scene.root;
    for (unsigned skip = random_below(LIST_ITEMS); skip > 0; skip--) {
        link = &((struct item *)user_load(link))->link;
    }
    struct item *const fresh = make_node();
    user_exchange(&fresh->link, user_load(&((struct item *)user_load(link))->link));
    item_retire(user_exchange(link, fresh));
}

static void walk_or_change(struct actor *self)
{
    for (unsigned i = 0; i < (self->index < WALKERS ? WALKS : CHANGES); i++) {
        (self->index < WALKERS ? walk_list : change_list)();
    }
}

static void walks(void)
{
    items_open((wfe_config_t){.flags = random_flags()});
    scene.root = NULL;
    for (unsigned i = 0; i < LIST_ITEMS; i++) {
        struct item *const item = make_node();
        user_exchange(&item->link, user_load(&scene.root));
        user_exchange(&scene.root, item);
    }
    (one_in(2) ? interleave : interleave_with_ticker)(WALKERS + 1, walk_or_change);
    for (struct item *item; (item = user_load(&scene.root)) != NULL;) {
        user_exchange(&scene.root, user_load(&item->link));
        item_retire(item);
    }
    items_close();
}

SCENARIOS({"race-walk", race_walk, DIRECTED, E(REVOKED), {&lapsed, &past_retired, &saved}},
          {"race-walk-nested", race_walk_nested, DIRECTED, 0, {&lapsed, &past_retired, &saved}},
          {"race-walk-scan", race_walk_scan, DIRECTED, 0, {&past_retired}},
          {"stalled-walk", stalled_walk, DIRECTED, E(PINNED) | E(RECLAIMED), {&lapsed}},
          {"walks", walks, 200, 0, {&lapsed}})
