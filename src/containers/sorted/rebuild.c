/*
 * Splits and merges. Each gathers the entries of one or two neighbours, deals them out to one or
 * two new nodes, and then does the same with the parent, as far up as it must. Nobody else sees any
 * of it until one CAS, on a link that is not frozen, puts it all in the tree.
 *
 * An inner node is frozen before its links are read, so its copy loses no other thread's change. An
 * attempt that goes no further leaves it frozen. That stops nobody: the next thread that would
 * change one of its links copies it too, in the same step.
 *
 * New leaves start with all their words pending, so writes in place need no watching here.
 */
#include "rebuild.h"

enum {
    /* Two nodes' worth. */
    LIST_ENTRIES = 2 * NARROW_WORDS,
    /* The keys of two leaves and the one between them, the leaves, and the nodes above. */
    MOST_GARBAGE = 2 * WIDE_WORDS + 1 + 2 + SORTED_MAX_HEIGHT
};

/* For inner nodes, an entry has a link and the key before it. The first one's key is not used. */
struct list {
    unsigned count;
    struct sorted_entry entries[LIST_ENTRIES];
};

/* One or two nodes side by side. */
struct pair {
    unsigned count;
    struct sorted_node *nodes[2];
};

struct change {
    struct sorted_job *job;
    unsigned height;               /* of `old` and `fresh` */
    unsigned first;                /* the parent's link to the first of `old` */
    struct pair old, fresh;        /* the latter is to replace the former */
    struct sorted_entry separator; /* the key between two fresh nodes */
    struct pair old_leaves, fresh_leaves;
    bool uses_separator_block;
    unsigned nodes_used;
    unsigned garbage_count;
    void *garbage[MOST_GARBAGE]; /* what the change unlinks */
    struct list list;
};

static void change_begin(struct change *change, struct sorted_job *job, unsigned height)
{
    change->job = job;
    change->height = height;
    change->first = job->path.indexes[height + 1];
    change->old = (struct pair){1, {job->path.nodes[height]}};
    change->old_leaves = change->fresh_leaves = (struct pair){0};
    change->uses_separator_block = false;
    change->nodes_used = change->garbage_count = change->list.count = 0;
    job->grows = false;
    container_acquire(job->map);
}

static void discard(struct change *change, void *block)
{
    if (block != NULL) {
        change->garbage[change->garbage_count++] = block;
    }
}

/* Lists the keys from `start` to `end` of old leaf `source`. False if it has been replaced. */
static bool gather_keys(struct change *change, unsigned source, unsigned start, unsigned end)
{
    wfe_sorted_t *const map = change->job->map;
    const struct sorted_node *const leaf = change->old.nodes[source];
    for (unsigned i = start; i < end; i++) {
        const uintptr_t word =
            leaf_settled_word(map, change->job->self, leaf, node_words(leaf) + i);
        if (word_is_taken(map, word)) {
            return false;
        }
        if (word == map_gone(map)) {
            discard(change, ref_block(node_ref(leaf, i)));
        } else {
            change->list.entries[change->list.count++] =
                entry_in(leaf, i, word_pending(map, source, i));
        }
    }
    return true;
}

static void freeze(const struct sorted_node *node)
{
    sorted_word_t *const links = node_words(node);
    for (unsigned i = 0; i <= node->keys; i++) {
        link_freeze(&links[i]);
    }
}

/* Acquire: pairs with the CAS that put the child there. Kept: the copy's readers rely on it. */
static struct sorted_node *child_of(const struct sorted_node *node, unsigned index)
{
    return link_node(atomic_load_explicit(node_words(node) + index, memory_order_acquire));
}

/* Lists the links from `start` to `end` of a frozen node. */
static void gather_links(struct list *list, const struct sorted_node *node, unsigned start,
                         unsigned end)
{
    for (unsigned i = start; i < end; i++) {
        const uintptr_t child = (uintptr_t)child_of(node, i);
        list->entries[list->count++] =
            i == 0 ? (struct sorted_entry){.word = child} : entry_in(node, i - 1, child);
    }
}

/* Makes a node of the change's height, from the stock. */
static struct sorted_node *build(struct change *change, const struct sorted_entry *entries,
                                 unsigned count)
{
    struct sorted_node *const node = change->job->nodes[change->nodes_used++];
    wfe_sorted_fill(node, change->height, entries, count);
    if (change->height == 0) {
        node->sources[0] = change->old.nodes[0];
        node->sources[1] = change->old.nodes[1];
    }
    return node;
}

/* Makes the key between two fresh leaves. */
static bool separate(struct change *change, const struct sorted_entry *left,
                     const struct sorted_entry *right)
{
    const size_t size = wfe_sorted_separator_size(left, right);
    unsigned char *block = NULL;
    if (size > SLICE_BYTES) {
        if (!wfe_sorted_stock_bytes(change->job, &change->job->separator, size)) {
            return false;
        }
        block = memcpy(change->job->separator.block, ref_block(right->ref), size);
        change->uses_separator_block = true;
    }
    change->separator =
        (struct sorted_entry){.slice = entry_slice(right, 0), .ref = ref_make(size, block)};
    return true;
}

