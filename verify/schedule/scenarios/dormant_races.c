/* Directed schedules of a record that is made dormant while its thread begins to protect. */
#include "reclaim/dormant.h"
#include "scenarios/crowd.h"
#include "scenarios/old_calls.h"
#include "scenarios/scene.h"

static struct actor *const visitor = &actors[1];

static struct record *reader_record(void)
{
    return scene.records[reader->index];
}

static void visit(struct actor *self)
{
    (void)self;
    wfe_dormant_visit(reader_record());
}

/* Each of the loads that decide, but only the first of those that look for a protection. */
static bool is_step_of_visiting(const struct actor *actor)
{
    return is_watched(actor) || actor->next.address == (uintptr_t)&reader_record()->handle.depth;
}

/* Leaves the reader drowsy, and a visitor anywhere on its way to making it dormant. */
static void begin_visit(void)
{
    watch(awake_word(reader_record()), sizeof(uint64_t));
    watch(&reader_record()->handle.drowsy, sizeof(uint64_t));
    watch(&scene.root, sizeof scene.root);
    visit(&director);
    actor_begin(visitor, visit);
    pause_at_any(visitor, is_step_of_visiting);
}

/* Two more visits would make any record dormant that seems to protect nothing. */
static void end_visit_and_reclaim(void)
{
    actor_finish(visitor);
    visit(&director);
    visit(&director);
    replace_and_clean_up(item_make(ITEM_PLAIN));
}

/* Jobs: the further ways to fill a slot. */

static void find_as_of_old(struct actor *self)
{
    (void)self;
    scene.found = item_refer(old_protect_in(attached(), &scene.root, wfe_slot_at(attached(), 0)));
}

static void cover_and_insert(struct actor *self)
{
    (void)self;
    wfe_cover(attached(), scene.found.item, wfe_slot_at(attached(), 0));
    user_exchange(&scene.root, scene.found.item);
}

static void enter_nested(struct actor *self)
{
    wfe_enter(attached());
    wfe_enter_unbounded(attached());
    read_root(self);
    wfe_leave(attached());
}

enum start {
    BY_COVERING = WAYS,
    NESTED,
    ON_LEASE,
    FORCED,
    OLD_AT_FIRST,
    OLD_AGAIN,
    STARTS
};

/* Gives the reader's job. */
static job_fn *prepare(unsigned start)
{
    scene.way = start < WAYS                           ? (enum way)start
                : start == NESTED || start == ON_LEASE ? IN_UNBOUNDED_SECTION
                                                       : IN_SLOT;
    if (start == BY_COVERING) {
        scene.found = item_refer(item_make(ITEM_PLAIN));
        return cover_and_insert;
    }
    scene.root = item_make(ITEM_PLAIN);
    if (start == ON_LEASE) {
        take_lease();
    } else if (start == OLD_AGAIN) {
        actor_do(reader, find_as_of_old);
        actor_do(reader, end_reading);
    }
    return start >= OLD_AT_FIRST ? find_as_of_old : start == NESTED ? enter_nested : find_root;
}

/* The reader begins in each way, and stalls anywhere. It may finish before the visitor does, which
 * then finds the reader's bit set as before. */
static void race_dormant(void)
{
    const unsigned start = choose_any(STARTS);
    scene_open_among_idlers((wfe_config_t){.flags = start == FORCED ? WFE_FORCE_SLOW_PATH : 0});
    job_fn *const job = prepare(start);
    begin_visit();
    actor_begin(reader, job);
    pause_at_any(reader, is_write_or_watched);
    actor_finish(visitor);
    if (reader->job != NULL && choose_any(2) == 1) {
        actor_finish(reader);
    }
    end_visit_and_reclaim();
    count_if(scene.unlinked.item != NULL && !item_is_gone(scene.unlinked), EVENT_PINNED);
    item_retire(reader->job == cover_and_insert ? user_exchange(&scene.root, NULL) : NULL);
    actor_finish(reader);
    end_visit_and_reclaim();
    actor_do(reader, end_reading);
    scene_close();
}

static void handle_signal(struct actor *self)
{
    wfe_thread_t *const handle = &scene.records[self->index]->handle;
    wfe_enter_unbounded(handle);
    const struct reference found = item_refer(user_acquire(&scene.root));
    actor_wait();
    item_use(found);
    wfe_leave(handle);
}

/* A handler's section interrupts the reader anywhere, also while that wakes its record. What the
 * reader has loaded by then may have been reclaimed. */
static void race_dormant_signal(void)
{
    scene_open_among_idlers((wfe_config_t){0});
    job_fn *const job = prepare(choose_any(WAYS));
    begin_visit();
    actor_begin(reader, job);
    pause_at_any(reader, is_write_or_watched);
    const bool reclaims_first = choose_any(2) == 1;
    if (reclaims_first) {
        replace_and_clean_up(item_make(ITEM_PLAIN));
    }
    if (reader->job != NULL) {
        count_if(true, EVENT_INTERRUPTED);
        actor_interrupt(reader, handle_signal);
        actor_advance(reader, UINT64_MAX);
    }
    if (!reclaims_first) { /* or the reader would find itself drowsy again */
        end_visit_and_reclaim();
    }
    actor_finish(reader);
    end_visit_and_reclaim();
    actor_do(reader, end_reading);
    scene_close();
}

static void retire_block(struct actor *self)
{
    retire_unlinked(self);
    memory_flush(self);
}

/* A dormant thread retires a block and goes idle again. A cleanup must find it, and so must the
 * ordinary rounds. */
static void dormant_ring(void)
{
    enum {
        /* Of batches: twice as many as a round takes to come to every dormant record. */
        BATCHES = 2 * 8 * (FEW_THREADS + 4)
    };
    scene_open_among_idlers((wfe_config_t){0});
    scene.root = item_make(ITEM_PLAIN);
    actor_do(visitor, visit);
    actor_do(visitor, visit);
    unlink_root(NULL);
    actor_do(reader, retire_block);
    const bool on_request = choose_any(2) == 1;
    for (unsigned i = 0; !on_request && i < BATCHES * TINY_BATCH_BLOCKS; i++) {
        wfe_retire(new_block(4 * sizeof(struct item)));
    }
    if (on_request) {
        items_clean_up(&director);
    }
    REQUIRE(item_is_gone(scene.unlinked), "a dormant record keeps a block");
    scene_close();
}

SCENARIOS({"race-dormant",
           race_dormant,
           DIRECTED,
           E(PINNED),
           {&awake_changes, &records_woken},
           crowd_observe},
          {"dormant-signal",
           race_dormant_signal,
           DIRECTED,
           E(INTERRUPTED),
           {&awake_changes, &records_woken},
           crowd_observe},
          {"dormant-ring", dormant_ring, DIRECTED, 0, {&awake_changes}, crowd_observe})
