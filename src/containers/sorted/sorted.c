/*
 * The sorted map: a B+-tree whose keys change by copying nodes, and whose values change in place.
 *
 *                      root ─► [ · m · ]                    inner nodes: constant keys, and links
 *                               │     └────────┐
 *                          [ · d · h · ]   [ · s · ]
 *                           │    │    │     │    │
 *                         [a c] [d f] ...                   leaves: constant keys, and value words
 *
 * The shape. Every change of the keys or the shape builds new nodes in private, and takes effect at
 * one CAS on one link. So the tree is always whole, with all leaves at one depth, and a thread that
 * stalls leaves nothing that others must wait for. An inner node leaves the tree only after all its
 * links are frozen, and a frozen link never changes. Two things follow. A CAS on a link succeeds
 * only in a node that is in the tree. And each node that a search reaches was, at some instant
 * during the search, the tree's node for its key: if the parent had left by then, the link is the
 * one that it left with. The range of keys that a node stands for never changes.
 *
 * Keys. A key is present while the tree's leaf for it has it, with a word that is not gone. An
 * insert takes effect at the CAS that replaces the leaf in which it found the key absent, or gone.
 * A search that finds it so was right at the instant when that leaf was in the tree, or when the
 * word went: a word that is gone stays so.
 *
 * Values. Every other write takes effect at a CAS on the key's word, so it needs no memory. At any
 * time one place has the key's value. A copy of the leaf gets it in one of two ways:
 *
 *   - It moves there after the copy is in the tree (values.c). Until then the old word is the
 *     value, and may be read and written. Afterwards it is marked as taken, and sends a late caller
 *     back to the root.
 *   - It is copied beforehand, if nobody has written to the word or is about to (insert.c). Nobody
 *     will then write to the old word, so a late reader gets the value that the key had when the
 *     leaf left the tree. That was during its search.
 *
 * Progress. An attempt starts again only if another thread changed a link or a word, or froze a
 * link or sealed a leaf, which happens once to each; or if other threads advanced the clock so far
 * that its walk lapsed. Nothing that an attempt has frozen or sealed makes another one fail twice.
 *
 * Memory. Each attempt is a section with one walk, which covers the nodes that it reaches, in the
 * tree or not. A key's block is older than each node that refers to it, and is retired once the
 * last of them has left, so it is covered with them. A value that a call reads was the key's at
 * some instant during the section, and one that it stores was born before its search. So the
 * caller's section, if there is one, covers both. One CAS takes a value out, and the thread that
 * made it disposes of the value.
 */
#include "insert.h"
#include "tidy.h"
#include "values.h"

/* Leaves settle at about two thirds full, and are merged at about a quarter. */
static const struct sorted_shape USUAL_SHAPE = {NARROW_WORDS, WIDE_WORDS, .fewest = 8};

/* A node without keys. An inner one has `child`. */
static void init_node(struct sorted_node *node, const struct sorted_node *child)
{
    atomic_init(&node->flags, 0);
    node->key_size = SLICE_BYTES;
    node->skip = 0;
    node->height = child != NULL;
    atomic_init(&node->pack_hints, 0);
    node_set_keys(node, 0);
    atomic_init(&node->narrow.words[0], (uintptr_t)child);
}

/* Gives the map a root, a leaf and its spares. */
static bool plant(wfe_sorted_t *map, wfe_thread_t *self)
{
    struct sorted_job job;
    job_begin(&job, map, self);
    const bool stocked = stock_nodes(&job, 2 + spares_for(1));
    if (stocked) {
        init_node(job.nodes[0], NULL);
        init_node(job.nodes[1], job.nodes[0]);
        atomic_init(&map->root, (uintptr_t)job.nodes[1]);
        stock_spend(&job, 2);
        job.spares_wanted = spares_for(1);
    }
    job_end(&job);
    return stocked;
}

wfe_sorted_t *wfe_sorted_create_shaped(wfe_arena_t *arena, const wfe_sorted_config_t *config,
                                       struct sorted_shape shape)
{
    if (!map_all_zero(config->reserved, sizeof config->reserved / sizeof *config->reserved)) {
        wfe_set_error(EINVAL, "reserved is not zero: zero the whole wfe_sorted_config_t first");
        return NULL;
    }
    if ((config->flags & ~(unsigned)WFE_SORTED_OWNS_VALUES) != 0) {
        wfe_set_error(EINVAL, "flags has an unknown bit: the only flag is WFE_SORTED_OWNS_VALUES");
        return NULL;
    }
    wfe_thread_t *const self = wfe_attach(arena);
    if (self == NULL) {
        return NULL;
    }
    const unsigned threads = wfe_arena_max_threads(arena);
    wfe_sorted_t *const map = wfe_arena_aligned_alloc(arena, _Alignof(wfe_sorted_t),
                                                      sizeof *map + threads * sizeof *map->hands);
    if (map == NULL) {
        return NULL;
    }
    *map = (wfe_sorted_t){.arena = arena,
                          .reserved_words = WORD_TAKEN + (uintptr_t)threads,
                          .shape = shape,
                          .owns_values = (config->flags & WFE_SORTED_OWNS_VALUES) != 0};
    for (unsigned i = 0; i < threads; i++) {
        atomic_init(&map->hands[i], map_gone(map));
    }
    if (!plant(map, self)) {
        wfe_free_block(self, map);
        errno = ENOMEM;
        return NULL;
    }
    return map;
}

