/* One thread: seeded calls against an array, with keys of every kind, and the tree's shape. */
#include "fixture.h"
#include "shape.h"

enum {
    MOST_KEYS = 1500,
    KEY_BYTES = 320,
    KEY_KINDS = 6
};

struct key {
    size_t size;
    unsigned char bytes[KEY_BYTES];
};

static struct model {
    wfe_sorted_t *map;
    uint64_t random;
    bool may_run_out;
    size_t refusals;
    int count;
    struct key keys[MOST_KEYS]; /* in order */
    uint64_t values[MOST_KEYS];
} model;

static unsigned below(size_t limit)
{
    return (unsigned)(test_random(&model.random) % limit);
}

/* The bytes that slices pad with, and their neighbours, are the likeliest to be misordered. */
static void make_key(struct key *key, unsigned kind)
{
    static const unsigned char edgy[] = {0, 1, 0xFE, 0xFF};
    const size_t prefix = kind == 3 ? 7 + 97 * below(4) : kind == 4 ? below(20) : 0;
    const size_t sizes[] = {8, below(9), 24, prefix + below(12), prefix + below(4)};
    key->size = sizes[kind];
    memset(key->bytes, kind == 3 ? 'p' : edgy[below(2) * 3], prefix);
    for (size_t i = prefix; i < key->size; i++) {
        key->bytes[i] = kind == 2 && i % 9 != 2 && i < 20 ? 's' : edgy[below(4)];
    }
}

static int order_keys(const void *a, const void *b)
{
    const struct key *const first = a;
    const struct key *const second = b;
    return compare_keys(first->bytes, first->size, second->bytes, second->size);
}

/* The last kind is a mix of the others. */
static void make_keys(unsigned kind, int count)
{
    for (int i = 0; i < count; i++) {
        make_key(&model.keys[i], kind < KEY_KINDS - 1 ? kind : below(kind));
    }
    qsort(model.keys, (size_t)count, sizeof *model.keys, order_keys);
    model.count = 1;
    for (int i = 1; i < count; i++) {
        if (order_keys(&model.keys[model.count - 1], &model.keys[i]) != 0) {
            model.keys[model.count++] = model.keys[i];
        }
    }
    memset(model.values, 0, sizeof model.values);
}

static void perform(int kind, int index)
{
    const struct key *const key = &model.keys[index];
    linearize_op_t op = {.kind = kind, .key = (uint64_t)index};
    op.argument = below(16) == 0 ? UINT64_MAX : test_random(&model.random) | UINT64_C(1) << 63;
    void *given = kind >= DICT_REPLACE ? as_value(model.values[index] + (below(4) == 0)) : NULL;
    op.status = call_sorted(model.map, kind, key->bytes, key->size, as_value(op.argument), &given);
    op.result = (uintptr_t)given;
    if (op.status == ENOMEM) {
        assert_true(model.may_run_out && model.values[index] == 0);
        assert_true(kind == DICT_INSERT || kind == DICT_PUT);
        model.refusals++;
    } else {
        assert_true(dict_model_apply(model.values, &op));
    }
}

struct scan {
    int next, direction;
    unsigned visits_left;
    bool writes;
};

static bool find_next(struct scan *scan)
{
    while (scan->next >= 0 && scan->next < model.count && model.values[scan->next] == 0) {
        scan->next += scan->direction;
    }
    return scan->next >= 0 && scan->next < model.count;
}

/* A visitor that writes does so near the cursor, and must see what it wrote ahead of it. */
static bool check_visit(const void *key, size_t key_size, void *value, void *context)
{
    struct scan *const scan = context;
    assert_true(scan->visits_left != 0 && find_next(scan));
    const int index = scan->next;
    assert_ptr_equal(value, as_value(model.values[index]));
    for (unsigned i = scan->writes ? below(4) : 0; i != 0; i--) {
        perform((int)below(DICT_KINDS), (index + model.count - 3 + (int)below(7)) % model.count);
    }
    assert_int_equal((uintptr_t)key % 8, 0);
    assert_int_equal(compare_keys(key, key_size, model.keys[index].bytes, model.keys[index].size),
                     0);
    scan->next += scan->direction;
    return --scan->visits_left != 0;
}

