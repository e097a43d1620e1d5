/*
 * The pool's tree on its own, with chunks that have no memory. The last few lie two branches below
 * the root, and the others one or none.
 */
#include "scenarios/scenarios.h"
#include "steps/heap_bounds.h"

enum {
    DEEP_CHUNK = ROOT_CHUNKS + BRANCH_CHILDREN,
    CHUNKS = DEEP_CHUNK + BRANCH_CHILDREN + 1,
    BRANCHES = 4,
    /* Few pages, so that summaries change all the time. */
    PAGES_IN_PLAY = 3,
    ROUNDS = 6
};

/* These pages have no shadow. */
__typeof__(wfe_pool_put) __real_wfe_pool_put;
__typeof__(wfe_pool_take) __real_wfe_pool_take;

static const struct heap_shape shape = {.chunks = CHUNKS};

static struct tree {
    struct pool pool;
    struct branch branches[BRANCHES];
    struct chunk chunks[CHUNKS];
    unsigned list, longest;
    uint64_t out[CHUNKS];     /* no put of these pages has begun since they were taken */
    uint64_t settled[CHUNKS]; /* their last put has finished */
    unsigned puts[CHUNKS][PAGES_IN_PLAY];
} tree;

static void plant(unsigned list)
{
    tree = (struct tree){.list = list, .longest = 1};
    wfe_pool_init(&tree.pool);
    for (unsigned chunks = 0, branches = 0; chunks < CHUNKS;) {
        if (wfe_pool_wants(&tree.pool) == WANTS_BRANCH) {
            wfe_pool_add_branch(&tree.pool, &tree.branches[branches++]);
        } else {
            tree.out[chunks] = UINT64_MAX;
            wfe_pool_add_chunk(&tree.pool, &tree.chunks[chunks++]);
        }
    }
}

static uint64_t summary_of(const struct branch *branch)
{
    return branch->node.lists[tree.list] & SUMMARY_RUN;
}

/* Whatever other threads are in the middle of. A failed claim of a run puts pages again unseen, so
 * this is only for single pages. */
static void check_nothing_is_hidden(void)
{
    for (unsigned number = 0; tree.longest == 1 && number < CHUNKS; number++) {
        const struct pool_node *const node = &tree.chunks[number].node;
        for (const struct branch *branch = node->parent;
             branch != NULL && (node->lists[tree.list] & tree.settled[number]) != 0;
             branch = branch->node.parent) {
            REQUIRE(summary_of(branch) > 0, "a summary hides a page of chunk %u", number);
        }
    }
}

static void check_branch_is_exact(const struct branch *branch)
{
    unsigned longest = 0;
    for (unsigned number = branch->node.first; number < branch->node.end && number < CHUNKS;
         number++) {
        const unsigned run = world_longest_listed(&tree.chunks[number], tree.list);
        longest = run > longest ? run : longest;
    }
    REQUIRE(summary_of(branch) == longest, "a summary is too %s",
            summary_of(branch) < longest ? "low" : "high");
}

static void check_at_rest(void)
{
    for (unsigned number = 0; number < CHUNKS; number++) {
        REQUIRE(tree.chunks[number].node.lists[tree.list] == ~tree.out[number], "a page is lost");
    }
    check_branch_is_exact(&tree.pool.root);
    for (unsigned i = 0; i < BRANCHES; i++) {
        check_branch_is_exact(&tree.branches[i]);
    }
}

static void put(unsigned number, unsigned index)
{
    tree.out[number] &= ~bit(index);
    tree.settled[number] &= ~bit(index);
    const unsigned ticket = ++tree.puts[number][index];
    const uint64_t before = running->steps;
    __real_wfe_pool_put(tree.list, (struct place){&tree.chunks[number], index}, 1);
    REQUIRE(running->steps - before <= bound_pool_put(shape), "a put exceeds its bound");
    tree.settled[number] |= ticket == tree.puts[number][index] ? bit(index) : 0;
    check_nothing_is_hidden();
}

static bool take(uint64_t from, unsigned count)
{
    struct place first;
    const uint64_t before = running->steps;
    const bool taken = __real_wfe_pool_take(&tree.pool, tree.list, count, from, &first);
    REQUIRE(running->steps - before <= bound_pool_take(shape, count), "a take exceeds its bound");
    if (taken) {
        const uint64_t bits = low_bits(count) << first.index;
        REQUIRE((tree.out[first.chunk->node.first] & bits) == 0, "a page is taken twice");
        tree.out[first.chunk->node.first] |= bits;
    }
    check_nothing_is_hidden();
    return taken;
}

