/* Directed schedules of sections: their intervals, their helpers, their leases, and signals. */
#include "heap/counts.h"
#include "reclaim/lease.h"
#include "scenarios/scene.h"

static struct record *reader_record(void)
{
    return scene.records[reader->index];
}

static void watch_record(const struct actor *actor)
{
    watch(scene.records[actor->index], sizeof(struct record));
}

/* The item is younger than the section, and its era moves from the reservation to the upper end
 * during a scan. */
static void race_upper(void)
{
    const unsigned path = choose_any(2) == 0 ? 0 : WFE_FORCE_SLOW_PATH;
    scene_open((wfe_config_t){.flags = WFE_STRESS | path});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_UNBOUNDED_SECTION;
    actor_do(reader, begin_reading);
    scene.root = item_make(ITEM_PLAIN);
    watch_record(reader);
    actor_begin(reader, read_root);
    pause_anywhere(reader);
    unlink_root(NULL);
    actor_begin(cleaner, retire_unlinked);
    pause_at_any(cleaner, is_watched);
    actor_finish(reader);
    memory_flush(reader);
    actor_finish(cleaner);
    count_outcome();
    actor_do(reader, end_reading);
    scene_close();
}

static void make_item(struct actor *self)
{
    (void)self;
    scene.found = item_refer(item_make(ITEM_PLAIN));
}

static void cover_and_publish(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    wfe_cover(handle, scene.found.item, scene.way == IN_SLOT ? wfe_slot_at(handle, 0) : NULL);
    user_exchange(&scene.root, scene.found.item);
}

/* The reader publishes an item that is younger than its section, and goes on using it. */
static void race_cover(void)
{
    scene_open((wfe_config_t){.flags = WFE_STRESS});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_SLOT;
    actor_do(reader, find_root);
    actor_do(reader, make_item);
    actor_begin(reader, cover_and_publish);
    pause_anywhere(reader);
    advance_era(&director);
    actor_finish(reader);
    replace_and_clean_up(NULL);
    count_outcome();
    actor_do(reader, end_reading);
    scene_close();
}

static void read_link(struct actor *self)
{
    (void)self;
    item_read_link(scene.found);
}

static void protect_link(struct actor *self)
{
    (void)self;
    item_protect_link(scene.found, 0);
}

static bool request_is_posted(const struct actor *actor, void *context)
{
    (void)context;
    return has_open_request(scene.records[actor->index]);
}

static void post_request(job_fn *job)
{
    actor_begin(reader, job);
    actor_run(reader, request_is_posted, NULL);
}

/* The reader leaves, and a helper has yet to load from the item. Its protection moves from the
 * section to the helper's claim during a scan. */
static void race_read(void)
{
    static const enum item_kind kinds[] = {ITEM_DEFERRED, ITEM_OWNER, ITEM_PLAIN};
    scene_open((wfe_config_t){.flags = WFE_STRESS | WFE_FORCE_SLOW_PATH});
    scene.root = item_make(kinds[choose_any(sizeof kinds / sizeof *kinds)]);
    actor_do(reader, find_root);
    advance_era(&director);
    unlink_root(NULL);
    actor_begin(cleaner, retire_unlinked);
    actor_run_to(cleaner, ACCESS_FENCE, NULL);
    actor_run_to(cleaner, ACCESS_UPDATE, &arena->domain.clock.era);
    post_request(read_link);
    watch(&reader_record()->handle.lower, sizeof(uint64_t));
    watch(&scene.records[helper->index]->helped, sizeof(struct claim));
    watch(&arena->domain.clock.gate, sizeof(uint64_t));
    pause_at_any(cleaner, is_watched);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, end_reading);
    actor_finish(cleaner);
    count_outcome();
    actor_finish(helper);
    scene_close();
}

static void free_unlinked(struct actor *self)
{
    (void)self;
    wfe_free(scene.unlinked.item);
}

static void unhold_unlinked(struct actor *self)
{
    (void)self;
    wfe_unhold(scene.unlinked.item);
}

