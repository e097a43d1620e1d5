/*
 * A removal only marks its key as gone. The key leaves with the next copy of its leaf, and this
 * file decides when to make one for that purpose. Nothing here is needed for a right result.
 *
 * The remover itself *tidies*: it merges each node on its path that has become too empty, and
 * purges a leaf whose gone keys take much memory. That keeps the tree's size in proportion.
 *
 * An insert that finds no memory goes further, and *squeezes*: it joins any two neighbouring leaves
 * that fit in one, and purges any gone key that has a block. Removers leave a trail of hints down
 * to their leaves, and a new inner node has all its hints set. Squeezing follows the hints, and
 * clears those that lead to nothing. So its work is paid for by earlier writes, and a map that is
 * really full refuses at once.
 *
 * Removals that are spread over full leaves leave no two that fit in one. So when there is nothing
 * to join, a squeeze looks for a short *run* of siblings that would fit in one leaf fewer, and
 * *packs* the first of them full from the second. That frees nothing, but leaves a shorter run, and
 * at last two leaves to join. It only moves keys to the left, so it ends. Packing needs more memory
 * than joining, and must not bar the way to it. So it has a trail of its own, to which each cleared
 * hint moves.
 *
 * A remover that has no memory to tidy adds to the map's *debt*, which later writes pay off in
 * steps of squeezing. It is a count, and not a flag that lasts until all hints are cleared, because
 * a busy map sets them as fast as that.
 */
#include "tidy.h"

#include "rebuild.h"

enum {
    /* More results of an attempt. */
    NOTHING_TO_DO = -3,
    HINT_CLEARED = -4,
    PACKED = -5,
    /* Leaves in a run. A longer one would find the room of fewer removals, but make inserts at the
     * limit slower, since it takes more copies to free a node. */
    LONGEST_RUN = 10,
    /* For each removal that could not tidy. Eight of those can empty a leaf, and its merge sets the
     * hints of all its siblings again. */
    DEBT_STEPS = 8,
    /* What one write pays off. */
    CATCH_UP_STEPS = 4
};

/* Relaxed: an old word at worst puts off a purge. */
static size_t gone_bytes(const wfe_sorted_t *map, const struct sorted_node *leaf)
{
    size_t bytes = 0;
    for (unsigned i = 0; node_is_wide(leaf) && i < leaf->keys; i++) {
        const sorted_ref_t ref = leaf->wide.refs[i];
        if (atomic_load_explicit(&leaf->wide.words[i], memory_order_relaxed) == map_gone(map) &&
            ref_block(ref) != NULL) {
            bytes += ref_size(ref);
        }
    }
    return bytes;
}

enum trail {
    TO_JOIN,
    TO_PACK
};

static _Atomic uint32_t *hint_word(struct sorted_node *node, enum trail trail)
{
    return trail == TO_JOIN ? &node->flags : &node->pack_hints;
}

/* Relaxed, like every use of a hint: one that is lost only hides some room from a squeeze. */
static uint32_t hints_of(struct sorted_node *node, enum trail trail)
{
    return atomic_load_explicit(hint_word(node, trail), memory_order_relaxed) &
           ((2U << node->keys) - 1);
}

static void set_hint(struct sorted_node *node, enum trail trail, unsigned index)
{
    if ((hints_of(node, trail) >> index & 1) == 0) {
        atomic_fetch_or_explicit(hint_word(node, trail), 1U << index, memory_order_relaxed);
    }
}

/* Sets the hints of the path's nodes, from that height up. */
static void leave_trail(const struct sorted_path *path, unsigned height)
{
    for (; height <= path->height; height++) {
        set_hint(path->nodes[height], TO_JOIN, path->indexes[height]);
    }
}

/* A sealed leaf may have handed its words to a copy, so only a new search can tell. */
bool wfe_sorted_note_removal(const struct sorted_job *job)
{
    const struct sorted_path *const path = &job->path;
    leave_trail(path, 1);
    const struct sorted_node *const leaf = path->nodes[0];
    const bool is_only_leaf = path->height == 1 && path->nodes[1]->keys == 0;
    return (!is_only_leaf && leaf_count(job->map, leaf) < job->map->shape.fewest) ||
           gone_bytes(job->map, leaf) >= NODE_BYTES || leaf_is_sealed(leaf);
}

/* The slack keeps the next few inserts from undoing the merge. It is small enough that neither half
 * of what does not fit is too empty. */
