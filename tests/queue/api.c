/* One call at a time: values, capacity, close, and bad input. */
#include "containers/queue/requests.h"
#include "limits/rig.h"
#include "support/queue_model.h"

static void *popped(wfe_queue_t *queue)
{
    void *value = NULL;
    assert_int_equal(wfe_queue_pop(queue, &value, 0), 0);
    return value;
}

/* Among them are the queue's own addresses, and the first and last of each kind of code. */
static void every_pointer_is_a_value(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_STRESS});
    wfe_queue_t *const queue = wfe_queue_create(arena, 0);
    void *values[32] = {NULL,
                        (void *)UINTPTR_MAX,
                        (void *)1,
                        queue,
                        queue->back,
                        cell_decode(CELL_SEALED),
                        cell_decode(CELL_CODES)};
    size_t count = 7;
    for (uint64_t code = 0; code < CELL_CODES; code += CELL_REQUEST) {
        values[count++] = cell_decode(code);
        values[count++] = cell_decode(code + 1);
        values[count++] = cell_decode(code + CELL_PAYLOAD);
    }
    const size_t length = count * QUEUE_CELLS; /* each value in each cell */
    for (size_t i = 0; i < length; i++) {
        assert_int_equal(wfe_queue_push(queue, values[i % count], 0), 0);
    }
    assert_int_equal(wfe_queue_size(queue), length);
    for (size_t i = 0; i < length; i++) {
        assert_ptr_equal(popped(queue), values[i % count]);
    }
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

static void pop_from_model(void *value, void *model)
{
    const linearize_op_t op = {.kind = QUEUE_POP, .result = queue_number(value)};
    assert_true(queue_model.apply(model, &op));
}

static void run_against_model(wfe_arena_t *arena, uint64_t seed)
{
    const size_t capacities[] = {0, 1, 2, 7, 100};
    const size_t capacity = capacities[seed % COUNT_OF(capacities)];
    const unsigned cells[] = {2, 3, 33, QUEUE_CELLS};
    wfe_queue_t *const queue = wfe_queue_make(
        arena, capacity,
        (struct queue_tuning){cells[seed % COUNT_OF(cells)], (unsigned)(seed % 3), 0});
    struct queue_model model = {0};
    uint64_t push_percent = 50;
    for (unsigned step = 0; step < 3000; step++) {
        const uint64_t draw = test_random(&seed) >> 8;
        push_percent = step % 200 == 0 ? 20 + draw % 61 : push_percent;
        linearize_op_t op = {.kind = QUEUE_POP, .key = capacity, .argument = 1 + step % UINT8_MAX};
        void *value = NULL;
        if (step > 2000 && draw % 1001 == 0) {
            op.kind = QUEUE_CLOSE;
            wfe_queue_close(queue);
        } else if (draw % 100 < push_percent && strlen(model.values) < 200) {
            op.kind = QUEUE_PUSH;
            op.status = wfe_queue_push(queue, queue_value(op.argument), 0);
        } else {
            op.status = wfe_queue_pop(queue, &value, 0);
            op.result = queue_number(value);
        }
        assert_int_not_equal(op.status, ENOMEM);
        assert_true(queue_model.apply(&model, &op));
        assert_int_equal(wfe_queue_size(queue), strlen(model.values));
    }
    wfe_queue_dispose(queue, pop_from_model, &model);
    assert_int_equal(strlen(model.values), 0);
}

static void generated_calls_match_the_model(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_STRESS});
    for (uint64_t seed = 0; seed < test_scaled(120); seed++) {
        run_against_model(arena, seed);
    }
    finish_arena(arena);
}

static void add_up(void *value, void *sum)
{
    *(uintptr_t *)sum += (uintptr_t)value;
}

/* The state is that in the child of a fork, if a helper had just given the cell to a request. */
static void dispose_finds_a_value_that_is_still_in_its_request(void **state)
{
    (void)state;
    wfe_queue_t *const queue = wfe_queue_create(NULL, 0);
    struct queue_call call = {.queue = queue};
    assert_true(operation_begin(&call.op, NULL, PUSH_SLOTS));
    wfe_queue_announce(queue, wfe_queue_own_request(&call), cell_encode((void *)7));
    assert_true(cell_fill(queue->back->cells, wfe_queue_oldest_request(&call, NULL)));
    operation_end(&call.op, PUSH_SLOTS);
    uintptr_t sum = 0;
    wfe_queue_dispose(queue, add_up, &sum);
    assert_int_equal(sum, 7);
}

static struct {
    wfe_queue_t *queue;
    bool in_pop;
    uintptr_t sum, nested;
} shared;

static void pop_from_destructor(void *block)
{
    (void)block;
    void *value = NULL;
    shared.nested += wfe_queue_pop(shared.queue, &value, 0) == 0 && shared.in_pop;
    add_up(value, &shared.sum);
}

