/* Directed schedules of the sorted map. */
#include "scenarios/sorted_subject.h"

/* A quick copy of the leaf [0 2] and a write in place to it, each paused anywhere. The writer's
 * path may be out of date by then, since a split of another leaf has copied the parent. */
static void race_sorted_copy(void)
{
    sorted_open(WFE_STRESS, true, false);
    sorted_add_keys(1 << 0 | 1 << 2 | 1 << 3 | 1 << 4 | 1 << 5 | 1 << 6);
    sorted_perform(DICT_REMOVE, 3);
    struct actor *const writer = sorted_begin(0, choose_any(2) ? DICT_PUT : DICT_REMOVE, 2);
    pause_at_any(writer, is_sorted_write);
    if (choose_any(2)) {
        sorted_perform(DICT_INSERT, 7);
    }
    struct actor *const copier = sorted_begin(1, DICT_INSERT, 1);
    pause_at_any(copier, is_sorted_write);
    const bool writer_first = choose_any(2);
    sorted_finish(writer_first ? writer : copier);
    sorted_finish(writer_first ? copier : writer);
    sorted_close();
}

/* A call on a key whose value is on its way to a half of the split leaf [0 1 3]. Afterwards the
 * value is replaced, and all is reclaimed that can be. */
static void race_sorted_hand(void)
{
    static const int kinds[] = {DICT_GET, DICT_PUT};
    sorted_open(WFE_STRESS, true, false);
    sorted_add_keys(1 << 0 | 1 << 1 | 1 << 3);
    const int kind = kinds[choose_any(2)];
    struct actor *const splitter = sorted_begin(0, DICT_INSERT, 2);
    pause_at_any(splitter, is_sorted_write);
    struct actor *const caller = sorted_begin(1, kind, 0);
    pause_at_any(caller, is_sorted_step);
    sorted_finish(splitter);
    sorted_perform(DICT_PUT, 0);
    wfe_cleanup(attached());
    sorted_finish(caller);
    sorted_close();
}

/* A merge of the first two leaves, and an insert or a removal in its neighbour. */
static void race_sorted_merge(void)
{
    sorted_open(WFE_STRESS, true, true);
    sorted_add_keys(1 << 0 | 1 << 1 | 1 << 2 | 1 << 3 | 1 << 5);
    sorted_perform(DICT_REMOVE, 0);
    const bool inserts = choose_any(2);
    struct actor *const merger = sorted_begin(0, DICT_REMOVE, 1);
    pause_at_any(merger, is_sorted_write);
    struct actor *const other =
        sorted_begin(1, inserts ? DICT_INSERT : DICT_REMOVE, inserts ? 4 : 5);
    pause_at_any(other, is_sorted_write);
    sorted_finish(merger);
    wfe_cleanup(attached());
    sorted_finish(other);
    sorted_close();
}

/* Until then, a paused walker pins new blocks too. */
static void outlast_walks(void)
{
    for (unsigned era = 0; era <= WALK_GRACE; era++) {
        advance_era(&director);
    }
}

/* A split, or a quick copy with a dirty word, allocates long after its search, and is then paused
 * anywhere. Its new leaf is replaced meanwhile. */
static void race_sorted_cover(void)
{
    sorted_open(WFE_STRESS, true, false);
    sorted_add_keys(1 << 0 | 1 << 3 | choose_any(2) << 5);
    sorted_perform(DICT_PUT, 0);
    struct actor *const inserter = sorted_begin(0, DICT_INSERT, 2);
    const struct sorted_node *const root = link_node(sorted.map->root);
    actor_run_to(inserter, ACCESS_READ, &link_node(node_words(root)[0])->key_size);
    outlast_walks();
    pause_at_any(inserter, is_sorted_write);
    sorted_perform(DICT_INSERT, 1);
    wfe_cleanup(attached());
    sorted_finish(inserter);
    sorted_close();
}

/* A lookup is paused anywhere, until its walk has lapsed. Then its leaf is replaced, the parent
 * leaves the tree with the link to that new leaf, and the new leaf is reclaimed. */
