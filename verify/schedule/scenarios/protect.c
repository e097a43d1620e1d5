/* Readers, writers and helpers under random schedules. */
#include "scenarios/scenarios.h"

enum {
    ROOTS = 2,
    ROUNDS = 5,
    /* Too long for the pool, so freeing it gives it to the back end. */
    UNPOOLED_BYTES = 9 * PAGE_BYTES
};

struct node {
    void *child;
    uint64_t stamp; /* its root's index, modulo ROOTS; the same in its child; never reused */
};

static struct {
    void *roots[ROOTS];
    uint64_t stamps;
} forest;

static struct node *new_node(struct node *child, uint64_t stamp)
{
    struct node *const node = new_block(sizeof *node);
    node->child = child;
    user_write(&node->stamp, stamp);
    return node;
}

static void retire_pair(struct node *node)
{
    if (node != NULL) {
        wfe_retire(user_load(&node->child));
        wfe_retire(node);
    }
}

static void replace(unsigned index)
{
    const uint64_t stamp = ++forest.stamps * ROOTS + index;
    retire_pair(user_exchange(&forest.roots[index], new_node(new_node(NULL, stamp), stamp)));
}

static void visit(unsigned index)
{
    wfe_thread_t *const self = attached();
    struct node *const node = wfe_protect(self, &forest.roots[index], 0, NULL);
    const uint64_t stamp = user_read(&node->stamp);
    REQUIRE(stamp % ROOTS == index, "a protect gave another source's block");
    const struct node *const child = wfe_protect(self, &node->child, 1, node);
    if (user_load(&forest.roots[index]) == node) {
        REQUIRE(user_read(&child->stamp) == stamp, "a protected child was reused");
    }
    REQUIRE(user_read(&node->stamp) == stamp, "a protected block was reused");
    if (!one_in(4)) {
        wfe_clear(self);
    }
}

static void read_and_write(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        (one_in(self->index % 2 == 0 ? 4 : 2) ? replace : visit)(random_below(ROOTS));
        if (one_in(3)) {
            advance_era(self);
        }
        maybe_exit(self, 16);
    }
}

static void run_forest(unsigned flags, bool has_ticker)
{
    world_open((wfe_config_t){.flags = flags});
    forest.stamps = 0;
    for (unsigned index = 0; index < ROOTS; index++) {
        replace(index);
    }
    (has_ticker ? interleave_with_ticker : interleave)(2 + random_below(2), read_and_write);
    for (unsigned index = 0; index < ROOTS; index++) {
        retire_pair(user_exchange(&forest.roots[index], NULL));
    }
    world_close();
}

static void protect_forced(void)
{
    run_forest(WFE_STRESS | WFE_FORCE_SLOW_PATH, one_in(2));
}

static void protect_natural(void)
{
    run_forest(WFE_STRESS, true);
}

static void protect_from(void **source, const void *parent)
{
    *source = &forest;
    REQUIRE(wfe_protect(attached(), source, 0, parent) == &forest, "a protect gave a wrong value");
    wfe_clear(attached());
}

static bool is_helped(void *const *source)
{
    const struct domain *const domain = &arena->domain;
    bool helped = false;
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        helped |= domain->records[position]->helped.source == (uintptr_t)source;
    }
    return helped;
}

static void drop_parent(void)
{
    void **const parent = new_block(sizeof *parent);
    protect_from(parent, parent);
    if (one_in(2)) {
        wfe_retire(parent);
    } else {
        count_if(is_helped(parent), EVENT_FREE_DEFERRED);
        one_in(2) ? wfe_free(parent) : wfe_free_block(attached(), parent);
    }
}

/* With no parent given, a late helper may read the block while its memory is mapped. */
static void drop_root_in_block(void)
{
    void **const root = new_block(one_in(4) ? UNPOOLED_BYTES : PAGE_BYTES);
    shadow_excuse(root);
    protect_from(root, NULL);
    wfe_retire(root);
    wfe_cleanup(attached());
    count_if(wfe_arena_trim(arena) > 0, EVENT_TRIMMED);
}

static void drop_outside_root(void)
{
    void **const root = shadow_backend.acquire(NULL, CACHE_LINE, CACHE_LINE);
    protect_from(root, NULL);
    const uint64_t waits = running->waits;
    wfe_forget_root(arena, root, sizeof *root);
    count_if(running->waits > waits, EVENT_FORGET_WAITED);
    shadow_backend.release(NULL, root, CACHE_LINE);
}

static void drop_sources(struct actor *self)
{
    static void (*const drops[])(void) = {drop_parent, drop_parent, drop_root_in_block,
                                          drop_outside_root};
    for (unsigned round = 0; round < ROUNDS; round++) {
        drops[random_below(sizeof drops / sizeof *drops)]();
        advance_era(self);
    }
}

/* A source goes away, in each of the ways it can, as soon as its protect has returned. */
static void late_helpers(void)
{
    world_open((wfe_config_t){.flags = random_flags() | WFE_FORCE_SLOW_PATH});
    interleave_with_ticker(1 + random_below(3), drop_sources);
    world_close();
}

SCENARIOS({"protect-forced", protect_forced, 2000, HELPING | E(STALE_SLOT)},
          {"protect-natural", protect_natural, 1500, E(SLOW_PATH) | E(HANDOVER)},
          {"late-helpers", late_helpers, 2000,
           E(LATE_LOAD) | E(FREE_DEFERRED) | E(FORGET_WAITED) | E(TRIMMED)})
