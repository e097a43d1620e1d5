/* What each container promises to one thread at a time. */
#include "queues/subject.h"

enum {
    UNTOUCHED = 0x5EED,
    MODEL_STEPS = 20000
};

/* The odds of a put swing, so that the container grows, shrinks and is often empty. */
static void compare_with_model(const subject_t *subject, unsigned flags, uint64_t seed)
{
    static uintptr_t model[MODEL_STEPS];
    const fixture_t fixture = fixture_open(subject, (wfe_config_t){.flags = flags});
    size_t front = 0;
    size_t back = 0;
    for (size_t step = 0; step < test_scaled(MODEL_STEPS); step++) {
        const uint64_t put_percent = step / 200 % 2 == 0 ? 65 : 30;
        uintptr_t value = UNTOUCHED;
        if (test_random(&seed) % 100 < put_percent) {
            model[back] = test_random(&seed);
            assert_int_equal(fixture_put(&fixture, model[back++]), 0);
        } else if (front == back) {
            assert_int_equal(fixture_take(&fixture, &value), ENOENT);
            assert_int_equal(value, UNTOUCHED);
        } else {
            assert_int_equal(fixture_take(&fixture, &value), 0);
            assert_int_equal(value, subject->fifo ? model[front++] : model[--back]);
        }
    }
    assert_int_equal(fixture_drain(&fixture), back - front);
    fixture_close(&fixture);
}

static void matches_a_sequential_model(void **state)
{
    compare_with_model(*state, 0, 1);
    compare_with_model(*state, WFE_STRESS, 2);
    compare_with_model(*state, WFE_STRESS | WFE_FORCE_SLOW_PATH, 3);
}