/* The same for an item that the reader owns and frees, or that only its hold keeps. */
static void race_read_free(void)
{
    const unsigned eager = choose_any(2) == 0 ? WFE_STRESS : 0;
    scene_open((wfe_config_t){.flags = eager | WFE_FORCE_SLOW_PATH});
    const bool held = choose_any(2) == 1;
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_SLOT;
    scene.unlinked = item_refer(item_make(choose_any(2) == 0 ? ITEM_PLAIN : ITEM_OWNER));
    if (held) {
        REQUIRE(wfe_hold(scene.unlinked.item) == 0, "%s", wfe_last_error());
        retire_and_clean_up(&director);
    }
    actor_do(reader, begin_reading);
    scene.found = scene.unlinked;
    post_request(scene.way == IN_SECTION ? read_link : protect_link);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, end_reading);
    actor_do(reader, held ? unhold_unlinked : free_unlinked);
    actor_do(reader, items_clean_up);
    count_outcome();
    actor_finish(helper);
    scene_close();
}

/* The item's protection moves from a hold to a helper's claim while it is being settled. */
static void race_read_held(void)
{
    scene_open((wfe_config_t){.flags = WFE_STRESS | WFE_FORCE_SLOW_PATH});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_SLOT;
    scene.found = item_refer(item_make(choose_any(2) == 0 ? ITEM_PLAIN : ITEM_OWNER));
    scene.unlinked = scene.found;
    REQUIRE(wfe_hold(scene.found.item) == 0, "%s", wfe_last_error());
    watch(block_count(scene.found.item), sizeof(uint32_t));
    watch(header_of(scene.found.item), sizeof(uint64_t));
    watch(&arena->domain.clock.gate, sizeof(uint64_t));
    actor_begin(cleaner, retire_unlinked);
    pause_at_any(cleaner, is_watched);
    actor_do(reader, begin_reading);
    post_request(scene.way == IN_SECTION ? read_link : protect_link);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, end_reading);
    actor_do(reader, unhold_unlinked);
    actor_finish(cleaner);
    count_outcome();
    actor_finish(helper);
    scene_close();
}

static void read_outside(struct actor *self)
{
    (void)self;
    wfe_read(attached(), scene.root);
}

