/* Real threads on a tree that keeps splitting and merging. Controlled schedules are in
 * verify/schedule. */
#include "fixture.h"
#include "maps/crew.h"
#include "shape.h"

enum {
    THREADS = 4,
    HISTORY_KEYS = 16,
    OPS_PER_THREAD = 2000,
    /* One key in this many stays. The others belong to the writers, in turn. */
    STRIDE = 64,
    TIDE_KEYS = 30 * STRIDE
};

struct history {
    unsigned count;
    linearize_op_t ops[OPS_PER_THREAD];
};

static struct shared {
    wfe_arena_t *arena;
    wfe_sorted_t *map;
    uint64_t seed;
    size_t key_size;
    atomic_uint writers_done;
    atomic_size_t refusals;
    struct history histories[THREADS];
} shared;

static void open_shared(uint64_t seed, wfe_config_t config, unsigned flags)
{
    shared.seed = seed;
    shared.key_size = seed % 4 < 2 ? 8 : 24;
    shared.writers_done = 0;
    shared.arena = new_arena(config);
    shared.map = wfe_sorted_create_shaped(shared.arena, &(wfe_sorted_config_t){.flags = flags},
                                          SHAPES[seed % 3]);
    assert_non_null(shared.map);
}

/* A scan counts as a get of each key that it visits or passes, since its last visit. */
struct recorded_scan {
    struct history *history;
    int next, direction;
    uint64_t since;
};

static void record_gets(struct recorded_scan *scan, int last, const void *value)
{
    const uint64_t now = linearize_now();
    for (; (last - scan->next) * scan->direction >= 0; scan->next += scan->direction) {
        const uint64_t result = scan->next == last ? (uintptr_t)value : 0;
        scan->history->ops[scan->history->count++] = (linearize_op_t){
            scan->since, now, DICT_GET, result != 0 ? 0 : ENOENT, (uint64_t)scan->next, 0, result};
    }
    scan->since = linearize_now();
}

static bool record_visit(const void *key, size_t key_size, void *value, void *context)
{
    struct recorded_scan *const scan = context;
    const int number = (int)padded_number(key, key_size);
    if ((number - scan->next) * scan->direction < 0) {
        abort();
    }
    record_gets(scan, number, value);
    return true;
}

static bool record_scan(struct history *history, int from, bool reverse)
{
    struct recorded_scan scan = {history, from, reverse ? -1 : 1, linearize_now()};
    const int status =
        wfe_sorted_scan(shared.map, padded_key((uint64_t)from, shared.key_size), shared.key_size,
                        reverse ? WFE_SORTED_REVERSE : 0, record_visit, &scan);
    record_gets(&scan, reverse ? 0 : HISTORY_KEYS - 1, NULL);
    return status == 0;
}

static bool record_history(unsigned index, void *context)
{
    (void)context;
    struct history *const history = &shared.histories[index];
    uint64_t random = shared.seed * THREADS + index;
    uint64_t last_seen[HISTORY_KEYS] = {0};
    const size_t most = OPS_PER_THREAD / 5 + test_scaled(OPS_PER_THREAD * 4 / 5);
    bool right = true;
    for (history->count = 0; history->count + HISTORY_KEYS < most;) {
        const uint64_t key = test_random(&random) % HISTORY_KEYS;
        if (test_random(&random) % 32 == 0) {
            right &= record_scan(history, (int)key, test_random(&random) % 2 == 0);
            continue;
        }
        const bool ebbing = history->count / 64 % 2 == 1 && test_random(&random) % 4 != 0;
        linearize_op_t *const op = &history->ops[history->count++];
        op->kind = ebbing ? DICT_REMOVE : (int)(test_random(&random) % DICT_KINDS);
        op->key = key;
        op->argument = index * OPS_PER_THREAD + history->count;
        void *given = op->kind >= DICT_REPLACE ? as_value(last_seen[key]) : NULL;
        op->called = linearize_now();
        op->status = call_sorted(shared.map, op->kind, padded_key(key, shared.key_size),
                                 shared.key_size, as_value(op->argument), &given);
        op->returned = linearize_now();
        op->result = (uintptr_t)given;
        last_seen[key] = op->kind == DICT_PUT ? op->argument : op->result;
    }
    return right;
}

/* A history is linearizable if that of each key is. */
static void check_key(uint64_t key)
{
    static linearize_op_t ops[THREADS * OPS_PER_THREAD];
    size_t count = 0;
    for (const struct history *own = shared.histories; own < shared.histories + THREADS; own++) {
        for (unsigned i = 0; i < own->count; i++) {
            if (own->ops[i].key == key) {
                ops[count++] = own->ops[i];
            }
        }
    }
    const linearize_model_t model = {sizeof(uint64_t[HISTORY_KEYS]), dict_model_apply};
    if (!linearize_check(&model, ops, count)) {
        linearize_print(ops, count);
        fail_msg("seed %u is not linearizable", (unsigned)shared.seed);
    }
}