static bool list_fits(const struct change *change, unsigned slack)
{
    const struct sorted_shape *const shape = &change->job->map->shape;
    const struct list *const list = &change->list;
    const bool is_inner = change->height != 0;
    const bool wide =
        wfe_sorted_common_size(list->entries + is_inner, list->count - is_inner) == WIDE;
    return list->count + slack <= (wide ? shape->wide : shape->narrow);
}

/* Makes the fresh nodes from the list. The first gets `cut` entries, and a second any others. */
static bool deal(struct change *change, unsigned cut)
{
    const struct list *const list = &change->list;
    change->fresh.count = cut < list->count ? 2 : 1;
    if (!stock_nodes(change->job, change->nodes_used + change->fresh.count)) {
        return false;
    }
    if (cut < list->count) {
        if (change->height != 0) {
            change->separator = list->entries[cut];
        } else if (!separate(change, &list->entries[cut - 1], &list->entries[cut])) {
            return false;
        }
        change->fresh.nodes[1] = build(change, list->entries + cut, list->count - cut);
    }
    change->fresh.nodes[0] = build(change, list->entries, cut);
    for (unsigned i = 0; i < change->old.count; i++) {
        discard(change, change->old.nodes[i]);
    }
    if (change->height == 0) {
        change->old_leaves = change->old;
        change->fresh_leaves = change->fresh;
    }
    return true;
}

static bool deal_evenly(struct change *change, unsigned slack)
{
    return deal(change, list_fits(change, slack) ? change->list.count : change->list.count / 2);
}

/* Puts the fresh nodes in the list. `lowest` has the key before the first. */
static void list_fresh(struct change *change, struct sorted_entry lowest)
{
    struct list *const list = &change->list;
    for (unsigned i = 0; i < change->fresh.count; i++) {
        list->entries[list->count] = i == 0 ? lowest : change->separator;
        list->entries[list->count++].word = (uintptr_t)change->fresh.nodes[i];
    }
}

/* Turns the change into one of the parent. */
static int copy_parent(struct change *change)
{
    const struct sorted_path *const path = &change->job->path;
    struct sorted_node *const parent = path->nodes[change->height + 1];
    /* Rather fail before the node is frozen, which makes later changes under it cost more. */
    if (!stock_nodes(change->job, change->nodes_used + 1)) {
        return SORTED_SHORT;
    }
    freeze(parent);
    for (unsigned i = 0; i < change->old.count; i++) {
        if (child_of(parent, change->first + i) != change->old.nodes[i]) {
            return SORTED_AGAIN;
        }
    }
    struct list *const list = &change->list;
    list->count = 0;
    gather_links(list, parent, 0, change->first + 1);
    list_fresh(change, list->entries[--list->count]);
    gather_links(list, parent, change->first + change->old.count, parent->keys + 1U);
    change->height++;
    change->first = change->height < path->height ? path->indexes[change->height + 1] : 0;
    change->old = (struct pair){1, {parent}};
    return deal_evenly(change, 0) ? 0 : SORTED_SHORT;
}

/* Puts a root above the two halves of the old one. */
static int raise_root(struct change *change)
{
    if (change->height == SORTED_MAX_HEIGHT) {
        return wfe_set_error(ENOMEM, "the sorted map has as many levels as it can have");
    }
    if (!stock_nodes(change->job, change->nodes_used + 1)) {
        return SORTED_SHORT;
    }
    change->list.count = 0;
    list_fresh(change, (struct sorted_entry){0});
    change->height++;
    change->fresh = (struct pair){1, {build(change, change->list.entries, 2)}};
    return 0;
}

/* Swings `link` from the old node to the fresh one, and finishes the change. The CAS pairs with a
 * search's wfe_follow(). Kept: the seal pairs with leaf_is_sealed(), and is all that tells a scan
 * of a key that is added after the last of its leaf. */
static int commit(struct change *change, sorted_word_t *link)
{
    struct sorted_job *const job = change->job;
    for (unsigned i = 0; i < change->old_leaves.count; i++) {
        atomic_fetch_or(&change->old_leaves.nodes[i]->flags, LEAF_SEALED);
    }
    for (unsigned i = 0; i < change->fresh_leaves.count; i++) {
        wfe_cover(job->self, change->fresh_leaves.nodes[i], NULL);
    }
    container_release(job->map);
    uintptr_t expected = (uintptr_t)change->old.nodes[0];
    if (!atomic_compare_exchange_strong(link, &expected, (uintptr_t)change->fresh.nodes[0])) {
        return SORTED_AGAIN;
    }
    for (unsigned i = 0; i < change->fresh_leaves.count; i++) {
        wfe_sorted_settle(job->map, job->self, change->fresh_leaves.nodes[i]);
    }
    stock_spend(job, change->nodes_used);
    job->spares_wanted = spares_for(job->path.height);
    if (change->uses_separator_block) {
        job->separator.block = NULL;
    }
    for (unsigned i = 0; i < change->garbage_count; i++) {
        wfe_retire_block(job->self, change->garbage[i]);
    }
    return 0;
}