/* The source is in outside memory, which is released on the strength of a synchronize. */
static void race_read_outside(void)
{
    scene_open((wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    void *const outside = scene.root = shadow_backend.acquire(NULL, CACHE_LINE, CACHE_LINE);
    actor_do(reader, begin_reading);
    post_request(read_outside);
    actor_begin(helper, advance_era);
    pause_anywhere(helper);
    actor_finish(reader);
    actor_do(reader, end_reading);
    scene.root = NULL;
    const bool is_over = wfe_synchronize(arena, 0) == 0;
    count_if(true, is_over ? EVENT_WAIT_OVER : EVENT_TIMED_OUT);
    if (!is_over) {
        actor_finish(helper);
        actor_join(helper);
        actor_join(reader);
    }
    shadow_backend.release(NULL, outside, CACHE_LINE);
    actor_finish(helper);
    scene_close();
}

/* The loads by which a revoker waits out a running reader are all alike, and are left out. */
static bool is_step_of_revoking(const struct actor *actor)
{
    const bool is_done = item_is_gone(scene.unlinked);
    return !is_done && (is_write(actor) || (arena->domain.revocations > 0 && is_watched(actor)));
}

/* The reader enters on its lease while that is being revoked, and its store of the depth may go
 * unseen. Its next section must be safe too, whatever the revoker has written. An object is
 * scanned for before the revoking too. */
static void race_lease(void)
{
    scene_open((wfe_config_t){0});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_UNBOUNDED_SECTION;
    scene.root = item_make(choose_any(2) == 0 ? ITEM_PLAIN : ITEM_OWNER);
    struct item *const next = item_make(ITEM_PLAIN);
    const uint64_t lease = arena->domain.clock.era;
    take_lease();
    watch(&reader_record()->handle.depth, sizeof(unsigned));
    watch(&reader_record()->handle.lower, sizeof(uint64_t));
    actor_begin(reader, find_root);
    pause_anywhere(reader);
    unlink_root(next);
    actor_begin(cleaner, retire_and_clean_up);
    pause_at_any(cleaner, is_step_of_revoking);
    actor_finish(reader);
    count_if(reader_record()->earning.era == lease, EVENT_LEASED);
    actor_finish(cleaner);
    count_outcome();
    item_use(scene.found);
    replace_and_clean_up(NULL);
    actor_do(reader, end_reading);
    scene_close();
}

static void leave_lease(struct actor *self)
{
    for (unsigned i = 0; i < LEASE_ENTRIES || i < arena->domain.lease_price; i++) {
        wfe_enter(attached());
        wfe_leave(attached());
    }
    memory_flush(self);
}

/* An idle thread's lease is revoked while the reader is in a section on its own. The reader leaves
 * after the membarrier, so only its store of the depth orders its reads before the reclaiming. */
static void race_lease_leave(void)
{
    scene_open((wfe_config_t){0});
    scene.root = item_make(ITEM_PLAIN);
    actor_do(helper, leave_lease);
    take_lease();
    watch(&reader_record()->handle.depth, sizeof(unsigned));
    watch(&reader_record()->revoked, sizeof(uint64_t));
    actor_do(reader, find_root);
    memory_flush(reader);
    unlink_root(NULL);
    actor_begin(cleaner, retire_and_clean_up);
    pause_at_any(cleaner, is_step_of_revoking);
    actor_do(reader, end_reading);
    actor_finish(cleaner);
    count_outcome();
    scene_close();
}

static void protect_root(struct actor *self)
{
    wfe_protect(attached(), &scene.root, 0, NULL);
    memory_flush(self);
}

static void clear(struct actor *self)
{
    wfe_clear(attached());
    memory_flush(self);
}

/* An item is retired while a lease stands idle. The next section begins later, and must not pin
 * it. The item is parked by ordinary retiring, since a cleanup would revoke the lease. */
static void old_lease(void)
{
    scene_open((wfe_config_t){.limit_bytes = SCENE_LIMIT});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_UNBOUNDED_SECTION;
    take_lease();
    advance_era(&director);
    scene.root = item_make(ITEM_PLAIN);
    actor_do(helper, protect_root);
    unlink_root(NULL);
    retire_unlinked(&director);
    for (unsigned i = 0; i < 2 * arena->domain.batch_blocks; i++) {
        wfe_retire(new_block(sizeof(void *)));
    }
    REQUIRE(arena->domain.revocations == 0, "the lease no longer stands");
    actor_do(reader, find_root);
    memory_flush(reader);
    actor_do(helper, clear);
    items_clean_up(&director);
    REQUIRE(item_is_gone(scene.unlinked), "a section pins what was retired before it began");
    count_outcome();
    actor_do(reader, end_reading);
    scene_close();
}

/* It lets the director act after it has entered, after it has loaded, and after it has left. */
static void handle_signal(struct actor *self)
{
    wfe_thread_t *const handle = &scene.records[self->index]->handle;
    wfe_enter_unbounded(handle);
    count_if(reader_record()->nested != NO_ERA, EVENT_NESTED);
    actor_wait();
    const struct reference found = item_refer(user_acquire(&scene.root));
    actor_wait();
    item_use(found);
    wfe_leave(handle);
    actor_wait();
}

/* A quiet handler leaves the clock alone, so the interrupted code may go on with its lease. */
static void interrupt_reader(bool quiet)
{
    count_if(true, EVENT_INTERRUPTED);
    actor_interrupt(reader, handle_signal);
    for (unsigned stop = 0; stop < 3; stop++) {
        actor_advance(reader, UINT64_MAX);
        if (!quiet) {
            advance_era(&director);
            replace_and_clean_up(item_make(ITEM_PLAIN));
        }
    }
}

/* A handler's unbounded section interrupts enter, read and leave at each access. Both sections must
 * protect what they find, so must the next one, and nothing may stay pinned at the end. */
static void race_signal(void)
{
    static job_fn *const jobs[] = {begin_reading, read_root, end_reading};
    enum {
        JOBS = sizeof jobs / sizeof *jobs
    };
    scene_open((wfe_config_t){0});
    machine.pauses_at_plain = true;
    scene.root = item_make(ITEM_PLAIN);
    const unsigned lease = choose_any(3);
    if (lease > 0) {
        scene.way = lease == 1 ? IN_SECTION : IN_UNBOUNDED_SECTION;
        take_lease();
    }
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_UNBOUNDED_SECTION;
    const unsigned interrupted = choose_any(JOBS);
    const bool is_late = choose_any(2) == 1;
    const bool quiet = choose_any(2) == 1;
    for (unsigned step = 0; step < 2 * JOBS; step++) {
        if (step == interrupted && is_late) {
            advance_era(&director);
        }
        if (jobs[step % JOBS] == end_reading && (step != interrupted || is_late)) {
            replace_and_clean_up(item_make(ITEM_PLAIN));
        }
        actor_begin(reader, jobs[step % JOBS]);
        if (step == interrupted) {
            pause_anywhere(reader);
        }
        if (step == interrupted && reader->job != NULL) {
            interrupt_reader(quiet);
        }
        actor_finish(reader);
    }
    replace_and_clean_up(NULL);
    REQUIRE(shadow_blocks() == 0, "a thread that has left its sections still pins a block");
    scene_close();
}

/* The root is replaced while the reader enters. Whoever then loads it with a mere acquire, the
 * reader or a handler that interrupts the rest of the enter, must not find the old item. */
static void race_signal_fence(void)
{
    scene_open((wfe_config_t){0});
    scene.root = item_make(ITEM_PLAIN);
    scene.way = IN_UNBOUNDED_SECTION;
    actor_begin(reader, find_root);
    pause_anywhere(reader);
    replace_and_clean_up(item_make(ITEM_PLAIN));
    pause_anywhere(reader);
    if (reader->job != NULL) {
        interrupt_reader(true);
    }
    actor_finish(reader);
    actor_do(reader, end_reading);
    scene_close();
}

static void cover_and_read(struct actor *self)
{
    void *const block = new_block(sizeof(void *));
    wfe_cover(attached(), block, NULL);
    read_root(self);
    wfe_free(block);
}

/* Covering raises the section to the present era, so the read after it takes the inline path. */
static void race_cover_read(void)
{
    scene_open((wfe_config_t){0});
    scene.way = IN_SECTION;
    actor_do(reader, begin_reading);
    advance_era(&director);
    scene.root = item_make(ITEM_PLAIN);
    actor_begin(reader, cover_and_read);
    pause_anywhere(reader);
    replace_and_clean_up(NULL);
    count_outcome();
    actor_finish(reader);
    actor_do(reader, end_reading);
    scene_close();
}

SCENARIOS({"race-upper", race_upper, DIRECTED, E(PINNED) | E(RECLAIMED)},
          {"race-cover", race_cover, DIRECTED, E(PINNED)},
          {"race-cover-read", race_cover_read, DIRECTED, E(PINNED) | E(RECLAIMED)},
          {"race-read", race_read, DIRECTED,
           E(PINNED) | E(RECLAIMED) | E(LATE_LOAD) | E(DEFERRED_CALL)},
          {"race-read-free", race_read_free, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
          {"race-read-held", race_read_held, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
          {"race-read-outside", race_read_outside, DIRECTED, WAITING | E(LATE_LOAD)},
          {"race-lease", race_lease, DIRECTED, E(PINNED) | E(RECLAIMED) | E(REVOKED) | E(LEASED)},
          {"race-lease-leave", race_lease_leave, DIRECTED, E(RECLAIMED) | E(REVOKED)},
          {"old-lease", old_lease, DIRECTED, E(RECLAIMED)},
          {"race-signal", race_signal, DIRECTED, E(INTERRUPTED) | E(NESTED) | E(REVOKED)},
          {"race-signal-fence", race_signal_fence, DIRECTED, E(INTERRUPTED) | E(NESTED)})
