// wfe::section, barrier and synchronize.
#include <future>
#include <thread>
#include <vector>

#include "fixture.hpp"

static_assert(!std::is_move_constructible_v<wfe::section> &&
              !std::is_move_constructible_v<wfe::unbounded_section>);

namespace
{

using namespace std::chrono_literals;

void a_section_keeps_what_it_read_until_the_outermost_ends(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::root<const counted> root(arena.get());
    {
        const wfe::section outer(arena.get());
        std::vector<const counted *> seen;
        for (int value = 0; value < 2 * WFE_SPARE_SLOTS; value++) {
            const wfe::section inner(arena.get());
            root = arena.make<counted>(value);
            seen.push_back(inner.read(root));
            wfe::retire(root.exchange(nullptr));
        }
        assert_int_equal(alive_after_cleanup(arena), seen.size());
        assert_int_equal(seen.back()->value, seen.size() - 1);
    }
    assert_empty(arena);
}

void an_exception_ends_a_section_of_the_default_arena(void **)
{
    assert_true(throws<std::system_error>([] {
        const wfe::section section;
        wfe::retire(wfe::make<counted>());
        wfe::barrier();
    }));
    assert_int_equal(counted::alive, 1);
    wfe::barrier();
    assert_int_equal(counted::alive, 0);
}

// Whether an object that is born now, and never read, outlasts its retiring.
bool keeps_the_unread(const wfe::arena &arena)
{
    const int before = alive_after_cleanup(arena);
    wfe::retire(arena.make<counted>());
    return alive_after_cleanup(arena) > before;
}

void only_an_unbounded_section_or_a_cover_keeps_the_unread(void **)
{
    const wfe::arena arena = stress_arena();
    {
        const wfe::unbounded_section section(arena.get());
        assert_true(keeps_the_unread(arena));
    }
    assert_empty(arena);
    {
        const wfe::section section(arena.get());
        assert_false(keeps_the_unread(arena));
        const counted *const object = arena.make<counted>();
        section.cover(object);
        wfe::retire(object);
        assert_int_equal(alive_after_cleanup(arena), 1);
    }
    assert_empty(arena);
}

void standard_locks_open_and_end_sections(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::section bounded(arena.get(), std::defer_lock);
    wfe::unbounded_section unbounded(arena.get(), std::defer_lock);
    wfe::root<counted> root(arena.get(), arena.make<counted>());
    assert_true(wfe::synchronize(arena.get(), 1h));

    std::unique_lock lock(bounded);
    assert_false(keeps_the_unread(arena));
    wfe::retire(bounded.read(root));
    assert_int_equal(alive_after_cleanup(arena), 1);
    lock.unlock();
    assert_empty(arena);
    {
        const std::scoped_lock both(bounded, unbounded);
        assert_true(keeps_the_unread(arena));
    }
    assert_empty(arena);
    {
        wfe::section open(arena.get());
        std::unique_lock(open).unlock();
        assert_int_equal(error_of([&] { wfe::synchronize(arena.get()); }), EDEADLK);
    }
    wfe::synchronize(arena.get());
}

void waits_last_as_long_as_another_threads_lock(void **)
{
    const wfe::arena arena = stress_arena();
    const wfe::section shared(arena.get(), std::defer_lock);
    wfe::root<counted> root(arena.get(), arena.make<counted>(7));
    std::promise<void> has_read;
    std::promise<void> may_leave;
    int value = 0;
    std::thread reader([&] {
        const std::scoped_lock lock(shared);
        const counted *const seen = shared.read(root);
        has_read.set_value();
        may_leave.get_future().wait();
        value = seen->value;
    });
    has_read.get_future().wait();
    std::unique_lock(shared).unlock(); // this thread's own section
    wfe::retire(root.exchange(nullptr));
    for (const auto timeout : {-1ms, 0ms, 2ms}) {
        assert_false(wfe::barrier(arena.get(), timeout));
        assert_false(wfe::synchronize(arena.get(), timeout));
    }
    assert_int_equal(counted::alive, 1);

    may_leave.set_value();
    wfe::synchronize(arena.get());
    assert_int_equal(value, 7);
    assert_true(wfe::barrier(arena.get(), std::chrono::milliseconds::max()));
    assert_int_equal(counted::alive, 0);
    reader.join();
}

void a_thread_that_cannot_attach_throws(void **)
{
    wfe_config_t config{};
    config.max_threads = 1;
    const wfe::arena arena(config);
    const wfe::section section(arena.get());
    int made = 0;
    int locked = 0;
    std::thread([&] {
        made = error_of([&] { const wfe::section other(arena.get()); });
        locked = error_of([&] { section.lock(); });
    }).join();
    assert_int_equal(made, EAGAIN);
    assert_int_equal(locked, EAGAIN);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_section_keeps_what_it_read_until_the_outermost_ends),
        cmocka_unit_test(an_exception_ends_a_section_of_the_default_arena),
        cmocka_unit_test(only_an_unbounded_section_or_a_cover_keeps_the_unread),
        cmocka_unit_test(standard_locks_open_and_end_sections),
        cmocka_unit_test(waits_last_as_long_as_another_threads_lock),
        cmocka_unit_test(a_thread_that_cannot_attach_throws),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