wfe_sorted_t *wfe_sorted_create(wfe_arena_t *arena, const wfe_sorted_config_t *config)
{
    return wfe_sorted_create_shaped(arena, config != NULL ? config : &(wfe_sorted_config_t){0},
                                    USUAL_SHAPE);
}

/* Values are retired, not freed: a section may outlast the map. A word is pending only if a fork
 * ended the thread that was settling it. That thread's blocks are lost, and this value with them.
 * Relaxed: whoever destroys the map has synchronized with its users. */
/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void free_subtree(const wfe_sorted_t *map, struct sorted_node *node, unsigned height)
{
    for (unsigned i = 0; i < node->keys + (unsigned)(height != 0); i++) {
        const uintptr_t word = atomic_load_explicit(node_words(node) + i, memory_order_relaxed);
        if (height != 0) {
            free_subtree(map, link_node(word), height - 1);
        } else if (map->owns_values && !word_is_reserved(map, word)) {
            wfe_retire((void *)word);
        }
    }
    for (unsigned i = 0; node_is_wide(node) && i < node->keys; i++) {
        wfe_free(ref_block(node->wide.refs[i]));
    }
    wfe_free(node);
}

void wfe_sorted_destroy(wfe_sorted_t *map)
{
    if (map == NULL) {
        return;
    }
    /* Relaxed: as in free_subtree(). */
    struct sorted_node *const root =
        link_node(atomic_load_explicit(&map->root, memory_order_relaxed));
    free_subtree(map, root, root->height);
    for (unsigned i = 0; i < SORTED_SPARES; i++) {
        wfe_free(atomic_load_explicit(&map->spares[i], memory_order_relaxed));
    }
    wfe_free(map);
}

size_t wfe_sorted_size(const wfe_sorted_t *map)
{
    uint64_t keys = 0;
    for (unsigned i = 0; i < SORTED_TALLIES; i++) {
        /* Relaxed: whoever knows that the writers are done has synchronized with them. */
        keys += atomic_load_explicit(&map->tallies[i].keys, memory_order_relaxed);
    }
    /* A key's removal may be counted before its addition is. */
    return (int64_t)keys < 0 ? 0 : keys;
}

/* Gets the right to write in place to word `index` of the path's leaf. False: search again.
 *
 * If the leaf is sealed, a quick copy may have taken the word for clean. Such a copy found the
 * leaf's link before the word became dirty. A search from now on finds the same link, or else one
 * in a copy of that parent, whose own links are then frozen. So once the link that it finds is
 * frozen with the leaf still in it, no such copy has entered the tree, and none can. */
CONTAINER_INLINE bool claim(struct sorted_job *job, const struct sorted_key *key, unsigned index)
{
    struct sorted_node *const leaf = job->path.nodes[0];
    /* Relaxed: the seal is in the same word, and leaf_is_sealed() acquires what came before it. */
    if ((atomic_load_explicit(&leaf->flags, memory_order_relaxed) >> index & 1) == 0) {
        atomic_fetch_or_explicit(&leaf->flags, 1U << index, memory_order_relaxed);
    }
    if (__builtin_expect(!leaf_is_sealed(leaf), 1)) {
        return true;
    }
    struct sorted_rank rank;
    if (wfe_sorted_descend(job->map, job->self, key, &job->path, &rank) != leaf) {
        return false;
    }
    sorted_word_t *const link = path_link(job->map, &job->path, 0);
    link_freeze(link);
    return link_node(link_glance(link)) == leaf;
}

/* One attempt at a write, inside a section. */
CONTAINER_INLINE int attempt(struct sorted_job *job, const struct sorted_key *key,
                             const struct map_rule *rule, struct map_finding *found)
{
    wfe_sorted_t *const map = job->map;
    struct sorted_rank rank;
    const struct sorted_node *const leaf = sorted_descend(map, job->self, key, &job->path, &rank);
    if (__builtin_expect(leaf == NULL, 0)) {
        return SORTED_AGAIN;
    }
    sorted_word_t *const place = node_words(leaf) + rank.index;
    uintptr_t word = rank.equal ? word_read(job->self, place) : map_gone(map);
    if (word_is_pending(map, word)) {
        wfe_sorted_settle(map, job->self, leaf);
        word = word_read(job->self, place);
    }
    if (word == map_gone(map)) {
        *found = (struct map_finding){0};
        return rule->adds ? wfe_sorted_add(job, key, rank, map_word_of(map, rule->value)) : ENOENT;
    }
    if (word_is_taken(map, word)) {
        return SORTED_AGAIN;
    }
    *found = (struct map_finding){.present = true, .value = map_value_of(map, word)};
    int status = map_objection(*rule, found->value);
    if (status == 0) {
        const uintptr_t next =
            rule->action == MAP_REMOVES ? map_gone(map) : map_word_of(map, rule->value);
        container_release(map);
        if (!claim(job, key, rank.index) || !atomic_compare_exchange_strong(place, &word, next)) {
            status = SORTED_AGAIN;
        }
    }
    container_acquire(map);
    return status;
}

