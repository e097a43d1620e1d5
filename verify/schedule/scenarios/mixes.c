/* Threads read, replace, hold and wait for a few items, under random schedules. */
#include <errno.h>

#include "reclaim/dormant.h"
#include "reclaim/lease.h"
#include "scenarios/crowd.h"
#include "scenarios/items.h"

enum {
    CELLS = 2,
    ROUNDS = 6,
    /* Enough for blocks to wait some eras for a survey. */
    CROWD_ROUNDS = 16,
    MAX_READS = 4,
    /* Numbered slots. */
    ITEM_SLOT = 0,
    LINK_SLOT = 1
};

/* Each action leaves nothing protected. The list ends with NULL. */
struct mix {
    job_fn *const *actions;
    unsigned kinds; /* of item: the first so many */
};

static struct market {
    struct mix mix;
    unsigned action_count, cell_count;
    void *cells[CELLS];
    void *held; /* an item with a hold that any thread may end */
} market;

static bool is_in_crowd, has_idlers;

static void **any_cell(void)
{
    return &market.cells[random_below(market.cell_count)];
}

static struct item *any_new_item(unsigned kinds)
{
    return item_make((enum item_kind)random_below(kinds));
}

static bool is_block(struct reference reference)
{
    return reference.item != NULL && item_kind_of(reference) != ITEM_DEFERRED;
}

static bool is_plain(struct reference reference)
{
    return reference.item != NULL && item_kind_of(reference) == ITEM_PLAIN;
}

static void replace(struct actor *self)
{
    (void)self;
    item_retire(user_exchange(any_cell(), any_new_item(market.mix.kinds)));
}

/* Gives a new item that is published, and protected in the slot or else in the open section. */
static struct reference insert(wfe_thread_t *handle, wfe_slot_t *slot)
{
    const struct reference made = item_refer(any_new_item(ITEM_DEFERRED));
    wfe_cover(handle, made.item, slot);
    item_retire(user_exchange(any_cell(), made.item));
    return made;
}

/* What an inner section finds lasts until the outermost one ends. */
static struct reference read_in_section(wfe_thread_t *handle, bool is_unbounded)
{
    const unsigned way = random_below(8);
    if (way == 0) {
        return insert(handle, NULL);
    }
    if (way > 2) {
        return item_refer(is_unbounded && way > 4 ? user_acquire(any_cell())
                                                  : wfe_read(handle, any_cell()));
    }
    count_if(true, EVENT_NESTED);
    (way == 1 ? wfe_enter : wfe_enter_unbounded)(handle);
    void *const item = way == 1 ? wfe_read(handle, any_cell()) : user_acquire(any_cell());
    wfe_leave(handle);
    return item_refer(item);
}

/* The slot may outlast the section. */
static void read_section(struct actor *self)
{
    wfe_thread_t *const handle = attached();
    const bool is_unbounded = one_in(4);
    struct reference found[MAX_READS] = {0};
    struct reference in_slot = {0};
    (is_unbounded ? wfe_enter_unbounded : wfe_enter)(handle);
    for (unsigned i = random_below(MAX_READS); i < MAX_READS; i++) {
        found[i] = read_in_section(handle, is_unbounded);
        if (found[i].item != NULL && one_in(2)) {
            item_read_link(found[i]);
        }
        if (one_in(4)) {
            in_slot = item_refer(wfe_protect(handle, any_cell(), ITEM_SLOT, NULL));
        } else if (one_in(8)) {
            advance_era(self);
        }
    }
    for (unsigned i = 0; i < MAX_READS; i++) {
        item_use(found[i]);
    }
    wfe_leave(handle);
    item_use(in_slot);
    wfe_clear(handle);
}

/* Enough sections in a row to leave a lease, and to use it. */
static void read_often(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    const bool is_unbounded = one_in(3);
    for (unsigned i = 0; i < LEASE_ENTRIES + 2; i++) {
        count_if((handle->lower | handle->unbounded) == arena->domain.clock.era, EVENT_LEASED);
        (is_unbounded ? wfe_enter_unbounded : wfe_enter)(handle);
        item_use(
            item_refer(is_unbounded ? user_acquire(any_cell()) : wfe_read(handle, any_cell())));
        wfe_leave(handle);
    }
}

static void use_with_link(wfe_thread_t *handle, struct reference found)
{
    if (is_block(found) && one_in(2)) {
        item_protect_link(found, LINK_SLOT);
    }
    item_use(found);
    wfe_clear(handle);
}

static void read_slot(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    use_with_link(handle, one_in(4) ? insert(handle, wfe_slot_at(handle, ITEM_SLOT))
                                    : item_refer(wfe_protect(handle, any_cell(), ITEM_SLOT, NULL)));
}

