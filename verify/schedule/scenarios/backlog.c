/* Retired blocks that outlive their thread's attention: parked, adopted, spilled or left behind. */
#include <errno.h>

#include "scenarios/scenarios.h"

enum {
    /* More eras than a backlog has lists for. */
    CELLS = PARKED_LISTS + 4,
    ROUNDS = 24,
    /* It gives the shortest batches, and more room than is needed. */
    LIMIT = 4 << 20
};

static struct table {
    void *cells[CELLS];
    uint64_t stamps, destructors_due;
} table;

/* The blocks that a thread's slots protect, and their stamps. */
struct holdings {
    const uint64_t *blocks[CELLS];
    uint64_t stamps[CELLS];
};

static void destroy(void *block)
{
    REQUIRE(user_read(block) != 0, "a destructor ran twice");
    user_write(block, 0);
    table.destructors_due--;
    count_if(true, EVENT_DESTRUCTOR);
}

static uint64_t *new_entry(wfe_thread_t *self)
{
    const bool has_destructor = one_in(4);
    uint64_t *const block = has_destructor ? wfe_alloc_object(self, sizeof *block, destroy)
                                           : wfe_alloc_block(self, sizeof *block);
    REQUIRE(block != NULL, "%s", wfe_last_error());
    table.destructors_due += has_destructor;
    user_write(block, ++table.stamps);
    return block;
}

static void hold(wfe_thread_t *self, struct holdings *held, unsigned cell)
{
    held->blocks[cell] = wfe_protect(self, &table.cells[cell], cell, NULL);
    if (held->blocks[cell] != NULL) {
        held->stamps[cell] = user_read(held->blocks[cell]);
        REQUIRE(held->stamps[cell] != 0, "a protected block was destroyed");
    }
}

static void let_go(struct holdings *held)
{
    for (unsigned cell = 0; cell < CELLS; cell++) {
        REQUIRE(held->blocks[cell] == NULL || user_read(held->blocks[cell]) == held->stamps[cell],
                "a protected block was destroyed or reused");
        held->blocks[cell] = NULL;
    }
}

static void act(struct actor *actor, wfe_thread_t *self, struct holdings *held, unsigned cell)
{
    if (actor->index == 0) {
        wfe_retire(user_exchange(&table.cells[cell], new_entry(self)));
    }
    hold(self, held, cell);
    wfe_retire(user_exchange(&table.cells[cell], new_entry(self)));
    if (actor->index == 0 || one_in(2)) {
        advance_era(actor);
    }
    if (one_in(16)) {
        wfe_cleanup(self);
    }
}

/* Thread 0 holds on to all that it retires. Thread 1 soon goes idle. */
static void work_then_idle(struct actor *actor)
{
    wfe_thread_t *const self = attached();
    struct holdings held = {0};
    const unsigned rounds = actor->index == 1 ? 1 + random_below(ROUNDS) : ROUNDS;
    for (unsigned round = 0; round < rounds; round++) {
        act(actor, self, &held, actor->index == 0 ? round % CELLS : random_below(3));
        if (actor->index != 0 && one_in(4)) {
            let_go(&held);
            wfe_clear(self);
        }
    }
    let_go(&held);
    wfe_clear(self);
}

/* There are more threads than places. They exit with reservations and with open batches. */
static void come_and_go(struct actor *actor)
{
    struct holdings held = {0};
    for (unsigned round = 0; round < ROUNDS / 2; round++) {
        wfe_thread_t *const self = wfe_attach(arena);
        if (self != NULL) {
            act(actor, self, &held, random_below(3));
        } else {
            REQUIRE(errno == EAGAIN, "%s", wfe_last_error());
            void *const block = user_exchange(&table.cells[random_below(3)], NULL);
            count_if(block != NULL, EVENT_TABLE_FULL);
            wfe_retire(block);
        }
        if (one_in(3)) {
            let_go(&held);
            wfe_detach(one_in(4) ? self : NULL);
            maybe_exit(actor, 1);
        }
    }
    let_go(&held);
    maybe_exit(actor, 1);
}

static void run_table(unsigned max_threads, unsigned threads, job_fn *job)
{
    const unsigned eager = one_in(2) ? WFE_STRESS : 0;
    world_open((wfe_config_t){.limit_bytes = LIMIT,
                              .max_threads = max_threads,
                              .slots = CELLS,
                              .flags = eager | (one_in(4) ? WFE_FORCE_SLOW_PATH : 0)});
    table = (struct table){0};
    interleave(threads, job);
    world_dismiss();
    for (unsigned cell = 0; cell < CELLS; cell++) {
        wfe_retire(table.cells[cell]);
    }
    world_close();
    REQUIRE(table.destructors_due == 0, "a destructor did not run");
}

static void backlog_adoption(void)
{
    run_table(3, 3, work_then_idle);
}

static void backlog_exits(void)
{
    run_table(2 + random_below(2), 4, come_and_go);
}

SCENARIOS({"adoption", backlog_adoption, 400,
           ADOPTING | E(BATCH_ADOPTED) | E(LISTS_FULL) | E(SPILL)},
          {"exits", backlog_exits, 600, ADOPTING | E(EXIT) | E(TABLE_FULL)})