/* What follows a write that added or removed a key. */
static void recount(struct sorted_job *job, const struct sorted_key *key, bool added, bool untidy)
{
    wfe_sorted_t *const map = job->map;
    /* Relaxed: a tally orders nothing. */
    atomic_fetch_add_explicit(&map->tallies[wfe_thread_index(job->self) % SORTED_TALLIES].keys,
                              added ? 1 : UINT64_MAX, memory_order_relaxed);
    if (untidy) {
        wfe_sorted_tidy(job, key);
    } else if (sorted_debt(map) != 0) {
        wfe_sorted_catch_up(job);
    }
}

/* Gets memory for another attempt. A squeeze may free what the insert lacks only indirectly, so the
 * attempt allocates for itself after one. */
__attribute__((cold, noinline)) static bool find_memory(struct sorted_job *job)
{
    return wfe_sorted_restock(job) || wfe_sorted_squeeze(job);
}

static int write_key(wfe_sorted_t *map, const void *key, size_t key_size,
                     const struct map_rule *rule, struct map_finding *found)
{
    if (!map_accepts(map, key, key_size)) {
        return wfe_map_refuse("map", map, key_size);
    }
    if (word_is_reserved(map, (uintptr_t)rule->value)) {
        return wfe_set_error(EINVAL, "value points into the sorted map itself");
    }
    wfe_thread_t *const self = wfe_attach(map->arena);
    if (__builtin_expect(self == NULL, 0)) {
        return errno;
    }
    const struct sorted_key target = key_make(key, key_size);
    const bool removes = rule->action == MAP_REMOVES;
    struct sorted_job job;
    job_begin(&job, map, self);
    int status;
    bool untidy;
    do {
        wfe_enter(self);
        status = attempt(&job, &target, rule, found);
        untidy = status == 0 && removes && wfe_sorted_note_removal(&job);
        wfe_leave(self);
    } while (status == SORTED_AGAIN || (status == SORTED_SHORT && find_memory(&job)));
    if (status == 0 && (removes || !found->present)) {
        recount(&job, &target, !removes, untidy);
    }
    job_end(&job);
    /* Last, since the key may be part of the value. */
    if (status == 0 && map->owns_values) {
        map_retire_displaced(*rule, *found);
    }
    return status == SORTED_SHORT ? errno = ENOMEM : status;
}

int wfe_sorted_insert(wfe_sorted_t *map, const void *key, size_t key_size, void *value,
                      void **present)
{
    struct map_finding found = {0};
    const struct map_rule rule = {.adds = true, .action = MAP_KEEPS, .value = value};
    const int status = write_key(map, key, key_size, &rule, &found);
    if (status == EEXIST && present != NULL) {
        *present = found.value;
    }
    return status;
}

int wfe_sorted_put(wfe_sorted_t *map, const void *key, size_t key_size, void *value, void **old,
                   bool *replaced)
{
    struct map_finding found = {0};
    const struct map_rule rule = {.adds = true, .action = MAP_REPLACES, .value = value};
    const int status = write_key(map, key, key_size, &rule, &found);
    if (status == 0) {
        container_deliver_put(map, found.present, found.value, old, replaced);
    }
    return status;
}

int wfe_sorted_remove(wfe_sorted_t *map, const void *key, size_t key_size, void **value)
{
    struct map_finding found = {0};
    const struct map_rule rule = {.action = MAP_REMOVES};
    const int status = write_key(map, key, key_size, &rule, &found);
    if (status == 0 && value != NULL) {
        *value = found.value;
    }
    return status;
}

int wfe_sorted_replace(wfe_sorted_t *map, const void *key, size_t key_size, void *expected,
                       void *value)
{
    const struct map_rule rule = {
        .action = MAP_REPLACES, .compares = true, .expected = expected, .value = value};
    return write_key(map, key, key_size, &rule, &(struct map_finding){0});
}

int wfe_sorted_remove_if(wfe_sorted_t *map, const void *key, size_t key_size, void *expected)
{
    const struct map_rule rule = {.action = MAP_REMOVES, .compares = true, .expected = expected};
    return write_key(map, key, key_size, &rule, &(struct map_finding){0});
}
