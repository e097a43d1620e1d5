/* Directed schedules of wfe_barrier() and wfe_synchronize(). */
#include <errno.h>

#include "scenarios/scene.h"

static struct actor *const waiter = &actors[1];

static void try_barrier(struct actor *self)
{
    (void)self;
    items_barrier(0);
}

static void await_barrier(struct actor *self)
{
    items_barrier(-1);
    memory_flush(self);
}

static void watch_ledger_of(const struct actor *actor)
{
    watch(&scene.records[actor->index]->ledger, sizeof(struct ledger));
}

/* A cleaner stalls anywhere with an object: taking it from a ring or a list, before its destructor,
 * inside it, or inside that of its part. It may wake up during the barrier. A part that is held
 * outlasts the destructor that frees it. */
static void race_barrier(void)
{
    const bool in_ring = choose_any(2) == 0;
    scene_open((wfe_config_t){.flags = in_ring ? WFE_DEFER_DESTRUCTORS : 0});
    scene.root = item_make(ITEM_OBJECT);
    actor_do(reader, find_root);
    unlink_root(NULL);
    actor_do(reader, retire_unlinked);
    actor_do(reader, end_reading);
    const struct item *const held = choose_any(2) == 1 ? item_part(scene.unlinked) : NULL;
    REQUIRE(wfe_hold(held) == 0, "%s", wfe_last_error());
    watch_ledger_of(cleaner);
    watch(&scene.records[reader->index]->ring.taken, sizeof(uint64_t));
    actor_begin(cleaner, items_clean_up);
    pause_at_any(cleaner, is_write);
    actor_begin(waiter, try_barrier);
    pause_at_any(waiter, is_watched);
    actor_finish(cleaner);
    actor_finish(waiter);
    memory_flush(cleaner);
    memory_flush(waiter);
    wfe_unhold(held);
    REQUIRE(items_barrier(0) == 0, "a barrier waits for nothing");
    scene_close();
}

/* While a barrier adds up the ledgers, a later object goes in and out of them. That must not make
 * up for the one that it waits for. */
static void race_ledger(void)
{
    scene_open((wfe_config_t){0});
    scene.root = item_make(ITEM_OBJECT);
    actor_do(reader, find_root);
    unlink_root(NULL);
    retire_unlinked(&director);
    watch(&record_of(attached())->ledger, sizeof(struct ledger));
    actor_begin(waiter, try_barrier);
    pause_at_any(waiter, is_watched);
    item_retire(item_make(ITEM_OWNER));
    items_clean_up(&director);
    actor_finish(waiter);
    actor_do(reader, end_reading);
    scene_close();
}

/* Runs each barrier until it has returned, or has slept as often as two generations need. */
static void let_barriers_look(void)
{
    for (unsigned look = 0; look <= GENERATIONS; look++) {
        actor_advance(waiter, UINT64_MAX);
        actor_advance(cleaner, UINT64_MAX);
    }
}

/* Two barriers wait for one object. Neither may return early, and neither may go on waiting for an
 * object that was retired long after both began. */
static void race_barriers(void)
{
    scene_open((wfe_config_t){0});
    scene.way = IN_SLOT;
    scene.root = item_make(ITEM_OBJECT);
    actor_do(reader, find_root);
    unlink_root(NULL);
    retire_unlinked(&director);
    watch(&arena->domain.generation, sizeof(uint64_t));
    watch(&record_of(attached())->ledger, sizeof(struct ledger));
    actor_begin(waiter, await_barrier);
    actor_begin(cleaner, await_barrier);
    pause_at_any(waiter, is_watched);
    pause_at_any(cleaner, is_watched);
    let_barriers_look();
    struct item *const later = item_make(ITEM_OBJECT);
    REQUIRE(wfe_hold(later) == 0, "%s", wfe_last_error());
    item_retire(later);
    items_clean_up(&director);
    actor_do(reader, end_reading);
    let_barriers_look();
    REQUIRE(waiter->job == NULL && cleaner->job == NULL, "a barrier waits for a later retire");
    wfe_unhold(later);
    scene_close();
}

static void synchronize_and_free(struct actor *self)
{
    (void)self;
    const int status = wfe_synchronize(arena, 0);
    REQUIRE(status == 0 || status == ETIMEDOUT, "%s", wfe_last_error());
    count_if(true, status == 0 ? EVENT_WAIT_OVER : EVENT_TIMED_OUT);
    (status == 0 ? wfe_free : wfe_retire)(scene.unlinked.item);
}

/* As in race_lease(), the loads that wait out a running reader are left out. */
static bool is_step_of_waiting(const struct actor *actor)
{
    const bool may_spin = scene.records[reader->index]->earning.in_era > 1;
    return is_write(actor) || ((!may_spin || arena->domain.revocations > 0) && is_watched(actor));
}

/* An item is freed on the strength of a synchronize, which races a reader of each kind. */
static void race_synchronize(void)
{
    scene_open((wfe_config_t){0});
    scene.way = (enum way)choose_any(WAYS);
    scene.root = item_make(ITEM_PLAIN);
    if (scene.way < IN_SLOT && choose_any(2) == 1) {
        take_lease();
    }
    watch(scene.records[reader->index], sizeof(struct record));
    watch(scene.records[reader->index]->numbered, sizeof(wfe_slot_t));
    actor_begin(reader, find_root);
    pause_anywhere(reader);
    unlink_root(NULL);
    actor_begin(waiter, synchronize_and_free);
    pause_at_any(waiter, is_step_of_waiting);
    actor_finish(reader);
    actor_finish(waiter);
    actor_do(reader, end_reading);
    REQUIRE(wfe_synchronize(arena, 0) == 0, "%s", wfe_last_error());
    scene_close();
}

SCENARIOS({"race-barrier", race_barrier, DIRECTED, WAITING | E(DESTROYING)},
          {"race-ledger", race_ledger, DIRECTED, E(TIMED_OUT) | E(DESTRUCTOR)},
          {"race-barriers", race_barriers, DIRECTED, E(WAITED) | E(WAIT_OVER) | E(TWO_BARRIERS)},
          {"race-synchronize", race_synchronize, DIRECTED, WAITING | E(REVOKED)})