static void check_scan(bool is_whole)
{
    const unsigned flags = below(4);
    const int from = (int)below((size_t)model.count);
    struct scan scan = {.direction = (flags & WFE_SORTED_REVERSE) != 0 ? -1 : 1,
                        .visits_left = is_whole ? MOST_KEYS + 1 : 1 + below(60),
                        .writes = below(3) == 0};
    scan.next = !is_whole            ? from + ((flags & WFE_SORTED_EXCLUSIVE) != 0) * scan.direction
                : scan.direction > 0 ? 0
                                     : model.count - 1;
    assert_int_equal(wfe_sorted_scan(model.map, is_whole ? NULL : model.keys[from].bytes,
                                     is_whole ? 0 : model.keys[from].size, flags, check_visit,
                                     &scan),
                     0);
    assert_true(scan.visits_left == 0 || !find_next(&scan));
}

/* Mostly one kind of call, on keys that come upwards, downwards or at random. */
static void run_phase(wfe_arena_t *arena, int usual_kind)
{
    const unsigned order = below(3);
    for (int step = 0; step < model.count; step++) {
        const int ordered = order == 0 ? step : model.count - 1 - step;
        perform(usual_kind, order == 2 ? (int)below((size_t)model.count) : ordered);
        if (below(4) == 0) {
            perform((int)below(DICT_KINDS), (int)below((size_t)model.count));
        } else if (below(32) == 0) {
            check_scan(false);
        }
    }
    check_scan(true);
    assert_int_equal(survey_map(model.map).blocks, test_stats(arena).live_blocks);
}

static void run_seed(uint64_t seed, size_t keys, wfe_config_t config)
{
    model.random = seed;
    make_keys((unsigned)(seed % KEY_KINDS), (int)keys);
    wfe_arena_t *const arena = new_arena(config);
    model.map =
        wfe_sorted_create_shaped(arena, &(wfe_sorted_config_t){0}, SHAPES[seed / KEY_KINDS % 3]);
    assert_non_null(model.map);
    for (unsigned phase = 0; phase < 5; phase++) {
        run_phase(arena, phase % 2 == 0 ? DICT_PUT : DICT_REMOVE);
    }
    for (int index = 0; index < model.count; index++) {
        perform(DICT_REMOVE, index);
    }
    const struct survey empty = survey_map(model.map);
    assert_true(model.may_run_out || (empty.height == 1 && empty.leaves == 1));
    end_map(arena, model.map);
}

static void calls_match_the_model(void **state)
{
    (void)state;
    model.may_run_out = false;
    for (uint64_t seed = 0; seed < 3 * KEY_KINDS + test_scaled(60); seed++) {
        run_seed(seed, seed % 5 == 0 ? 60 : 100 + test_scaled(MOST_KEYS - 100),
                 (wfe_config_t){.flags = seed % 7 == 3 ? WFE_STRESS : 0});
    }
}

static void calls_match_the_model_at_the_limit(void **state)
{
    (void)state;
    model.may_run_out = true;
    for (uint64_t seed = 1; seed <= 1 + test_scaled(16); seed++) {
        run_seed(
            seed, MOST_KEYS,
            (wfe_config_t){.limit_bytes = 256 << 10, .flags = seed % 4 == 0 ? 0 : WFE_RESERVE});
    }
    assert_true(model.refusals != 0);
}

enum order {
    ASCENDING,
    DESCENDING,
    SCATTERED,
    FROM_BOTH_ENDS,
    DOWN_INTO_A_GAP,
    ORDERS
};

static uint64_t number_at(enum order order, uint64_t step, uint64_t count)
{
    const uint64_t numbers[] = {step, count - step, step * UINT64_C(0x9E3779B97F4A7C15),
                                step % 2 == 0 ? step : 2 * count - step,
                                step < NARROW_WORDS ? step : 2 * count - step};
    return numbers[order];
}