static void read_value(struct actor *self)
{
    (void)self;
    wfe_thread_t *const handle = attached();
    void **const cell = any_cell();
    struct item *const item = user_load(cell);
    wfe_protect_value(handle, item, wfe_slot_at(handle, ITEM_SLOT));
    const struct reference found = item_refer(user_load(cell) == item ? item : NULL);
    use_with_link(handle, found);
}

/* Empties the cell until the old item is reclaimed, so that the new one may get its address. */
static void recycle(struct actor *self)
{
    void **const cell = any_cell();
    const struct reference old = item_refer(user_exchange(cell, NULL));
    if (is_plain(old) && one_in(2) && wfe_synchronize(arena, 0) == 0) {
        wfe_free(old.item);
    } else {
        item_retire(old.item);
        items_clean_up(self);
    }
    item_retire(user_exchange(cell, item_make(ITEM_PLAIN)));
}

static void hold(struct reference reference)
{
    REQUIRE(wfe_hold(reference.item) == 0, "%s", wfe_last_error());
}

static void unhold(struct reference reference)
{
    item_use(reference);
    count_if(reference.item != NULL && arena->domain.hold_blocks > 0, EVENT_KEPT);
    wfe_unhold(reference.item);
}

static struct reference find_and_hold(void)
{
    wfe_thread_t *const handle = attached();
    wfe_enter(handle);
    struct reference found = item_refer(wfe_read(handle, any_cell()));
    found = is_block(found) ? found : (struct reference){0};
    hold(found);
    wfe_leave(handle);
    return found;
}

static void hold_briefly(struct actor *self)
{
    const struct reference held = find_and_hold();
    if (one_in(2)) {
        replace(self);
    }
    use_with_link(attached(), held);
    unhold(held);
}

static void swap_hold(struct item *item)
{
    unhold(item_refer(user_exchange(&market.held, item)));
}

static void pass_hold(struct actor *self)
{
    (void)self;
    swap_hold(find_and_hold().item);
}

static void free_held(struct actor *self)
{
    (void)self;
    const struct reference made = item_refer(any_new_item(ITEM_DEFERRED));
    hold(made);
    swap_hold(made.item);
    wfe_free(made.item);
}

static void barrier(struct actor *self)
{
    (void)self;
    items_barrier(one_in(4) ? 0 : -1);
}

static void synchronize(struct actor *self)
{
    (void)self;
    const struct reference old = item_refer(user_exchange(any_cell(), item_make(ITEM_PLAIN)));
    REQUIRE(wfe_synchronize(arena, -1) == 0, "%s", wfe_last_error());
    if (is_plain(old)) {
        wfe_free(old.item);
    } else {
        item_retire(old.item);
    }
}

/* All that a thread with no record can do. A hold in the market would keep a barrier for ever. */
static void act_as_guest(void)
{
    REQUIRE(errno == EAGAIN, "%s", wfe_last_error());
    if (one_in(2)) {
        struct item *const item = user_exchange(any_cell(), NULL);
        count_if(item != NULL, EVENT_TABLE_FULL);
        item_retire(item);
    } else if (one_in(2)) {
        swap_hold(NULL);
    } else {
        items_barrier(0);
    }
}

/* Only plain blocks fill batches: an object has its thread flush. */
static void retire_plain_blocks(void)
{
    for (unsigned left = random_below(2 * TINY_BATCH_BLOCKS); left > 0; left--) {
        item_retire(user_exchange(any_cell(), item_make(ITEM_PLAIN)));
    }
}

/* Far more often than the rounds would. */
static void visit_records(void)
{
    const struct domain *const domain = &arena->domain;
    for (unsigned left = 4; left > 0; left--) {
        wfe_dormant_visit(domain->records[CROWD_IDLERS + random_below(wfe_thread_span(attached()) +
                                                                      1 - CROWD_IDLERS)]);
    }
}

static void trade(struct actor *self)
{
    for (unsigned round = 0; round < (is_in_crowd ? CROWD_ROUNDS : ROUNDS); round++) {
        if (wfe_attach(arena) != NULL) {
            if (has_idlers && one_in(2)) {
                visit_records();
            } else if (is_in_crowd && one_in(2)) {
                retire_plain_blocks();
            }
            market.mix.actions[random_below(market.action_count)](self);
        } else {
            act_as_guest();
        }
        maybe_exit(self, 24);
    }
    memory_flush(self);
}