static void put_and_take(struct actor *self)
{
    static const unsigned numbers[] = {DEEP_CHUNK, DEEP_CHUNK, DEEP_CHUNK + 1, CHUNKS - 1,
                                       ROOT_CHUNKS};
    (void)self;
    for (unsigned round = 0; round < ROUNDS; round++) {
        const unsigned number = numbers[random_below(sizeof numbers / sizeof *numbers)];
        const unsigned index = random_below(PAGES_IN_PLAY);
        if (one_in(2) && (tree.out[number] & bit(index)) != 0) {
            put(number, index);
        } else {
            const unsigned count = 1 + random_below(tree.longest);
            const bool taken = take(one_in(2) ? 0 : (uint64_t)number * CHUNK_PAGES + index, count);
            count_if(taken && count > 1, EVENT_RUN);
            count_if(!taken, EVENT_EMPTY);
        }
    }
}

static void pool_summaries(void)
{
    world_open((wfe_config_t){.max_threads = 1});
    plant(one_in(2) ? LIST_EMPTY : LIST_MARKED);
    tree.longest = tree.list == LIST_EMPTY ? 1 + random_below(PAGES_IN_PLAY) : 1;
    interleave(2 + random_below(3), put_and_take);
    count_if(tree.pool.lost_races > 0, EVENT_PAGE_RACE);
    check_at_rest();
    world_close();
}

static void claim_deep_page(struct actor *self)
{
    (void)self;
    REQUIRE(wfe_pool_claim(tree.list, (struct place){&tree.chunks[DEEP_CHUNK], 0}, 1),
            "a claim failed");
    tree.out[DEEP_CHUNK] |= 1;
    check_nothing_is_hidden();
}

static void put_beside(struct actor *self)
{
    put(DEEP_CHUNK + self->index, 0);
}

static void put_far(struct actor *self)
{
    (void)self;
    put(CHUNKS - 1, 0);
}

/* The first search may be misled by a taker that has stalled, but the second must not be. */
static void check_search_gets_past(void)
{
    struct place found;
    enum pool_search search = SEARCH_RACED;
    for (unsigned tries = 0; tries < 2 && search == SEARCH_RACED; tries++) {
        search = wfe_pool_search(&tree.pool, tree.list, 1, &(uint64_t){0}, &found);
        count_if(search == SEARCH_RACED, EVENT_PAGE_RACE);
    }
    REQUIRE(search == SEARCH_FOUND, "a thread that stalled keeps a search from a page");
}

/* One thread takes a branch's last page, while another puts a page in the next branch. */
static void race_summary(void)
{
    world_open((wfe_config_t){.max_threads = 1});
    plant(LIST_MARKED);
    put(DEEP_CHUNK, 0);
    actor_begin(&actors[0], claim_deep_page);
    actor_begin(&actors[1], put_far);
    pause_anywhere(&actors[0]);
    pause_anywhere(&actors[1]);
    actor_advance(&actors[0], 1);
    actor_finish(&actors[1]);
    check_search_gets_past();
    actor_finish(&actors[0]);
    check_at_rest();
    world_close();
}

/* The same in one branch, whose refreshes overtake each other. */
static void race_refresh(void)
{
    world_open((wfe_config_t){.max_threads = 1});
    plant(LIST_MARKED);
    put(DEEP_CHUNK, 0);
    actor_begin(&actors[0], claim_deep_page);
    actor_begin(&actors[1], put_beside);
    pause_anywhere(&actors[0]);
    pause_anywhere(&actors[1]);
    count_if(actors[0].job != NULL && actors[1].job != NULL, EVENT_OVERLAP);
    actor_finish(&actors[0]);
    actor_finish(&actors[1]);
    check_at_rest();
    world_close();
}

SCENARIOS({"race-summary", race_summary, DIRECTED, E(PAGE_RACE)},
          {"race-refresh", race_refresh, DIRECTED, E(OVERLAP)},
          {"summaries", pool_summaries, 2000, E(PAGE_RACE) | E(RUN) | E(EMPTY)})