static void the_tree_is_balanced_for_any_order_and_shrinks(void **state)
{
    (void)state;
    const uint64_t count = 1500 + test_scaled(20000);
    for (unsigned run = 0; run < 2 * ORDERS; run++) {
        const enum order order = run % ORDERS;
        const size_t size = run < ORDERS ? 8 : 100;
        const size_t most = run < ORDERS ? NARROW_WORDS : WIDE_WORDS;
        wfe_arena_t *const arena = new_arena((wfe_config_t){0});
        wfe_sorted_t *const map = new_map(arena, 0);
        for (uint64_t step = 0; step < count; step++) {
            assert_int_equal(insert_padded(map, number_at(order, step, count), size), 0);
        }
        struct survey survey = survey_map(map);
        assert_in_range(survey.height, 2, 4);
        assert_true(survey.sparse_nodes <= 2);
        assert_true(survey.leaves <= (order <= DESCENDING ? 1 : 2) * count / most + 2);
        for (uint64_t step = 0; step < count; step++) {
            if (step % 50 != 0) {
                assert_int_equal(remove_padded(map, number_at(order, step, count), size), 0);
            }
        }
        survey = survey_map(map);
        assert_true(survey.sparse_nodes <= 2 && survey.height <= 3);
        end_map(arena, map);
    }
}

/* Such a prefix is compared once in a search, and slices tell the keys apart. */
static void slices_start_after_a_shared_prefix(void **state)
{
    (void)state;
    enum {
        KEY_SIZE = 3000
    };
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_sorted_t *const map = new_map(arena, 0);
    for (uint64_t number = 0; number < 1000; number++) {
        assert_int_equal(insert_padded(map, number * 7919 % 1000, KEY_SIZE), 0);
    }
    const struct sorted_node *node = link_node(map->root);
    for (unsigned levels = survey_map(map).height + 1; levels != 0; levels--) {
        assert_in_range(node->skip, KEY_SIZE - 2, KEY_SIZE);
        node = link_node(node_words(node)[1]);
    }
    end_map(arena, map);
}

/* Paying slows writes down, so it must end even while they go on setting hints. */
static void a_shortage_is_paid_off_in_proportion(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena((wfe_config_t){.limit_bytes = 256 << 10});
    void *const room = wfe_arena_malloc(arena, 30000);
    wfe_sorted_t *const map = new_map(arena, 0);
    uint64_t count = 0;
    while (insert_padded(map, count, 8) == 0) {
        count++;
    }
    wfe_enter(wfe_attach(arena));
    uint64_t removals = 0;
    while (sorted_debt(map) < 20) {
        assert_int_equal(remove_padded(map, removals++, 8), 0);
    }
    wfe_leave(wfe_attach(arena));
    wfe_free(room);
    for (uint64_t i = 1; i <= 10; i++) {
        assert_int_equal(remove_padded(map, count - i * count / 16, 8), 0);
    }
    assert_int_equal(sorted_debt(map), 0);
    end_map(arena, map);
}

/* The state in which a fork leaves the child, if another thread was between steps 2 and 3 of
 * settling a word, and the child's thread has that thread's index. */
static void a_value_in_an_inherited_hand_is_not_lost(void **state)
{
    (void)state;
    wfe_arena_t *const arena = new_arena((wfe_config_t){0});
    wfe_sorted_t *const map = new_map(arena, 0);
    for (uint64_t number = 1; number <= 100; number++) {
        assert_int_equal(insert_padded(map, number, 8), 0);
    }
    const unsigned thread = wfe_thread_index(wfe_attach(arena));
    struct sorted_node source = {.key_size = 8};
    source.narrow.words[0] = word_reserved(map, WORD_TAKEN + thread);
    struct sorted_node *const leaf = link_node(node_words(link_node(map->root))[0]);
    leaf->sources[0] = &source;
    map->hands[thread] = node_words(leaf)[0];
    node_words(leaf)[0] = word_pending(map, 0, 0);
    assert_true(has_padded(map, 1, 8));
    for (uint64_t number = 101; number <= 200; number++) {
        assert_int_equal(insert_padded(map, number, 8), 0);
    }
    assert_true(has_padded(map, 1, 8));
    assert_int_equal(survey_map(map).keys, 200);
    end_map(arena, map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(calls_match_the_model),
        cmocka_unit_test(calls_match_the_model_at_the_limit),
        cmocka_unit_test(the_tree_is_balanced_for_any_order_and_shrinks),
        cmocka_unit_test(slices_start_after_a_shared_prefix),
        cmocka_unit_test(a_shortage_is_paid_off_in_proportion),
        cmocka_unit_test(a_value_in_an_inherited_hand_is_not_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