static void run_mix(wfe_config_t config, struct mix mix, bool has_ticker)
{
    if (is_in_crowd) {
        config.flags &= ~(unsigned)WFE_STRESS; /* which knows no crowd */
        config.limit_bytes = SCENE_LIMIT;
        config.max_threads += has_idlers && config.max_threads != 0 ? CROWD_IDLERS + 1 : 0;
    }
    items_open(config);
    if (has_idlers) {
        crowd_attach_idlers();
    } else if (is_in_crowd) {
        crowd_gather(FEW_THREADS);
    }
    mix.kinds = is_in_crowd && one_in(2) ? 1 : mix.kinds;
    market = (struct market){.mix = mix, .cell_count = 1 + random_below(CELLS)};
    while (mix.actions[market.action_count] != NULL) {
        market.action_count++;
    }
    for (unsigned cell = 0; cell < market.cell_count; cell++) {
        market.cells[cell] = any_new_item(mix.kinds);
    }
    const unsigned threads = config.max_threads != 0 ? 4 : 2 + random_below(2);
    (has_ticker ? interleave_with_ticker : interleave)(threads, trade);
    swap_hold(NULL);
    for (unsigned cell = 0; cell < market.cell_count; cell++) {
        item_retire(market.cells[cell]);
    }
    items_close();
}

static void mix_intervals(void)
{
    static job_fn *const actions[] = {read_section, read_section, read_slot,
                                      replace,      replace,      NULL};
    run_mix((wfe_config_t){.flags = random_flags()}, (struct mix){actions, ITEM_KINDS}, one_in(3));
}

static void mix_leases(void)
{
    static job_fn *const actions[] = {read_often, read_often,     read_section,
                                      replace,    items_clean_up, NULL};
    run_mix((wfe_config_t){0}, (struct mix){actions, ITEM_KINDS}, false);
}

static void mix_holds(void)
{
    static job_fn *const actions[] = {hold_briefly, pass_hold, free_held, replace, recycle, NULL};
    run_mix((wfe_config_t){.flags = random_flags()}, (struct mix){actions, ITEM_DEFERRED},
            one_in(4));
}

static void mix_values(void)
{
    static job_fn *const actions[] = {read_value, read_value, replace, recycle, NULL};
    const bool reuses = one_in(2); /* WFE_STRESS delays that */
    run_mix((wfe_config_t){.flags = reuses ? 0 : random_flags()},
            (struct mix){actions, reuses ? 1 : ITEM_KINDS}, false);
}

/* The director has one of the places. */
static void mix_guests(void)
{
    static job_fn *const actions[] = {read_section, read_value, pass_hold, replace, replace, NULL};
    run_mix((wfe_config_t){.max_threads = 2 + random_below(2), .flags = random_flags()},
            (struct mix){actions, ITEM_DEFERRED}, false);
}

static void mix_waits(void)
{
    static job_fn *const actions[] = {read_section, read_slot, read_value, hold_briefly, replace,
                                      replace,      barrier,   barrier,    synchronize,  NULL};
    run_mix((wfe_config_t){.flags = random_flags()}, (struct mix){actions, ITEM_KINDS}, false);
}

static void mix_put_off(void)
{
    static job_fn *const actions[] = {read_section, hold_briefly,   replace, replace,
                                      barrier,      items_clean_up, NULL};
    run_mix((wfe_config_t){.flags = random_flags() | WFE_DEFER_DESTRUCTORS},
            (struct mix){actions, ITEM_KINDS}, false);
}

static void mix_in_crowd(void)
{
    static void (*const mixes[])(void) = {mix_intervals, mix_leases, mix_holds,  mix_values,
                                          mix_guests,    mix_waits,  mix_put_off};
    is_in_crowd = true;
    mixes[random_below(sizeof mixes / sizeof *mixes)]();
    is_in_crowd = false;
}

/* The crowd comes and goes, as records become dormant and wake. */
static void mix_among_idlers(void)
{
    has_idlers = true;
    mix_in_crowd();
    has_idlers = false;
}

SCENARIOS({"intervals", mix_intervals, 2000, HELPING | E(NESTED) | E(DEFERRED_CALL)},
          {"leases", mix_leases, 2000, E(LEASED) | E(REVOKED) | E(DESTRUCTOR)},
          {"holds", mix_holds, 2000, E(KEPT) | E(LATE_LOAD) | E(DESTRUCTOR)},
          {"values", mix_values, 2000, E(SPILL) | E(DEFERRED_CALL)},
          {"guests", mix_guests, 2000, ADOPTING | E(TABLE_FULL) | E(KEPT) | E(WAIT_OVER)},
          {"waits", mix_waits, 2000, WAITING | E(WAITED) | E(TWO_BARRIERS) | E(DESTROYING)},
          {"put-off", mix_put_off, 2000, E(POSTPONED) | E(DESTRUCTOR) | E(WAIT_OVER) | E(KEPT)},
          {"crowd",
           mix_in_crowd,
           700,
           ADOPTING | HELPING | E(REVOKED) | E(TABLE_FULL) | E(KEPT),
           {&surveys_written, &surveys_read, &writers_met, &eras_ended},
           crowd_observe},
          {"dormant",
           mix_among_idlers,
           300,
           ADOPTING,
           {&awake_changes, &records_woken, &eras_ended},
           crowd_observe})