static void a_destructor_may_pop_within_a_pop(void **state)
{
    (void)state;
    const uintptr_t values = 1000;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_STRESS});
    shared.queue = wfe_queue_make(arena, 0, (struct queue_tuning){2, QUEUE_TRIES, 0});
    for (uintptr_t value = 1; value <= values; value++) {
        assert_int_equal(wfe_queue_push(shared.queue, (void *)value, 0), 0);
    }
    for (int status = 0; status == 0;) {
        void *const object = wfe_alloc_object(attached(arena), 8, pop_from_destructor);
        job_stall(arena); /* so that the destructor is left for the pop */
        wfe_retire(object);
        job_clear(arena);
        void *value = NULL;
        shared.in_pop = true;
        status = wfe_queue_pop(shared.queue, &value, 0);
        shared.in_pop = false;
        add_up(value, &shared.sum);
    }
    job_cleanup(arena);
    assert_true(shared.nested > 0);
    assert_int_equal(shared.sum, values * (values + 1) / 2);
    wfe_queue_destroy(shared.queue);
    finish_arena(arena);
}

static void refusals_change_nothing(void **state)
{
    (void)state;
    wfe_queue_t *const queue = wfe_queue_create(NULL, 1);
    void *value = &value;
    wfe_set_error(EDOM, "earlier");
    assert_int_equal(wfe_queue_pop(queue, &value, 0), ENOENT);
    assert_int_equal(wfe_queue_pop(queue, &value, 1), ENOENT);
    assert_int_equal(wfe_queue_push(queue, NULL, 0), 0);
    assert_int_equal(wfe_queue_push(queue, queue, 0), ENOSPC);
    assert_int_equal(wfe_queue_push(queue, queue, 1), ENOSPC);
    wfe_queue_close(queue);
    wfe_queue_close(queue);
    assert_int_equal(wfe_queue_push(queue, queue, -1), EPIPE);
    assert_int_equal(wfe_queue_size(queue), 1);
    assert_int_equal(wfe_queue_pop(queue, NULL, -1), 0);
    assert_int_equal(wfe_queue_pop(queue, &value, -1), EPIPE);
    assert_ptr_equal(value, &value);
    assert_failure(EDOM, "earlier");
    wfe_queue_destroy(queue);
}

static void a_huge_capacity_does_not_wrap(void **state)
{
    (void)state;
    wfe_queue_t *const queue = wfe_queue_create(NULL, SIZE_MAX);
    for (unsigned i = 0; i < 3; i++) {
        assert_int_equal(wfe_queue_push(queue, NULL, 0), 0);
        assert_null(popped(queue));
    }
    wfe_queue_destroy(queue);
}

static void a_null_queue_is_refused(void **state)
{
    (void)state;
    assert_int_equal(wfe_queue_push(NULL, NULL, -1), EINVAL);
    assert_failure(EINVAL, "queue is NULL");
    assert_int_equal(wfe_queue_pop(NULL, NULL, -1), EINVAL);
    assert_int_equal(wfe_queue_size(NULL), 0);
    wfe_queue_close(NULL);
    wfe_queue_destroy(NULL);
}

static void call_as_guest(void *queue)
{
    REQUIRE(wfe_queue_push(queue, NULL, -1) == EAGAIN);
    REQUIRE(wfe_queue_pop(queue, NULL, -1) == EAGAIN);
    REQUIRE(strstr(wfe_last_error(), "max_threads") != NULL);
    REQUIRE(wfe_queue_size(queue) == 1);
    wfe_queue_close(queue);
}

static void a_thread_that_cannot_attach_can_close(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.max_threads = 1});
    wfe_queue_t *const queue = wfe_queue_create(arena, 0);
    assert_int_equal(wfe_queue_push(queue, queue, 0), 0);
    run_on_new_thread(call_as_guest, queue);
    assert_int_equal(wfe_queue_push(queue, NULL, 0), EPIPE);
    assert_ptr_equal(popped(queue), queue);
    assert_int_equal(wfe_queue_pop(queue, NULL, 0), EPIPE);
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

static void it_needs_only_spare_slots(void **state)
{
    (void)state;
    wfe_arena_t *const arena = make_arena((wfe_config_t){.flags = WFE_STRESS});
    wfe_thread_t *const self = attached(arena);
    wfe_queue_t *const queue = wfe_queue_create(arena, 0);
    static void *_Atomic root;
    root = wfe_alloc_block(self, 8);
    wfe_slot_t *const taken = wfe_slots_take(self, WFE_SPARE_SLOTS - 2);
    wfe_protect_in(self, &root, taken, NULL);
    wfe_retire(atomic_exchange(&root, NULL));
    assert_int_equal(wfe_queue_push(queue, NULL, 0), 0);
    assert_null(popped(queue));
    assert_int_equal(wfe_cleanup(self), 0);

    wfe_slot_t *const rest = wfe_slots_take(self, 2);
    assert_int_equal(wfe_queue_push(queue, NULL, -1), ENOBUFS);
    assert_int_equal(wfe_queue_pop(queue, NULL, -1), ENOBUFS);
    assert_failure(ENOBUFS, "spare slots");
    wfe_slots_return(self, rest, 2);
    wfe_slots_return(self, taken, WFE_SPARE_SLOTS - 2);
    wfe_queue_destroy(queue);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_pointer_is_a_value),
        cmocka_unit_test(generated_calls_match_the_model),
        cmocka_unit_test(dispose_finds_a_value_that_is_still_in_its_request),
        cmocka_unit_test(a_destructor_may_pop_within_a_pop),
        cmocka_unit_test(refusals_change_nothing),
        cmocka_unit_test(a_huge_capacity_does_not_wrap),
        cmocka_unit_test(a_null_queue_is_refused),
        cmocka_unit_test(a_thread_that_cannot_attach_can_close),
        cmocka_unit_test(it_needs_only_spare_slots),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
