/* Real threads on a dictionary that keeps resizing. Controlled schedules are in verify/schedule. */
#include "containers/dict/table.h"
#include "fixture.h"
#include "maps/crew.h"

enum {
    THREADS = 4,
    HISTORY_KEYS = 6,
    OPS_PER_THREAD = 600,
    STAYING_KEYS = 40,
    TIDE_KEYS = 400
};

struct shared {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    uint64_t seed;
    atomic_uint writers_done;
    linearize_op_t ops[THREADS * OPS_PER_THREAD];
};

static struct shared *open_shared(uint64_t seed, struct dict_pace pace, unsigned flags)
{
    static struct shared shared;
    shared.seed = seed;
    shared.writers_done = 0;
    shared.arena = new_arena((wfe_config_t){.flags = seed % 2 == 0 ? WFE_STRESS : 0});
    const wfe_dict_config_t config = {
        .flags = flags, .hash = seed % 5 == 4 && flags == 0 ? constant_hash : NULL, .seed = seed};
    shared.dict = wfe_dict_create_paced(shared.arena, &config, pace);
    assert_non_null(shared.dict);
    return &shared;
}

static bool record_history(unsigned index, void *context)
{
    struct shared *const shared = context;
    uint64_t random = shared->seed * THREADS + index;
    uint64_t last_seen[HISTORY_KEYS] = {0};
    for (unsigned i = 0; i < OPS_PER_THREAD; i++) {
        linearize_op_t *const op = &shared->ops[index * OPS_PER_THREAD + i];
        const bool ebbing = i / 16 % 2 == 1 && test_random(&random) % 4 != 0;
        op->kind = ebbing ? DICT_REMOVE : (int)(test_random(&random) % DICT_KINDS);
        op->key = test_random(&random) % HISTORY_KEYS;
        op->argument = index * OPS_PER_THREAD + i + 1;
        void *given = op->kind >= DICT_REPLACE ? as_value(last_seen[op->key]) : NULL;
        op->called = linearize_now();
        op->status = call_dict(shared->dict, op->kind, &op->key, sizeof op->key,
                               as_value(op->argument), &given);
        op->returned = linearize_now();
        op->result = (uintptr_t)given;
        last_seen[op->key] = op->kind == DICT_PUT ? op->argument : op->result;
    }
    return true;
}

static void histories_are_linearizable(void **state)
{
    (void)state;
    const linearize_model_t model = {sizeof(uint64_t[HISTORY_KEYS]), dict_model_apply};
    for (uint64_t seed = 1; seed <= 4 + test_scaled(60); seed++) {
        struct shared *const shared = open_shared(seed, (struct dict_pace){1, 0}, 0);
        crew_run(THREADS, record_history, shared);
        if (!linearize_check(&model, shared->ops, THREADS * OPS_PER_THREAD)) {
            linearize_print(shared->ops, THREADS * OPS_PER_THREAD);
            fail_msg("seed %u is not linearizable", (unsigned)seed);
        }
        destroy_both(shared->arena, shared->dict);
    }
}

/* Every value is a box with its key's number. Keys from 1 to STAYING_KEYS are never removed. */
static bool put_box(const struct shared *shared, uint64_t key)
{
    wfe_thread_t *const self = wfe_attach(shared->arena);
    wfe_enter(self);
    struct box *const box = new_box(shared->arena, key);
    void *old = NULL;
    const bool right = wfe_dict_put(shared->dict, &key, sizeof key, box, &old, NULL) == 0 &&
                       box->number == key &&
                       (old != NULL ? number_in(old) == key : key > STAYING_KEYS);
    wfe_leave(self);
    return right;
}

static bool has_box(const struct shared *shared, uint64_t key)
{
    wfe_thread_t *const self = wfe_attach(shared->arena);
    void *value = NULL;
    wfe_enter(self);
    const bool right =
        wfe_dict_get(shared->dict, &key, sizeof key, &value) == 0 && number_in(value) == key;
    wfe_leave(self);
    return right;
}

static bool make_tides(const struct shared *shared, unsigned index)
{
    const uint64_t first = STAYING_KEYS + 1 + index * TIDE_KEYS;
    bool right = true;
    for (uint64_t step = 0; step < 2 * TIDE_KEYS * (1 + test_scaled(12)); step++) {
        const uint64_t key = first + step % TIDE_KEYS;
        right &= step / TIDE_KEYS % 2 == 0 ? put_box(shared, key) && has_box(shared, key)
                                           : remove_number(shared->dict, key) == 0;
        right &= (step % 2 == 0 ? put_box : has_box)(shared, 1 + step / 2 % STAYING_KEYS);
    }
    return right;
}

struct census {
    bool right;
    unsigned char visits[STAYING_KEYS + 1 + THREADS * TIDE_KEYS];
};

static bool count_visit(const void *key, size_t key_size, void *value, void *context)
{
    struct census *const census = context;
    const uint64_t number = number_in(key);
    census->right = key_size == sizeof number && number < sizeof census->visits &&
                    number_in(value) == number && census->visits[number]++ == 0;
    return census->right;
}

static bool iterate_or_write(unsigned index, void *context)
{
    struct shared *const shared = context;
    if (index > 0) {
        const bool right = make_tides(shared, index);
        shared->writers_done++;
        return right;
    }
    for (bool last = false; !last;) {
        last = shared->writers_done == THREADS - 1;
        struct census census = {.right = true};
        if (wfe_dict_each(shared->dict, count_visit, &census) != 0 || !census.right ||
            memchr(census.visits + 1, 0, STAYING_KEYS) != NULL) {
            return false;
        }
    }
    return true;
}

static void keys_that_stay_are_seen_once_beside_resizes(void **state)
{
    (void)state;
    static const struct dict_pace paces[] = {{1, 0}, {4, 3}, {9, 63}};
    for (uint64_t seed = 1; seed <= 6; seed++) {
        struct shared *const shared = open_shared(seed, paces[seed % 3], WFE_DICT_OWNS_VALUES);
        for (uint64_t key = 1; key <= STAYING_KEYS; key++) {
            struct box *const box = new_box(shared->arena, key);
            assert_int_equal(wfe_dict_insert(shared->dict, &key, sizeof key, box, NULL), 0);
        }
        crew_run(THREADS, iterate_or_write, shared);
        assert_int_equal(wfe_dict_size(shared->dict), STAYING_KEYS);
        destroy_both(shared->arena, shared->dict);
        assert_int_equal(boxes_alive, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(histories_are_linearizable),
        cmocka_unit_test(keys_that_stay_are_seen_once_beside_resizes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
