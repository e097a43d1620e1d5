/* Directed schedules of what keeps a single block: protection by address, and holds. */
#include "heap/counts.h"
#include "scenarios/scene.h"

/* Between any two of the reader's accesses the item may go, its address may be born again in a
 * later era, and that item may go as well. */
static void race_value(void)
{
    scene_open((wfe_config_t){0});
    scene.way = BY_ADDRESS;
    const enum item_kind kind = choose_any(2) == 0 ? ITEM_PLAIN : ITEM_DEFERRED;
    const void *const first = scene.root = item_make(kind);
    actor_begin(reader, find_root);
    pause_anywhere(reader);
    replace_and_clean_up(NULL);
    pause_anywhere(reader);
    advance_era(&director);
    user_exchange(&scene.root, item_make(kind));
    count_if(scene.root == first, EVENT_REBORN);
    pause_anywhere(reader);
    replace_and_clean_up(NULL);
    count_outcome();
    actor_finish(reader);
    actor_do(reader, end_reading);
    scene_close();
}

static void hold(const struct item *item)
{
    REQUIRE(wfe_hold(item) == 0, "%s", wfe_last_error());
}

static void use_and_unhold(struct actor *self)
{
    (void)self;
    item_use(scene.unlinked);
    count_if(arena->domain.hold_blocks > 0, EVENT_KEPT);
    wfe_unhold(scene.unlinked.item);
}

static void trade_for_hold(struct actor *self)
{
    hold(scene.found.item);
    end_reading(self);
    use_and_unhold(self);
}

/* A hold on a neighbour makes the page's table, so that the counter can be watched. */
static struct item *make_watched_item(void)
{
    struct item *const neighbour = item_make(ITEM_PLAIN);
    hold(neighbour);
    wfe_unhold(neighbour);
    struct item *const item = item_make(choose_any(2) == 0 ? ITEM_PLAIN : ITEM_OWNER);
    REQUIRE(block_count(item) != NULL, "the item is not beside its neighbour");
    watch(block_count(item), sizeof(uint32_t));
    watch(header_of(item), sizeof(uint64_t));
    watch(item, sizeof *item);
    wfe_free(neighbour);
    return item;
}

static void close_holds(void)
{
    REQUIRE(arena->domain.hold_blocks == 0 && arena->domain.hold_bytes == 0,
            "a block is still counted as held");
    scene_close();
}

/* The reader holds, lets go of its protection and unholds, while the item is being reclaimed. */
static void race_hold(void)
{
    scene_open((wfe_config_t){.flags = WFE_STRESS});
    scene.root = make_watched_item();
    scene.way = choose_any(2) == 0 ? IN_SECTION : BY_ADDRESS;
    actor_do(reader, find_root);
    watch(&scene.records[reader->index]->handle.lower, sizeof(uint64_t));
    watch(scene.records[reader->index]->numbered, sizeof(wfe_slot_t));
    unlink_root(NULL);
    actor_begin(reader, trade_for_hold);
    actor_begin(cleaner, retire_unlinked);
    pause_at_any(reader, is_watched);
    pause_at_any(cleaner, is_watched);
    pause_at_any(reader, is_watched);
    actor_finish(cleaner);
    actor_finish(reader);
    close_holds();
}

static void free_and_clean_up(struct actor *self)
{
    wfe_free(scene.unlinked.item);
    items_clean_up(self);
}

/* Two holders unhold while the owner frees or retires. */
static void race_unhold(void)
{
    scene_open((wfe_config_t){.flags = choose_any(2) == 0 ? WFE_STRESS : 0});
    scene.unlinked = item_refer(make_watched_item());
    hold(scene.unlinked.item);
    hold(scene.unlinked.item);
    actor_begin(reader, use_and_unhold);
    actor_begin(helper, use_and_unhold);
    actor_begin(cleaner, choose_any(2) == 0 ? free_and_clean_up : retire_and_clean_up);
    pause_at_any(cleaner, is_watched);
    pause_at_any(reader, is_watched);
    actor_finish(helper);
    const bool reader_first = choose_any(2) == 0;
    actor_finish(reader_first ? reader : cleaner);
    actor_finish(reader_first ? cleaner : reader);
    REQUIRE(item_is_gone(scene.unlinked), "neither cleanup nor the last unhold reclaimed a block");
    close_holds();
}

SCENARIOS({"race-value", race_value, DIRECTED, E(PINNED) | E(REBORN)},
          {"race-hold", race_hold, DIRECTED, E(KEPT) | E(DESTRUCTOR)},
          {"race-unhold", race_unhold, DIRECTED, E(KEPT) | E(DESTRUCTOR)})
