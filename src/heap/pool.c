/*
 * For each list, a branch holds a summary: the longest run of listed pages in any chunk below it.
 * Only lists with runs count beyond 1. A search follows the summaries down.
 *
 * A refresh flags the summary, reads the children, and writes the result with a CAS that clears the
 * flag and raises the version. If that fails twice, the refresh that won the second time began
 * after the one that won the first time, so it read the children after the caller had changed them.
 * Either way the summary then reflects the caller's change.
 *
 * A put goes all the way up, so a thread that stalls hides only the pages that it is putting. It
 * may pass a summary that is high enough and not flagged, because any refresh that replaces that
 * one has yet to read the children. So no summary is too low for a put that has finished.
 *
 * A take goes up for as long as summaries change. Until it has, they are too high; a search that is
 * misled by one finishes the taker's work. With no call under way, every summary is exact.
 *
 * All accesses to the lists' words are sequentially consistent: a change of a child and the load of
 * its parent's flag pair with the setting of that flag and the load of the child.
 */
#include "heap/pool.h"

static bool is_chunk(const struct pool_node *node)
{
    return node->end - node->first == 1;
}

static uint64_t first_page(const struct pool_node *node)
{
    return (uint64_t)node->first * CHUNK_PAGES;
}

static uint64_t end_page(const struct pool_node *node)
{
    return (uint64_t)node->end * CHUNK_PAGES;
}

/* The bits at which `count` set bits start. At most 6 rounds. */
static uint64_t run_starts(uint64_t word, unsigned count)
{
    for (unsigned length = 1; length < count;) {
        const unsigned shift = length < count - length ? length : count - length;
        word &= word >> shift;
        length += shift;
    }
    return word;
}

/* Doubles the length while such a run exists, then adds ever smaller parts. At most 10 rounds. */
static unsigned longest_run(unsigned list, uint64_t word)
{
    if (!list_has_runs(list) || word == 0) {
        return word != 0;
    }
    if (word == UINT64_MAX) {
        return WORD_BITS;
    }
    unsigned length = 1;
    for (; length < WORD_BITS / 2 && (word & word >> length) != 0; length *= 2) {
        word &= word >> length;
    }
    for (unsigned more = length / 2; more > 0; more /= 2) {
        if ((word & word >> more) != 0) {
            word &= word >> more;
            length += more;
        }
    }
    return length;
}

static unsigned longest_below(const struct pool_node *node, unsigned list)
{
    const uint64_t word = atomic_load(&node->lists[list]);
    return is_chunk(node) ? longest_run(list, word) : (unsigned)(word & SUMMARY_RUN);
}

/* Pairs with the store in link_node(). */
static unsigned child_count(const struct branch *branch)
{
    return atomic_load(&branch->child_count);
}

/* Returns whether this call changed the summary; if another did, that one carries the change up.
 * Kept: a stale summary would spoil a try, and there are only REFRESH_TRIES. */
static bool refresh(struct branch *branch, unsigned list)
{
    _Atomic uint64_t *const summary = &branch->node.lists[list];
    const unsigned most = list_has_runs(list) ? CHUNK_PAGES : 1;
    for (unsigned tries = 0; tries < REFRESH_TRIES; tries++) {
        uint64_t seen = atomic_load(summary) | SUMMARY_REFRESHING;
        atomic_fetch_or(summary, SUMMARY_REFRESHING);
        unsigned longest = 0;
        for (unsigned left = child_count(branch); left > 0 && longest < most; left--) {
            const unsigned run = longest_below(branch->children[left - 1], list);
            longest = run > longest ? run : longest;
        }
        const uint64_t version = (seen / SUMMARY_VERSION + 1) * SUMMARY_VERSION;
        if (atomic_compare_exchange_strong(summary, &seen, version | longest)) {
            return (seen & SUMMARY_RUN) != longest;
        }
    }
    return false;
}