static int merge_with_neighbour(struct sorted_job *job, unsigned height)
{
    struct sorted_path *const path = &job->path;
    const unsigned own = path->indexes[height + 1];
    const unsigned index = own != 0 ? own - 1 : 1;
    struct sorted_node *const neighbour =
        sorted_follow(&path->walk, node_words(path->nodes[height + 1]) + index);
    const unsigned slack = (job->map->shape.fewest - 1) / 2;
    return neighbour != NULL ? wfe_sorted_merge(job, height, neighbour, index, slack)
                             : SORTED_AGAIN;
}

/* Mends the highest inner node on the path that is too empty. Going from the top down gives each
 * such node a neighbour. */
static int mend_inner(struct sorted_job *job)
{
    const struct sorted_path *const path = &job->path;
    if (path->height > 1 && path->nodes[path->height]->keys == 0) {
        return wfe_sorted_lower_root(job);
    }
    for (unsigned height = path->height - 1; height != 0; height--) {
        if (path->nodes[height]->keys + 1U < job->map->shape.fewest) {
            return merge_with_neighbour(job, height);
        }
    }
    return NOTHING_TO_DO;
}

static int mend_path(struct sorted_job *job)
{
    const int status = mend_inner(job);
    if (status != NOTHING_TO_DO) {
        return status;
    }
    const struct sorted_node *const leaf = job->path.nodes[0];
    wfe_sorted_settle(job->map, job->self, leaf);
    if (job->path.nodes[1]->keys != 0 && leaf_count(job->map, leaf) < job->map->shape.fewest) {
        return merge_with_neighbour(job, 0);
    }
    return gone_bytes(job->map, leaf) >= NODE_BYTES ? wfe_sorted_purge(job) : NOTHING_TO_DO;
}

void wfe_sorted_tidy(struct sorted_job *job, const struct sorted_key *key)
{
    const int saved_errno = errno;
    int status;
    do {
        struct sorted_rank rank;
        wfe_enter(job->self);
        status = wfe_sorted_descend(job->map, job->self, key, &job->path, &rank) != NULL
                     ? mend_path(job)
                     : SORTED_AGAIN;
        wfe_leave(job->self);
    } while (status == 0 || status == SORTED_AGAIN ||
             (status == SORTED_SHORT && wfe_sorted_restock(job)));
    if (status != NOTHING_TO_DO) {
        sorted_set_debt(job->map, sorted_debt(job->map) + DEBT_STEPS);
    }
    errno = saved_errno;
}

static bool fit_in_one(const wfe_sorted_t *map, const struct sorted_node *a,
                       const struct sorted_node *b)
{
    const unsigned in_a = leaf_count(map, a);
    const unsigned in_b = leaf_count(map, b);
    const bool narrow = !node_is_wide(a) && a->key_size == b->key_size;
    return in_a == 0 || in_b == 0 || in_a + in_b <= (narrow ? map->shape.narrow : map->shape.wide);
}

static int squeeze_leaf(struct sorted_job *job)
{
    struct sorted_path *const path = &job->path;
    const struct sorted_node *const parent = path->nodes[1];
    const unsigned own = path->indexes[1];
    for (unsigned index = own != 0 ? own - 1 : 1; index <= own + 1 && index <= parent->keys;
         index += 2) {
        struct sorted_node *const neighbour =
            sorted_follow(&path->walk, node_words(parent) + index);
        if (neighbour == NULL) {
            return SORTED_AGAIN;
        }
        if (fit_in_one(job->map, path->nodes[0], neighbour)) {
            return wfe_sorted_merge(job, 0, neighbour, index, 0);
        }
    }
    return gone_bytes(job->map, path->nodes[0]) != 0 ? wfe_sorted_purge(job) : NOTHING_TO_DO;
}

/* A leaf, as packing sees it. */
struct room {
    struct sorted_node *leaf;
    unsigned most, unused; /* keys */
};

/* Where the shortest run starts, or `count`. Its leaves have one layout, so any of them can take
 * the keys of any other. The first has room, or there would be a shorter run. */
static unsigned shortest_run(const struct room *rooms, unsigned count)
{
    unsigned start = count;
    unsigned longest = LONGEST_RUN;
    for (unsigned first = 0; first < count; first++) {
        unsigned unused = rooms[first].unused;
        for (unsigned last = first + 1; last < count && last < first + longest &&
                                        rooms[last].leaf->key_size == rooms[first].leaf->key_size;
             last++) {
            unused += rooms[last].unused;
            if (unused >= rooms[first].most) {
                start = first;
                longest = last - first;
            }
        }
    }
    return start;
}