/* Carries the change up until one link can take it. */
static int climb(struct change *change)
{
    struct sorted_job *const job = change->job;
    for (;;) {
        sorted_word_t *const link = path_link(job->map, &job->path, change->height);
        const bool one_for_one = change->old.count == 1 && change->fresh.count == 1;
        if (one_for_one && (link_glance(link) & LINK_FROZEN) == 0) {
            return commit(change, link);
        }
        const bool at_root = change->height == job->path.height;
        const int status = at_root ? raise_root(change) : copy_parent(change);
        if (status != 0) {
            return status;
        }
        if (at_root) {
            return commit(change, link);
        }
    }
}

/* Keys that arrive in order never come back to a leaf, so it is left full. Only at the ends of the
 * whole map: elsewhere, keys that arrive in the other order would each get a leaf. */
static unsigned cut_for(const struct sorted_path *path, unsigned position, unsigned count)
{
    bool is_first = position == 0;
    bool is_last = position == count - 1;
    for (unsigned height = 1; height <= path->height; height++) {
        is_first = is_first && path->indexes[height] == 0;
        is_last = is_last && path->indexes[height] == path->nodes[height]->keys;
    }
    return is_first || is_last ? position + is_first : count / 2;
}

int wfe_sorted_rebuild_with(struct sorted_job *job, const struct sorted_entry *entry,
                            unsigned index)
{
    struct change change;
    change_begin(&change, job, 0);
    if (!gather_keys(&change, 0, 0, index)) {
        return SORTED_AGAIN;
    }
    const unsigned position = change.list.count++;
    change.list.entries[position] = *entry;
    if (!gather_keys(&change, 0, index, job->path.nodes[0]->keys)) {
        return SORTED_AGAIN;
    }
    job->grows = !list_fits(&change, 0);
    if (job->grows && job->borrowed) {
        wfe_sorted_return_nodes(job);
    }
    const unsigned count = change.list.count;
    return deal(&change, job->grows ? cut_for(&job->path, position, count) : count) ? climb(&change)
                                                                                    : SORTED_SHORT;
}

int wfe_sorted_purge(struct sorted_job *job)
{
    struct change change;
    change_begin(&change, job, 0);
    if (!gather_keys(&change, 0, 0, job->path.nodes[0]->keys)) {
        return SORTED_AGAIN;
    }
    return deal(&change, change.list.count) ? climb(&change) : SORTED_SHORT;
}

/* Lists the entries of the change's node, and of its neighbour under the parent's link `index`. */
static int gather_pair(struct change *change, struct sorted_node *neighbour, unsigned index)
{
    struct sorted_node *const own = change->old.nodes[0];
    change->old = index < change->first ? (struct pair){2, {neighbour, own}}
                                        : (struct pair){2, {own, neighbour}};
    change->first = (unsigned)size_min(index, change->first);
    const struct sorted_node *const parent = change->job->path.nodes[change->height + 1];
    if (!stock_nodes(change->job, 2)) {
        return SORTED_SHORT;
    }
    for (unsigned i = 0; i < 2; i++) {
        const struct sorted_node *const node = change->old.nodes[i];
        if (change->height != 0) {
            freeze(node);
            gather_links(&change->list, node, 0, node->keys + 1U);
        } else if (!gather_keys(change, i, 0, node->keys)) {
            return SORTED_AGAIN;
        }
    }
    /* The parent's key between the two moves down, unless they are leaves. */
    if (change->height != 0) {
        struct sorted_entry *const joint = &change->list.entries[change->old.nodes[0]->keys + 1];
        *joint = entry_in(parent, change->first, joint->word);
    } else {
        discard(change, ref_block(node_ref(parent, change->first)));
    }
    return 0;
}

int wfe_sorted_merge(struct sorted_job *job, unsigned height, struct sorted_node *neighbour,
                     unsigned index, unsigned slack)
{
    struct change change;
    change_begin(&change, job, height);
    const int status = gather_pair(&change, neighbour, index);
    return status != 0 ? status : deal_evenly(&change, slack) ? climb(&change) : SORTED_SHORT;
}

int wfe_sorted_pack(struct sorted_job *job, struct sorted_node *next, unsigned keys)
{
    struct change change;
    change_begin(&change, job, 0);
    const int status = gather_pair(&change, next, change.first + 1);
    const unsigned cut = (unsigned)size_min(keys, change.list.count);
    return status != 0 ? status : deal(&change, cut) ? climb(&change) : SORTED_SHORT;
}

/* Kept: as in commit(), the CAS hands the child on to searches, which no longer pass its link. */
int wfe_sorted_lower_root(struct sorted_job *job)
{
    struct sorted_node *const root = job->path.nodes[job->path.height];
    freeze(root);
    uintptr_t expected = (uintptr_t)root;
    if (!atomic_compare_exchange_strong(&job->map->root, &expected, (uintptr_t)child_of(root, 0))) {
        return SORTED_AGAIN;
    }
    wfe_retire_block(job->self, root);
    return 0;
}