/* Tells `branch` and those above it of a run of length `gained`, or that a child has `changed`. */
static void report(struct branch *branch, unsigned list, unsigned gained, bool changed)
{
    for (; branch != NULL && (changed || gained > 0); branch = branch->node.parent) {
        if (!changed) {
            const uint64_t seen = atomic_load(&branch->node.lists[list]);
            if ((seen & SUMMARY_REFRESHING) == 0 && (seen & SUMMARY_RUN) >= gained) {
                continue;
            }
        }
        changed = refresh(branch, list);
    }
}

/* An addition, because on x86 a fetch-and-or whose result is used is a retry loop. The bits are
 * clear. It pairs with take_bit() in wfe_pool_claim(), and hands over the pages' contents. */
static void set_bits(unsigned list, struct place first, unsigned count, bool after_take)
{
    struct pool_node *const node = &first.chunk->node;
    const uint64_t bits = low_bits(count) << first.index;
    const uint64_t word = atomic_fetch_add(&node->lists[list], bits) + bits;
    report(node->parent, list, longest_run(list, word), after_take);
}

void wfe_pool_put(unsigned list, struct place first, unsigned count)
{
    set_bits(list, first, count, false);
}

bool wfe_pool_claim(unsigned list, struct place first, unsigned count)
{
    struct pool_node *const node = &first.chunk->node;
    for (unsigned taken = 0; taken < count; taken++) {
        if (!take_bit(&node->lists[list], first.index + taken)) {
            if (taken > 0) {
                set_bits(list, first, taken, true);
            }
            return false;
        }
    }
    report(node->parent, list, 0, list_has_runs(list) || chunk_listed(first.chunk, list) == 0);
    return true;
}

void wfe_pool_flag(unsigned list, struct chunk *chunk)
{
    if (put_bit(&chunk->node.lists[list], 0)) {
        report(chunk->node.parent, list, 1, false);
    }
}

void wfe_pool_unflag(unsigned list, struct chunk *chunk)
{
    if (chunk_listed(chunk, list) != 0) {
        (void)wfe_pool_claim(list, (struct place){chunk, 0}, 1);
    }
}

static struct pool_node *first_child_with(const struct branch *branch, unsigned list,
                                          unsigned count, uint64_t from)
{
    const unsigned children = child_count(branch);
    for (unsigned i = 0; i < children; i++) {
        struct pool_node *const child = branch->children[i];
        if (end_page(child) > from) {
            const uint64_t word = atomic_load(&child->lists[list]);
            if (is_chunk(child) ? run_starts(word, count) != 0 : (word & SUMMARY_RUN) >= count) {
                return child;
            }
        }
    }
    return NULL;
}

/* Goes down towards `*from`, up from there as far as it must, and down once more. So it passes each
 * level of the tree at most three times. Kept: a stale list would send the search past pages that a
 * finished put has left. */
enum pool_search wfe_pool_search(struct pool *pool, unsigned list, unsigned count, uint64_t *from,
                                 struct place *found)
{
    struct pool_node *node = &pool->root.node;
    if (longest_below(node, list) < count) {
        return SEARCH_NONE;
    }
    const uint64_t start = *from;
    for (uint64_t next = start;;) {
        if (is_chunk(node)) {
            const uint64_t skipped = next > first_page(node) ? next - first_page(node) : 0;
            const uint64_t starts =
                run_starts(atomic_load(&node->lists[list]), count) & ~low_bits((unsigned)skipped);
            if (starts != 0) {
                *found = (struct place){(struct chunk *)node, lowest_bit(starts)};
                *from = place_number(*found) + 1;
                return SEARCH_FOUND;
            }
        } else {
            struct pool_node *const child =
                first_child_with((struct branch *)node, list, count, next);
            if (child != NULL) {
                node = child;
                continue;
            }
        }
        if (node->parent == NULL) {
            return SEARCH_NONE;
        }
        next = end_page(node);
        if (first_page(node) >= start) {
            report(is_chunk(node) ? node->parent : (struct branch *)node, list, 0, true);
            *from = next;
            return SEARCH_RACED;
        }
        node = &node->parent->node;
    }
}