/* Packs one of the leaves under the path's lowest inner node. Gives 0 if that joined two. */
static int pack_run(struct sorted_job *job)
{
    struct sorted_path *const path = &job->path;
    const struct sorted_shape *const shape = &job->map->shape;
    const unsigned count = path->nodes[1]->keys + 1U;
    struct room rooms[NARROW_WORDS];
    for (unsigned i = 0; i < count; i++) {
        struct sorted_node *const leaf = sorted_follow(&path->walk, node_words(path->nodes[1]) + i);
        if (leaf == NULL) {
            return SORTED_AGAIN;
        }
        const unsigned most = node_is_wide(leaf) ? shape->wide : shape->narrow;
        rooms[i] = (struct room){leaf, most, most - leaf_count(job->map, leaf)};
    }
    const unsigned start = shortest_run(rooms, count);
    if (start + 1 >= count) {
        return NOTHING_TO_DO;
    }
    path->indexes[1] = start;
    path->nodes[0] = rooms[start].leaf;
    const int status = wfe_sorted_pack(job, rooms[start + 1].leaf, rooms[start].most);
    if (status != 0) {
        return status;
    }
    leave_trail(path, 2); /* to the parent's copy */
    return rooms[start].unused + rooms[start + 1].unused < rooms[start].most ? PACKED : 0;
}

/* Inside a section: follows the first hints, and frees something, packs, or clears a hint. */
static int follow_hints(struct sorted_job *job, enum trail trail)
{
    struct sorted_path *const path = &job->path;
    if (!path_begin(path, job->map, job->self)) {
        return SORTED_AGAIN;
    }
    unsigned height = path->height;
    for (uint32_t hints; height != 0 && (hints = hints_of(path->nodes[height], trail)) != 0;
         height--) {
        if (!path_take(path, height, (unsigned)__builtin_ctz(hints))) {
            return SORTED_AGAIN;
        }
    }
    if (height == path->height) {
        return NOTHING_TO_DO;
    }
    /* It is cleared before the look at the node, so that a removal after that look sets it anew. */
    struct sorted_node *const parent = path->nodes[height + 1];
    const unsigned index = path->indexes[height + 1];
    atomic_fetch_and_explicit(hint_word(parent, trail), ~(1U << index), memory_order_relaxed);
    int status = NOTHING_TO_DO;
    if (trail == TO_JOIN) {
        /* One look for a run serves all the leaves of a parent. */
        set_hint(parent, TO_PACK, height != 0 ? index : 0);
    }
    if (height == 0 && trail == TO_PACK) {
        status = pack_run(job);
    } else if (height == 0 && (status = mend_inner(job)) == NOTHING_TO_DO) {
        status = squeeze_leaf(job);
    }
    if (status != NOTHING_TO_DO || (height != 0 && hints_of(path->nodes[height], trail) != 0)) {
        set_hint(parent, trail, index);
    }
    return status == NOTHING_TO_DO ? HINT_CLEARED : status;
}

/* Gives 0, PACKED, HINT_CLEARED, NOTHING_TO_DO, or another result if there is no memory. */
static int squeeze_once(struct sorted_job *job, enum trail trail)
{
    int status;
    do {
        wfe_enter(job->self);
        status = follow_hints(job, trail);
        wfe_leave(job->self);
    } while (status == SORTED_AGAIN || (status == SORTED_SHORT && wfe_sorted_restock(job)));
    return status;
}

/* Follows a trail until that has freed something, or cannot. */
static int pursue(struct sorted_job *job, enum trail trail)
{
    int status;
    do {
        status = squeeze_once(job, trail);
    } while (status == HINT_CLEARED || status == PACKED);
    return status;
}

bool wfe_sorted_squeeze(struct sorted_job *job)
{
    int status = pursue(job, TO_JOIN);
    if (status == NOTHING_TO_DO) {
        status = pursue(job, TO_PACK);
    }
    if (status == 0) {
        wfe_sorted_replace_spares(job); /* or the insert would take the nodes that they became */
    }
    return status == 0;
}

void wfe_sorted_catch_up(struct sorted_job *job)
{
    const int saved_errno = errno;
    job->spares_wanted = spares_for(job->path.height);
    for (unsigned i = 0; i < CATCH_UP_STEPS; i++) {
        const int status = squeeze_once(job, TO_JOIN);
        const uint64_t debt = sorted_debt(job->map);
        if (debt == 0 || (status != 0 && status != HINT_CLEARED && status != NOTHING_TO_DO)) {
            break;
        }
        sorted_set_debt(job->map, status == NOTHING_TO_DO ? 0 : debt - 1);
    }
    errno = saved_errno;
}
