// wfe::cell, and what it is made of: roots that know their arena, and copies of holders.
#include <thread>
#include <vector>

#include "fixture.hpp"

static_assert(!std::is_constructible_v<wfe::cell<int>, wfe::cell<int> &> &&
              !std::is_move_constructible_v<wfe::cell<int>>);

namespace
{

void a_reader_keeps_its_version(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::holder<const counted> first;
    {
        wfe::cell<counted> cell(arena, 1);
        first = cell.snapshot();
        cell.store(2);
        {
            const wfe::section within(arena);
            const counted *const second = cell.read(within);
            cell.update([](const counted &old) { return counted(old.value + 1); });
            assert_true(alive_after_cleanup(arena) == 3 && second->value == 2);
        }
        assert_int_equal(cell.visit([](const counted &now) { return now.value; }), 3);
    }
    assert_true(alive_after_cleanup(arena) == 1 && first->value == 1);
    first.reset();
    assert_empty(arena);
}

void arguments_go_to_the_value_unless_the_first_is_an_arena(void **)
{
    {
        const wfe::cell<int> zero(0);
        const wfe::cell<std::string> empty;
        const wfe::cell<std::string> three(3U, 'x');
        const wfe::cell<std::string> named(nullptr, "default");
        assert_true(zero.load() == 0 && empty.load().empty() && three.load() == "xxx");
        assert_true(named.load() == "default");
    }
    wfe::barrier();
}

void an_update_that_is_overtaken_or_throws_loses_nothing(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::cell<std::vector<int>> cell(arena);
        cell.update([&](std::vector<int> &copy) {
            if (copy.empty()) {
                cell.store(1U, 1);
            }
            copy.push_back(2);
        });
        assert_true(throws<std::out_of_range>([&] {
            cell.update([](auto &copy) {
                copy[0] = 9;
                copy.at(2) = 9;
            });
        }));
        assert_true((cell.load() == std::vector<int>{1, 2}));
    }
    assert_empty(arena);
}

void threads_lose_no_update_and_see_whole_versions(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::cell<std::vector<std::size_t>> cell(arena, 2U);
    const std::size_t steps = test_scaled(5000);
    std::atomic<int> torn{0};
    const auto work = [&] {
        for (std::size_t step = 0; step < steps; step++) {
            const auto before = cell.snapshot();
            cell.update([](auto &both) { both[1] = ++both[0]; });
            torn += before->at(0) != before->at(1);
        }
    };
    std::thread other(work);
    work();
    other.join();
    assert_true(torn == 0 && cell.load()[1] == 2 * steps);
}

void a_full_arena_serves_readers_and_retired_blocks_make_room(void **)
{
    const wfe::arena arena = limited_arena(1 << 20);
    wfe::cell<int> cell(arena, 1);
    int *const other = arena.make<int>();
    fill(arena);
    assert_true(throws<std::bad_alloc>([&] { cell.store(2); }));
    assert_int_equal(cell.load(), 1);
    wfe::retire(other);
    for (int i = 0; i < 100; i++) {
        cell.update([](int value) { return value + 1; });
    }
    assert_int_equal(cell.load(), 101);
}

// 0 if a reader of the arena may read the root, whichever way it does so.
int error_of_reading(wfe_arena_t *arena, const wfe::root<counted> &root)
{
    const wfe::section bounded(arena);
    const wfe::unbounded_section shared(arena, std::defer_lock);
    wfe::guard guard = wfe::make_guard(arena);
    counted *expected = root;
    const int code = error_of([&] { assert_ptr_equal(bounded.read(root), expected); });
    assert_int_equal(error_of([&] { assert_ptr_equal(shared.read(root), expected); }), code);
    assert_int_equal(error_of([&] { assert_ptr_equal(guard.protect(root), expected); }), code);
    assert_int_equal(error_of([&] { assert_true(guard.try_protect(expected, root)); }), code);
    return code;
}

void only_its_own_arena_reads_a_root(void **)
{
    const wfe::arena arena;
    const wfe::arena other;
    const wfe::root<counted> named(arena, arena.make<counted>());
    const wfe::root found = arena.make<counted>();
    for (const wfe::root<counted> *root : {&named, &found}) {
        assert_int_equal(error_of_reading(arena, *root), 0);
        assert_int_equal(error_of_reading(other, *root), EINVAL);
        assert_int_equal(error_of_reading(nullptr, *root), EINVAL);
        wfe::destroy(root->load());
    }

    const wfe::root<counted> plain(nullptr);
    const wfe::root<counted> made(wfe::make<counted>());
    for (const wfe::root<counted> *root : {&plain, &made}) {
        assert_int_equal(error_of_reading(nullptr, *root), 0);
        assert_int_equal(error_of_reading(wfe_default_arena(), *root), 0);
        assert_int_equal(error_of_reading(arena, *root), EINVAL);
        wfe::destroy(root->load());
    }

    int local = 0;
    assert_null(wfe::root<int>(&local).arena());
    const wfe::cell<int> cell(arena);
    const wfe::section wrong(other);
    assert_int_equal(error_of([&] { (void)cell.read(wrong); }), EINVAL);
}

void each_copy_of_a_holder_keeps_the_object(void **)
{
    const wfe::arena arena = limited_arena(1 << 20);
    wfe::holder<counted> first = wfe::hold(arena.make<counted>(7));
    wfe::retire(first.get());
    fill(arena);
    std::vector<wfe::holder<const counted>> copies(3, first);
    first = wfe::holder<counted>(first);
    copies[0] = copies[1];
    first.reset();
    copies.emplace_back(first);
    assert_false(static_cast<bool>(copies.back()));
    for (std::size_t i = 0; i < 3; i++) {
        assert_true(alive_after_cleanup(arena) == 1 && copies[i]->value == 7);
        copies[i] = copies.back();
    }
    assert_int_equal(alive_after_cleanup(arena), 0);
}

void an_arena_is_passed_as_it_is(void **)
{
    const wfe::arena arena;
    std::vector<int, wfe::allocator<int>> numbers(arena);
    numbers.push_back(1);
    wfe::retire(wfe::make_in<int>(arena));
    wfe::barrier(arena);
    assert_true(arena.stats().live_blocks == 1 && arena.stats().retired_blocks == 0);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_reader_keeps_its_version),
        cmocka_unit_test(arguments_go_to_the_value_unless_the_first_is_an_arena),
        cmocka_unit_test(an_update_that_is_overtaken_or_throws_loses_nothing),
        cmocka_unit_test(threads_lose_no_update_and_see_whole_versions),
        cmocka_unit_test(a_full_arena_serves_readers_and_retired_blocks_make_room),
        cmocka_unit_test(only_its_own_arena_reads_a_root),
        cmocka_unit_test(each_copy_of_a_holder_keeps_the_object),
        cmocka_unit_test(an_arena_is_passed_as_it_is),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