static void race_sorted_lapse(void)
{
    sorted_open(WFE_STRESS, true, false);
    sorted_add_keys(1 << 0 | 1 << 2 | 1 << 3 | 1 << 4 | 1 << 5 | 1 << 6);
    sorted_perform(DICT_REMOVE, 3);
    struct actor *const reader = sorted_begin(0, DICT_GET, 2);
    pause_at_any(reader, is_sorted_step);
    outlast_walks();
    sorted_perform(DICT_INSERT, 1);
    sorted_perform(DICT_INSERT, 7);
    sorted_perform(DICT_INSERT, 3);
    wfe_cleanup(attached());
    sorted_finish(reader);
    sorted_close();
}

static bool has_sealed_first_leaf(const struct actor *actor, void *context)
{
    (void)actor;
    (void)context;
    const struct sorted_node *node = link_node(sorted.map->root);
    for (unsigned height = node->height; height != 0; height--) {
        node = link_node(node_words(node)[0]);
    }
    return leaf_is_sealed(node);
}

/* A removal that lowers the root is paused anywhere. An insert then replaces the root's child,
 * because a put has frozen its leaf's link. */
static void race_sorted_root(void)
{
    sorted_open(WFE_STRESS, true, false);
    sorted_add_keys(((1 << 11) - 1) & ~(1 << 1));
    sorted_perform(DICT_REMOVE, 3);
    struct actor *const remover = sorted_begin(0, DICT_REMOVE, 10);
    pause_at_any(remover, is_sorted_write);
    struct actor *const inserter = sorted_begin(1, DICT_INSERT, 1);
    actor_run(inserter, has_sealed_first_leaf, NULL);
    sorted_perform(DICT_PUT, 0);
    sorted_finish(inserter);
    sorted_finish(remover);
    sorted_close();
}

static bool is_about_to_use_a_value(const struct actor *actor, void *context)
{
    (void)context;
    return actor->next.kind == ACCESS_READ && actor->next.address == (uintptr_t)sorted.value_in_use;
}

/* A scan or a lookup in the leaves [0 2] [4 5] is paused anywhere, while they or their parent are
 * copied and values go, in its era or in later ones. When it is about to use its next value, that
 * is replaced too, and all is reclaimed that can be. */
static void race_sorted_reader(void)
{
    static const struct order readers[] = {{SCAN, KEYS}, {SCAN, 2}, {SCAN_BACK, 4}, {DICT_GET, 2}};
    static const struct order changes[][3] = {
        {{DICT_PUT, 2}, {DICT_PUT, 4}},
        {{DICT_INSERT, 1}, {DICT_PUT, 2}, {DICT_PUT, 4}},
        {{DICT_INSERT, 6}, {DICT_INSERT, 7}, {DICT_PUT, 4}},
        {{DICT_INSERT, 3}, {DICT_REMOVE, 0}, {DICT_REMOVE, 2}}};
    const unsigned lateness = choose_any(3);
    sorted_open(lateness != 0 ? WFE_STRESS : 0, true, true);
    sorted_add_keys(1 << 0 | 1 << 2 | 1 << 3 | 1 << 4 | 1 << 5);
    sorted_perform(DICT_REMOVE, 3);
    const struct order order = readers[choose_any(4)];
    const struct order *const change = changes[choose_any(4)];
    struct actor *const reader = sorted_begin(0, order.kind, order.key);
    pause_at_any(reader, is_sorted_step);
    if (lateness == 2) {
        outlast_walks();
    }
    for (unsigned i = 0; i < 3; i++) {
        sorted_perform(change[i].kind, change[i].key);
    }
    if (choose_any(2) && reader->job != NULL) {
        actor_run(reader, is_about_to_use_a_value, NULL);
        sorted_perform(DICT_PUT, 2);
        wfe_cleanup(attached());
    }
    sorted_finish(reader);
    sorted_close();
}

SCENARIOS({"race-sorted-copy", race_sorted_copy, DIRECTED, E(OVERLAP)},
          {"race-sorted-hand",
           race_sorted_hand,
           DIRECTED,
           E(OVERLAP),
           {&sorted_hand_read},
           sorted_observe},
          {"race-sorted-merge", race_sorted_merge, DIRECTED, E(OVERLAP)},
          {"race-sorted-cover", race_sorted_cover, DIRECTED, E(OVERLAP)},
          {"race-sorted-lapse", race_sorted_lapse, DIRECTED, E(OVERLAP)},
          {"race-sorted-root", race_sorted_root, DIRECTED, E(OVERLAP), {&sorted_lowered}},
          {"race-sorted-reader", race_sorted_reader, DIRECTED, E(OVERLAP)})