static void carries_any_pointer(void **state)
{
    static const uintptr_t values[] = {0, UINTPTR_MAX, 1, 2, 3, 7, UINTPTR_MAX - 7, INTPTR_MAX};
    const fixture_t fixture = fixture_open(*state, (wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    for (size_t i = 0; i < sizeof values / sizeof *values; i++) {
        uintptr_t value = UNTOUCHED;
        assert_int_equal(fixture_put(&fixture, values[i]), 0);
        assert_int_equal(fixture_take(&fixture, &value), 0);
        assert_int_equal(value, values[i]);
        assert_int_equal(fixture_take(&fixture, &value), ENOENT);
    }
    fixture_close(&fixture);
}

static void destroy_frees_a_backlog_in_the_default_arena(void **state)
{
    const subject_t *const subject = *state;
    const uint64_t live = test_stats(NULL).live_blocks;
    void *const container = subject->create(NULL);
    assert_non_null(container);
    for (int i = 0; i < 100; i++) {
        assert_int_equal(subject->put(container, NULL), 0);
    }
    assert_int_equal(subject->take(container, NULL), 0);
    assert_true(test_stats(NULL).live_blocks >= live + 99);
    subject->destroy(container);
    subject->destroy(NULL);
    assert_int_equal(test_stats(NULL).live_blocks, live);
}

static void set_flag(void *block)
{
    **(bool **)block = true;
}

/* Protects a new block in `slot` and retires it. `reclaimed` is set when it goes. */
static void hold_retired_block(wfe_thread_t *self, wfe_slot_t *slot, bool *reclaimed)
{
    static bool **_Atomic root;
    bool **const block = wfe_alloc_object(self, sizeof *block, set_flag);
    assert_non_null(block);
    *block = reclaimed;
    root = block;
    assert_ptr_equal(wfe_protect_in(self, &root, slot, NULL), block);
    root = NULL;
    wfe_retire_block(self, block);
}

static void leaves_the_callers_reservations_alone(void **state)
{
    const fixture_t fixture = fixture_open(*state, (wfe_config_t){.flags = WFE_STRESS});
    wfe_thread_t *const self = wfe_attach(fixture.arena);
    wfe_slot_t *const slots[] = {wfe_slots_take(self, 1), wfe_slot_at(self, 0),
                                 wfe_slot_at(self, 1)};
    for (size_t i = 0; i < sizeof slots / sizeof(wfe_slot_t *); i++) {
        bool reclaimed = false;
        hold_retired_block(self, slots[i], &reclaimed);
        fixture_churn(&fixture, 100);
        wfe_cleanup(self);
        assert_false(reclaimed);
        wfe_slot_clear(self, slots[i]);
        wfe_cleanup(self);
        assert_true(reclaimed);
    }
    wfe_slots_return(self, slots[0], 1);
    fixture_close(&fixture);
}

static void reports_a_lack_of_spare_slots(void **state)
{
    const fixture_t fixture = fixture_open(*state, (wfe_config_t){0});
    wfe_thread_t *const self = wfe_attach(fixture.arena);
    assert_int_equal(fixture_put(&fixture, 1), 0);
    const uint64_t live = test_stats(fixture.arena).live_blocks;

    wfe_slot_t *const slots = wfe_slots_take(self, WFE_SPARE_SLOTS);
    assert_non_null(slots);
    uintptr_t value = UNTOUCHED;
    assert_int_equal(fixture_take(&fixture, &value), ENOBUFS);
    assert_int_equal(value, UNTOUCHED);
    if (fixture.subject->fifo) { /* a push reads no node, and needs no slot */
        assert_int_equal(fixture_put(&fixture, 2), ENOBUFS);
    }
    wfe_slots_return(self, slots, WFE_SPARE_SLOTS);

    assert_int_equal(test_stats(fixture.arena).live_blocks, live);
    assert_int_equal(fixture_drain(&fixture), 1);
    fixture_close(&fixture);
}

struct outsider {
    fixture_t fixture;
    int put, take, create;
};

static void use_and_destroy(void *context, unsigned number)
{
    struct outsider *const outsider = context;
    fixture_t *const fixture = &outsider->fixture;
    outsider->put = fixture_put(fixture, number);
    outsider->take = fixture->subject->take(fixture->container, NULL);
    outsider->create = fixture->subject->create(fixture->arena) == NULL ? errno : 0;
    fixture->subject->destroy(fixture->container);
    fixture->container = NULL;
}

static void only_destroy_works_when_the_thread_table_is_full(void **state)
{
    struct outsider outsider = {.fixture = fixture_open(*state, (wfe_config_t){.max_threads = 1})};
    assert_int_equal(fixture_put(&outsider.fixture, 1), 0);
    run_threads(1, use_and_destroy, &outsider);
    assert_int_equal(outsider.put, EAGAIN);
    assert_int_equal(outsider.take, EAGAIN);
    assert_int_equal(outsider.create, EAGAIN);
    fixture_close(&outsider.fixture);
}

/* Sums what goes in and out, from the test and from destructors inside its calls. */
struct ledger {
    fixture_t fixture;
    uint64_t sum;
    size_t failures, nested;
    bool in_call;
};

static void ledger_put(struct ledger *ledger, uintptr_t value)
{
    ledger->failures += fixture_put(&ledger->fixture, value) != 0;
    ledger->sum += value;
}

static void ledger_take(struct ledger *ledger)
{
    uintptr_t value = 0;
    ledger->failures += fixture_take(&ledger->fixture, &value) != 0;
    ledger->sum -= value;
}

static void use_container(void *block)
{
    struct ledger *const ledger = *(struct ledger **)block;
    ledger->nested += ledger->in_call;
    ledger_put(ledger, (uintptr_t)block);
    ledger_take(ledger);
}

static void destructors_may_call_the_same_container(void **state)
{
    struct ledger ledger = {.fixture = fixture_open(*state, (wfe_config_t){0})};
    wfe_thread_t *const self = wfe_attach(ledger.fixture.arena);
    uint64_t seed = 4;
    for (int i = 0; i < 4000; i++) {
        /* A slow thread cleans up with each object. So there are long stretches without any, in
         * which only the container's calls can run the last one's destructor. */
        if (i % 1000 < 250 && test_random(&seed) % 2 == 0) {
            struct ledger **const block =
                wfe_alloc_object(self, sizeof(struct ledger *), use_container);
            assert_non_null(block);
            *block = &ledger;
            /* Pinned for the moment, so that its destructor is left to a later call. */
            wfe_cover(self, block, wfe_slot_at(self, 0));
            wfe_retire_block(self, block);
            wfe_clear(self);
        }
        ledger.in_call = true;
        ledger_put(&ledger, test_random(&seed));
        ledger_take(&ledger);
        ledger.in_call = false;
    }
    wfe_cleanup(self);
    assert_true(ledger.nested > 0);
    assert_int_equal(ledger.failures, 0);
    assert_int_equal(ledger.sum, 0);
    assert_int_equal(fixture_drain(&ledger.fixture), 0);
    fixture_close(&ledger.fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_a_sequential_model),
        cmocka_unit_test(carries_any_pointer),
        cmocka_unit_test(destroy_frees_a_backlog_in_the_default_arena),
        cmocka_unit_test(leaves_the_callers_reservations_alone),
        cmocka_unit_test(reports_a_lack_of_spare_slots),
        cmocka_unit_test(only_destroy_works_when_the_thread_table_is_full),
        cmocka_unit_test(destructors_may_call_the_same_container),
    };
    return subject_run_tests(tests, sizeof tests / sizeof *tests);
}