static void histories_with_scans_are_linearizable(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 6 + test_scaled(40); seed++) {
        open_shared(seed, (wfe_config_t){.flags = seed % 2 == 0 ? WFE_STRESS : 0}, 0);
        crew_run(THREADS, record_history, NULL);
        for (uint64_t key = 0; key < HISTORY_KEYS; key++) {
            check_key(key);
        }
        assert_int_equal(survey_map(shared.map).blocks, test_stats(shared.arena).live_blocks);
        end_map(shared.arena, shared.map);
    }
}

/* Every value is a box with its key's number plus 1. A full arena may refuse a box or a key. */
static bool put_box(uint64_t key)
{
    wfe_thread_t *const self = wfe_attach(shared.arena);
    struct box *const box = wfe_alloc_object(self, sizeof *box, end_box);
    if (box == NULL) {
        shared.refusals++;
        return true;
    }
    boxes_alive++;
    box->number = key + 1;
    void *old = NULL;
    void *now = NULL;
    const void *const bytes = padded_key(key, shared.key_size);
    wfe_enter(self);
    const int status = wfe_sorted_put(shared.map, bytes, shared.key_size, box, &old, NULL);
    const bool right = status != 0
                           ? status == ENOMEM && key % STRIDE != 0
                           : wfe_sorted_get(shared.map, bytes, shared.key_size, &now) == 0 &&
                                 number_in(now) == key + 1 && box->number == key + 1 &&
                                 (old == NULL || number_in(old) == key + 1);
    wfe_leave(self);
    if (status != 0) {
        shared.refusals++;
        wfe_free(box);
    }
    return right;
}

static bool make_tides(unsigned writer)
{
    bool right = true;
    for (uint64_t tide = 0; tide < 2 * test_scaled(4); tide++) {
        for (uint64_t key = writer; key < TIDE_KEYS; key += THREADS - 1) {
            if (tide % 2 == 0 || key % STRIDE == 0) {
                right &= put_box(key) && put_box(key / STRIDE * STRIDE);
            } else {
                const int status = remove_padded(shared.map, key, shared.key_size);
                right &= status == 0 || (status == ENOENT && shared.refusals != 0);
            }
        }
    }
    return right;
}

struct census {
    bool right;
    int64_t last, direction;
    unsigned staying;
};

static bool count_visit(const void *key, size_t key_size, void *value, void *context)
{
    struct census *const census = context;
    const int64_t number = (int64_t)padded_number(key, key_size);
    census->right = key_size == shared.key_size && number_in(value) == (uint64_t)number + 1 &&
                    (number - census->last) * census->direction > 0;
    census->last = number;
    census->staying += number % STRIDE == 0;
    return census->right;
}

static bool scan_or_write(unsigned index, void *context)
{
    (void)context;
    if (index > 0) {
        const bool right = make_tides(index - 1);
        shared.writers_done++;
        return right;
    }
    bool right = true;
    for (bool last = false, reverse = false; right && !last; reverse = !reverse) {
        last = shared.writers_done == THREADS - 1;
        struct census census = {true, reverse ? TIDE_KEYS : -1, reverse ? -1 : 1, 0};
        right = wfe_sorted_scan(shared.map, NULL, 0, reverse ? WFE_SORTED_REVERSE : 0, count_visit,
                                &census) == 0 &&
                census.right && census.staying == TIDE_KEYS / STRIDE;
    }
    return right;
}

static void run_tides(uint64_t seed, wfe_config_t config)
{
    open_shared(seed, config, WFE_SORTED_OWNS_VALUES);
    for (uint64_t key = 0; key < TIDE_KEYS; key += STRIDE) {
        assert_true(put_box(key));
    }
    crew_run(THREADS, scan_or_write, NULL);
    const struct survey survey = survey_map(shared.map);
    assert_int_equal(survey.keys, TIDE_KEYS / STRIDE);
    assert_true(config.limit_bytes != 0 || survey.leaves <= 2 * survey.keys);
    end_map(shared.arena, shared.map);
    assert_int_equal(boxes_alive, 0);
}

static void keys_that_stay_are_seen_once_beside_splits_and_merges(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 2 + test_scaled(4); seed++) {
        run_tides(seed, (wfe_config_t){.flags = seed % 2 == 0 ? WFE_STRESS : 0});
    }
    assert_int_equal(shared.refusals, 0);
}

static void the_same_holds_at_the_limit(void **state)
{
    (void)state;
    for (uint64_t seed = 3; seed <= 9; seed += 6) {
        /* So few threads can all attach to a full arena. */
        run_tides(seed, (wfe_config_t){.limit_bytes = 256 << 10,
                                       .max_threads = THREADS + 1,
                                       .flags = WFE_RESERVE});
    }
    assert_true(shared.refusals != 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(histories_with_scans_are_linearizable),
        cmocka_unit_test(keys_that_stay_are_seen_once_beside_splits_and_merges),
        cmocka_unit_test(the_same_holds_at_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
