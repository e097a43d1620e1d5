/*
 * Directed schedules, for the races that need three or four threads in windows of a step or two.
 * Each tries every combination of the points at which pause_anywhere() can leave its threads. None
 * depends on the order in which a scan reads.
 *
 *     root ──► parent ──► child          other_root ──► other
 */
#include "scenarios/scenarios.h"

static struct actor *const reader = &actors[0];
static struct actor *const helper = &actors[1];
static struct actor *const scanner = &actors[2];

static struct stage {
    void *root, *other_root;
    void **parent;
    void *child;
    void *held[2]; /* what the reader's slots protect */
    void *unlinked;
    const struct record *reader_record, *helper_record;
} stage;

static void protect_root(struct actor *self)
{
    (void)self;
    stage.held[0] = wfe_protect(attached(), &stage.root, 0, NULL);
}

static void protect_child(struct actor *self)
{
    (void)self;
    stage.held[1] = wfe_protect(attached(), stage.parent, 1, stage.parent);
}

static void protect_other(struct actor *self)
{
    (void)self;
    stage.held[1] = wfe_protect(attached(), &stage.other_root, 1, NULL);
}

static void use_and_clear(struct actor *self)
{
    (void)self;
    for (unsigned slot = 0; slot < 2; slot++) {
        if (stage.held[slot] != NULL) {
            user_load(stage.held[slot]);
            stage.held[slot] = NULL;
        }
    }
    wfe_clear(attached());
    memory_flush(running);
}

static void retire_unlinked(struct actor *self)
{
    (void)self;
    wfe_retire_block(attached(), stage.unlinked);
}

/* Attaches, uses both slots, and leaves an old scan behind. */
static void warm_up(struct actor *self)
{
    protect_root(self);
    protect_other(self);
    use_and_clear(self);
    wfe_retire_block(attached(), new_block(sizeof(void *)));
    if (self == reader) {
        stage.reader_record = record_of(attached());
    } else if (self == helper) {
        stage.helper_record = record_of(attached());
    }
}

/* The parent is allocated last, so that a reader's era is both ends of its interval. */
static void set_stage(unsigned flags)
{
    world_open((wfe_config_t){.flags = WFE_STRESS | flags});
    stage = (struct stage){0};
    actor_do(reader, warm_up);
    actor_do(helper, warm_up);
    actor_do(scanner, warm_up);
    stage.child = new_block(sizeof(void *));
    stage.root = stage.parent = new_block(sizeof(void *));
    *stage.parent = stage.child;
}

static void clear_stage(void)
{
    count_if(shadow_blocks() > 1, EVENT_PINNED);
    count_if(shadow_blocks() == 1, EVENT_RECLAIMED);
    actor_do(reader, use_and_clear);
    actor_join(reader);
    wfe_free(stage.child);
    world_close();
}

static bool request_is_posted(const struct actor *actor, void *context)
{
    (void)actor;
    (void)context;
    return has_open_request(stage.reader_record);
}

static void post_request(job_fn *protect)
{
    actor_begin(reader, protect);
    actor_run(reader, request_is_posted, NULL);
}

/* Unlinks the parent, and takes the scanner's retire of it up to where only the scan is left. */
static void begin_retire(void)
{
    stage.unlinked = user_exchange(&stage.root, NULL);
    actor_begin(scanner, retire_unlinked);
    actor_run_to(scanner, ACCESS_UPDATE, &arena->domain.clock.era);
    REQUIRE(scanner->job != NULL, "the retire did not advance the clock");
    actor_advance(scanner, 1);
}

static bool is_within(const struct actor *actor, const void *memory, size_t size)
{
    return actor->next.address - (uintptr_t)memory < size;
}

/* A pause before any other access of the scanner is no different from one before the next of these.
 */
static bool meets_others(const struct actor *actor)
{
    return is_within(actor, &arena->domain, CACHE_LINE) ||
           is_within(actor, stage.reader_record, sizeof(struct record)) ||
           is_within(actor, stage.reader_record->numbered, sizeof stage.held) ||
           is_within(actor, stage.helper_record, sizeof(struct record)) ||
           is_within(actor, stage.unlinked, sizeof(void *));
}

/* An era moves from the reservation to a slot during a scan. */
static void race_slot(void)
{
    set_stage(0);
    actor_begin(reader, protect_root);
    pause_anywhere(reader);
    begin_retire();
    pause_at_any(scanner, meets_others);
    actor_finish(reader);
    actor_do(reader, protect_other);
    actor_finish(scanner);
    clear_stage();
}

/* An era moves from a helper to the reservation during a scan. */
static void race_handover(void)
{
    set_stage(WFE_FORCE_SLOW_PATH);
    post_request(protect_root);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    begin_retire();
    pause_at_any(scanner, meets_others);
    actor_finish(helper);
    actor_finish(scanner);
    actor_finish(reader);
    clear_stage();
}

/* The reader leaves the parent to a helper, and the scan ends before that helper does. */
static void leave_parent_to_helper(void)
{
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, use_and_clear);
    actor_finish(scanner);
    actor_finish(helper);
    clear_stage();
}

/* An era moves from a slot to a helper during a scan. */
static void race_parent(void)
{
    set_stage(WFE_FORCE_SLOW_PATH);
    actor_do(reader, protect_root);
    begin_retire();
    post_request(protect_child);
    pause_at_any(scanner, meets_others);
    leave_parent_to_helper();
}

/* An era goes all the way during one scan: helper, reservation, slot, helper. */
static void race_relay(void)
{
    set_stage(WFE_FORCE_SLOW_PATH);
    post_request(protect_root);
    actor_begin(helper, advance_era);
    actor_run_to(helper, ACCESS_WIDE_CAS, stage.reader_record->handle.reservation);
    begin_retire();
    pause_at_any(scanner, meets_others);
    actor_finish(helper);
    actor_finish(reader);
    post_request(protect_child);
    leave_parent_to_helper();
}

/* A helper of one request wakes up during the next. */
static void race_tag(void)
{
    set_stage(WFE_FORCE_SLOW_PATH);
    actor_do(reader, protect_root);
    post_request(protect_child);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, use_and_clear);
    begin_retire();
    actor_finish(scanner);
    stage.other_root = new_block(sizeof(void *));
    actor_begin(reader, protect_other);
    pause_anywhere(reader);
    actor_finish(helper);
    actor_finish(reader);
    REQUIRE(stage.held[1] == stage.other_root, "a protect got the answer to an earlier one");
    wfe_retire(user_exchange(&stage.other_root, NULL));
    clear_stage();
}

SCENARIOS({"race-slot", race_slot, DIRECTED, E(PINNED) | E(RECLAIMED) | E(STALE_SLOT)},
          {"race-handover", race_handover, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_CAS)},
          {"race-parent", race_parent, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
          {"race-relay", race_relay, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_LOAD)},
          {"race-tag", race_tag, DIRECTED, HELPING})