/* Threads that all want the first page would keep meeting, so each loser goes somewhere else.
 * Multiples of the golden ratio spread evenly. Relaxed: any value will do. */
static uint64_t scatter(struct pool *pool)
{
    const uint64_t turn = atomic_fetch_add_explicit(&pool->lost_races, 1, memory_order_relaxed);
    return (turn * UINT64_C(0x9E3779B97F4A7C15) >> 24) % end_page(&pool_chunks(pool)->node);
}

bool wfe_pool_take(struct pool *pool, unsigned list, unsigned count, uint64_t from,
                   struct place *taken)
{
    for (unsigned tries = 0; tries < TAKE_TRIES; tries++) {
        enum pool_search search = wfe_pool_search(pool, list, count, &from, taken);
        if (search == SEARCH_NONE && from != 0) {
            from = 0;
            search = wfe_pool_search(pool, list, count, &from, taken);
        }
        /* A page may have been put behind the search while another was taken ahead of it. */
        if (search == SEARCH_NONE && longest_below(&pool->root.node, list) < count) {
            return false;
        }
        if (search == SEARCH_FOUND && wfe_pool_claim(list, *taken, count)) {
            return true;
        }
        from = scatter(pool);
    }
    return false;
}

/* The chunks that belong below the root's child at this position. */
static uint32_t root_child_span(unsigned position)
{
    uint32_t span = 1;
    for (unsigned taller = ROOT_CHUNKS; taller <= position; taller++) {
        span *= BRANCH_CHILDREN;
    }
    return span;
}

static uint32_t next_child_span(const struct branch *branch)
{
    return branch->node.parent == NULL ? root_child_span(child_count(branch))
                                       : (branch->node.end - branch->node.first) / BRANCH_CHILDREN;
}

void wfe_pool_init(struct pool *pool)
{
    pool->root.node.end = UINT32_MAX;
    pool->open = &pool->root;
}

enum pool_want wfe_pool_wants(const struct pool *pool)
{
    if (child_count(pool->open) == ROOT_CHILDREN) {
        return WANTS_NOTHING;
    }
    return next_child_span(pool->open) == 1 ? WANTS_CHUNK : WANTS_BRANCH;
}

/* Kept: a refresh that begins after a put below the new node must count that node, which takes
 * seq_cst. */
static void link_node(struct branch *parent, struct pool_node *node)
{
    const unsigned position = child_count(parent);
    node->parent = parent;
    node->first = position == 0 ? parent->node.first : parent->children[position - 1]->end;
    node->end = node->first + next_child_span(parent);
    parent->children[position] = node;
    /* Pairs with child_count(). */
    atomic_store(&parent->child_count, position + 1);
}

void wfe_pool_add_branch(struct pool *pool, struct branch *branch)
{
    link_node(pool->open, &branch->node);
    pool->open = branch;
}

void wfe_pool_add_chunk(struct pool *pool, struct chunk *chunk)
{
    link_node(pool->open, &chunk->node);
    while (pool->open->node.parent != NULL && child_count(pool->open) == BRANCH_CHILDREN) {
        pool->open = pool->open->node.parent;
    }
    chunk->next = pool_chunks(pool);
    /* Release: pairs with pool_chunks(). */
    atomic_store_explicit(&pool->chunks, chunk, memory_order_release);
}

size_t wfe_pool_branches(size_t chunks)
{
    size_t branches = 0;
    for (unsigned position = 0; chunks > 0 && position < ROOT_CHILDREN; position++) {
        const size_t span = root_child_span(position);
        const size_t below = chunks < span ? chunks : span;
        for (size_t each = BRANCH_CHILDREN; each <= span; each *= BRANCH_CHILDREN) {
            branches += (below + each - 1) / each;
        }
        chunks -= below;
    }
    return branches;
}
