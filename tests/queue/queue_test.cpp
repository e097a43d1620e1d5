// wfe::queue: values of every kind go in, come out, and are destroyed exactly once.
#include <string>
#include <thread>

#include <pthread.h>

#include <wfe/queue.hpp>

#include "cpp/fixture.hpp"

namespace
{

using namespace std::chrono_literals;
using status = wfe::queue_status;
using owner = std::unique_ptr<counted>;

void small_values_take_no_block(void **)
{
    struct no_default {
        explicit no_default(short initial) : value(initial)
        {
        }
        short value; // NOLINT(misc-non-private-member-variables-in-classes)
    };
    const wfe::arena arena = stress_arena();
    wfe::queue<long> numbers(arena);
    wfe::queue<no_default> others(arena);
    const auto blocks = arena.stats().live_blocks;
    const long minus_one = -1;
    assert_true(numbers.push(0) && numbers.push(minus_one) && others.push(no_default(7)));
    assert_int_equal(arena.stats().live_blocks, blocks);
    assert_int_equal(numbers.size(), 2);
    assert_true(numbers.pop() == 0 && numbers.pop() == -1);
    assert_int_equal(others.pop()->value, 7);
}

void large_and_aligned_values_pass(void **)
{
    struct alignas(256) wide {
        std::string text;
    };
    wfe::queue<wide> queue;
    const wide original{std::string(100, 'x')};
    wide copy;
    assert_true(queue.try_push(original) == status::ok && queue.try_pop(copy) == status::ok);
    assert_true(copy.text.size() == 100 && original.text == copy.text);
    assert_true(queue.try_pop(copy, 1ms) == status::empty && copy.text.size() == 100);
}

// NOLINTBEGIN(bugprone-use-after-move,clang-analyzer-cplusplus.Move): the value is given back
void a_refused_value_is_given_back(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::queue<owner> queue(arena, 1);
        owner value = std::make_unique<counted>(2);
        assert_true(queue.push(std::make_unique<counted>(1)));
        assert_true(queue.try_push(std::move(value)) == status::full);
        assert_true(queue.try_push(std::move(value), 100us) == status::full);
        queue.close();
        assert_false(queue.push(std::move(value)));
        assert_int_equal(value->value, 2);
        assert_int_equal(queue.pop().value()->value, 1);
        assert_false(queue.pop().has_value());
        assert_true(queue.try_pop(value, std::chrono::hours::max()) == status::closed);
    }
    assert_empty(arena);
}

void at_the_limit_the_value_is_kept(void **)
{
    const wfe::arena arena = limited_arena(1 << 18);
    {
        wfe::queue<owner> queue(arena);
        owner value;
        assert_true(throws<std::bad_alloc>([&] {
            do {
                value = std::make_unique<counted>();
            } while (queue.push(std::move(value)));
        }));
        assert_non_null(value.get());
        assert_int_equal(counted::alive, queue.size() + 1);
    }
    assert_empty(arena);
}

// The wait is the thread's only cancellation point.
void a_cancelled_push_gives_the_value_back(void **)
{
    struct call {
        wfe::queue<owner> queue{nullptr, 1};
        owner value = std::make_unique<counted>(2);
    } state;
    assert_true(state.queue.push(nullptr));
    const auto push = [](void *argument) -> void * {
        call &own = *static_cast<call *>(argument);
        return own.queue.push(std::move(own.value)) ? argument : nullptr;
    };
    pthread_t thread;
    void *result = nullptr;
    assert_int_equal(pthread_create(&thread, nullptr, push, &state), 0);
    assert_int_equal(pthread_cancel(thread), 0);
    assert_int_equal(pthread_join(thread, &result), 0);
    assert_ptr_equal(result, PTHREAD_CANCELED);
    assert_int_equal(state.queue.size(), 1);
#ifdef __GLIBC__ // musl does not unwind
    assert_int_equal(state.value->value, 2);
#endif
}
// NOLINTEND(bugprone-use-after-move,clang-analyzer-cplusplus.Move)

void values_that_are_left_are_destroyed(void **)
{
    const wfe::arena arena = stress_arena(WFE_DEFER_DESTRUCTORS);
    {
        wfe::queue<owner> queue(arena);
        wfe::queue<owner> other(arena);
        assert_true(queue.push(std::make_unique<counted>()));
        assert_true(other.push(std::make_unique<counted>()));
        queue = std::move(other);
        assert_int_equal(counted::alive, 1);
    }
    assert_int_equal(counted::alive, 0);
    assert_empty(arena);
}

