/* Seeded operations, each compared with the model, while the table grows and shrinks. */
#include "containers/dict/table.h"
#include "fixture.h"

enum {
    MAX_KEYS = 1500,
    LONGEST_KEY = 200,
    FEW_SIZES = 9,
    SEEDS = 48,
    PHASES = 6
};

/* A trial's keys have this many sizes. With few, short entries and others are often neighbours. */
static size_t sizes;

struct trial {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    uint64_t random, last_value;
    size_t keys, present;
    bool owning, paging;
    bool stopped; /* the last visit ended its call */
    uint64_t model[MAX_KEYS];
    unsigned visits[MAX_KEYS];
    bool was_absent[MAX_KEYS]; /* at some time during this iteration */
};

/* Keys are all zero but for one byte, so they differ in as little as they can. A trial's keys are
 * each in a heap block of their exact size, where a memory checker sees a read past the end. */
static size_t size_of_key(size_t key)
{
    return key % sizes;
}

static unsigned char *new_key(size_t key)
{
    const size_t size = size_of_key(key);
    const size_t variant = key / sizes;
    unsigned char *const bytes = size == 0 ? NULL : calloc(1, size);
    if (bytes != NULL) {
        bytes[variant * 37 % size] = (unsigned char)variant;
    }
    return bytes;
}

static size_t key_of(const unsigned char *bytes, size_t size)
{
    size_t variant = 0;
    for (size_t i = 0; i < size; i++) {
        variant += bytes[i];
    }
    return variant * sizes + size;
}

static uint64_t size_hash(const void *key, size_t key_size, uint64_t seed)
{
    (void)key;
    (void)seed;
    return (uint64_t)key_size << 40;
}

static uint64_t number_of(const struct trial *trial, const void *value)
{
    return trial->owning && value != NULL ? ((const struct box *)value)->number : (uintptr_t)value;
}

static void step(struct trial *trial, int kind)
{
    size_t key = test_random(&trial->random) % trial->keys;
    key = size_of_key(key) == 0 ? 0 : key;
    unsigned char *const bytes = new_key(key);
    linearize_op_t op = {.kind = kind, .key = key, .argument = ++trial->last_value};
    void *const value = trial->owning ? new_box(trial->arena, op.argument) : as_value(op.argument);
    void *given = NULL;
    wfe_thread_t *const self = wfe_attach(trial->arena);
    wfe_enter(self);
    if (kind >= DICT_REPLACE && test_random(&trial->random) % 4 != 0) {
        (void)wfe_dict_get(trial->dict, bytes, size_of_key(key), &given);
    }
    op.status = call_dict(trial->dict, kind, bytes, size_of_key(key), value, &given);
    op.result = number_of(trial, given);
    wfe_leave(self);
    free(bytes);

    trial->present -= trial->model[key] != 0;
    assert_true(dict_model_apply(trial->model, &op));
    trial->present += trial->model[key] != 0;
    trial->was_absent[key] |= trial->model[key] == 0;
    assert_int_equal(wfe_dict_size(trial->dict), trial->present);
    if (trial->owning && trial->model[key] != op.argument) {
        wfe_free(value);
    }
}

static void random_step(struct trial *trial, bool filling)
{
    const uint64_t choice =
        test_random(&trial->random) % (filling ? 2 * DICT_KINDS : 8 * DICT_KINDS);
    step(trial, choice < DICT_KINDS ? (int)choice : filling ? DICT_INSERT : DICT_REMOVE);
}

/* Each visit changes the dictionary, enough for it to resize under the iteration. */
static bool visit(const void *bytes, size_t size, void *value, void *context)
{
    struct trial *const trial = context;
    const size_t key = key_of(bytes, size);
    assert_in_range(key, 0, trial->keys - 1);
    assert_int_equal(number_of(trial, value), trial->model[key]);
    assert_int_equal(trial->visits[key]++, 0);
    assert_false(trial->stopped);
    const bool filling = trial->last_value / trial->keys % 2 == 0;
    for (unsigned i = 0; i < 3; i++) {
        random_step(trial, filling);
    }
    assert_int_equal(key_of(bytes, size), key);
    trial->stopped = trial->paging && test_random(&trial->random) % 2 == 0;
    return !trial->stopped;
}

/* The dictionary also changes between the calls. */
static void scan_in_pages(struct trial *trial)
{
    uint64_t cursor = 0;
    do {
        assert_int_equal(wfe_dict_scan(trial->dict, &cursor, visit, trial), 0);
        assert_true(trial->stopped || cursor == 0);
        trial->stopped = false;
        random_step(trial, cursor >> 62 < 2);
    } while (cursor != 0);
}

static void iterate(struct trial *trial)
{
    for (size_t key = 0; key < trial->keys; key++) {
        trial->visits[key] = 0;
        trial->was_absent[key] = trial->model[key] == 0;
    }
    trial->paging = test_random(&trial->random) % 2 == 0;
    if (trial->paging) {
        scan_in_pages(trial);
    } else {
        assert_int_equal(wfe_dict_each(trial->dict, visit, trial), 0);
    }
    for (size_t key = 0; key < trial->keys; key++) {
        assert_true(trial->visits[key] == 1 || trial->was_absent[key]);
    }
}

static void run_trial(uint64_t seed)
{
    static const struct dict_pace paces[] = {{1, 0}, {3, 1}, {9, 63}};
    static struct trial trial;
    trial = (struct trial){.random = seed, .owning = seed % 2 == 0};
    wfe_dict_config_t config = {.flags = trial.owning ? WFE_DICT_OWNS_VALUES : 0, .seed = seed};
    const uint64_t hash = test_random(&trial.random) % 4;
    config.hash = hash == 0 ? constant_hash : hash == 1 ? size_hash : NULL;
    config.expected = test_random(&trial.random) % 4 == 0 ? 100 : 0;
    trial.keys = 1 + test_random(&trial.random) % (hash == 0 ? 2 * LONGEST_KEY : MAX_KEYS);
    sizes = test_random(&trial.random) % 2 == 0 ? FEW_SIZES : LONGEST_KEY;
    trial.arena = new_arena((wfe_config_t){.flags = seed % 4 < 2 ? WFE_STRESS : 0});
    trial.dict = wfe_dict_create_paced(trial.arena, &config, paces[seed % 3]);
    assert_non_null(trial.dict);
    for (unsigned phase = 0; phase < PHASES; phase++) {
        for (size_t i = 0; i < 2 * trial.keys; i++) {
            random_step(&trial, phase % 2 == 0);
        }
        iterate(&trial);
    }
    destroy_both(trial.arena, trial.dict);
    assert_int_equal(boxes_alive, 0);
}

static void it_does_as_the_model_does(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 6 + test_scaled(SEEDS); seed++) {
        run_trial(seed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(it_does_as_the_model_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