class fragile
{
public:
    static inline bool breaks = false;

    fragile() = default;
    // NOLINTNEXTLINE(performance-noexcept-move-constructor,bugprone-exception-escape)
    fragile(fragile &&other) : part_(breaks ? throw std::runtime_error("") : std::move(other.part_))
    {
    }
    fragile &operator=(fragile &&) = default;

private:
    owner part_ = std::make_unique<counted>();
};

void a_move_that_throws_leaks_nothing(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::queue<fragile> queue(arena);
        assert_true(queue.push(fragile()));
        fragile::breaks = true;
        assert_true(throws<std::runtime_error>([&] { (void)queue.push(fragile()); }));
        assert_int_equal(queue.size(), 1);
        assert_true(throws<std::runtime_error>([&] { (void)queue.pop(); }));
        assert_int_equal(counted::alive, 0);
    }
    assert_empty(arena);
}

class one_way
{
public:
    one_way() = default;
    one_way(one_way &&) = default;
    // NOLINTNEXTLINE(performance-noexcept-move-constructor,bugprone-exception-escape)
    one_way &operator=(one_way &&)
    {
        throw std::runtime_error("");
    }

private:
    owner part_ = std::make_unique<counted>();
};

void a_move_back_that_throws_leaks_nothing(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::queue<one_way> queue(arena, 1);
        assert_true(queue.push(one_way()));
        assert_true(throws<std::runtime_error>([&] { (void)queue.try_push(one_way()); }));

        wfe_thread_t *const self = wfe_attach(arena);
        wfe_slot_t *const all = wfe_slots_take(self, WFE_SPARE_SLOTS);
        assert_int_equal(error_of([&] { (void)queue.push(one_way()); }), ENOBUFS);
        wfe_slots_return(self, all, WFE_SPARE_SLOTS);
        assert_int_equal(counted::alive, 1);

        one_way target;
        assert_true(throws<std::runtime_error>([&] { (void)queue.try_pop(target); }));
        assert_int_equal(counted::alive, 1);
    }
    assert_empty(arena);
}

void a_thread_that_cannot_attach_destroys_the_values(void **)
{
    wfe_config_t config{};
    config.max_threads = 1;
    const wfe::arena arena(config);
    auto queue = std::make_unique<wfe::queue<owner>>(arena);
    assert_true(queue->push(std::make_unique<counted>()));
    std::thread([&queue] { queue.reset(); }).join();
    assert_empty(arena);
}

void timeouts_round_up_and_saturate(void **)
{
    assert_int_equal(wfe::detail::timeout_ms_of(1ns), 1);
    assert_int_equal(wfe::detail::timeout_ms_of(2s), 2000);
    assert_int_equal(wfe::detail::timeout_ms_of(-1s), 0);
    assert_int_equal(wfe::detail::timeout_ms_of(std::chrono::hours::max()), -1);
}

void a_pipe_runs_until_it_is_closed(void **)
{
    wfe::queue<std::string> queue(nullptr, 4);
    std::string received;
    std::thread consumer([&] {
        while (const std::optional<std::string> part = queue.pop()) {
            received += *part;
        }
    });
    std::string sent;
    for (int i = 0; i < 200 && queue.push(std::to_string(i)); i++) {
        sent += std::to_string(i);
    }
    queue.close();
    consumer.join();
    assert_true(received == sent && sent.size() == 490);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(small_values_take_no_block),
        cmocka_unit_test(large_and_aligned_values_pass),
        cmocka_unit_test(a_refused_value_is_given_back),
        cmocka_unit_test(at_the_limit_the_value_is_kept),
        cmocka_unit_test(a_cancelled_push_gives_the_value_back),
        cmocka_unit_test(values_that_are_left_are_destroyed),
        cmocka_unit_test(a_move_that_throws_leaks_nothing),
        cmocka_unit_test(a_move_back_that_throws_leaks_nothing),
        cmocka_unit_test(a_thread_that_cannot_attach_destroys_the_values),
        cmocka_unit_test(timeouts_round_up_and_saturate),
        cmocka_unit_test(a_pipe_runs_until_it_is_closed),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
