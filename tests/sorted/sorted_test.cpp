// wfe::sorted. The calls that it shares with wfe::dict are tested with that.
#include <array>
#include <map>
#include <vector>

#include <wfe/sorted.hpp>

#include "cpp/fixture.hpp"

static_assert(std::is_nothrow_move_constructible_v<wfe::sorted<int, int>> &&
              !std::is_copy_constructible_v<wfe::sorted<int, int>>);

namespace
{

template <class Key, class Range>
std::vector<Key> keys_of(const Range &range)
{
    std::vector<Key> keys;
    range.for_each([&keys](const auto &key, const auto &) { keys.emplace_back(key); });
    return keys;
}

// Each side of the range has no limit, an inclusive one or an exclusive one.
template <class Key>
void check_range(const wfe::sorted<Key, int> &map, const std::map<Key, int> &model, const Key &low,
                 const Key &high, std::uint64_t choice)
{
    const std::uint64_t start = choice % 3;
    const std::uint64_t end = choice / 3 % 3;
    auto range = start == 0 ? map.all() : start == 1 ? map.from(low) : map.above(low);
    range = end == 0 ? range : end == 1 ? range.up_to(high) : range.below(high);
    std::vector<Key> expected;
    for (const auto &[key, value] : model) {
        if ((start == 0 || low < key || (start == 1 && key == low)) &&
            (end == 0 || key < high || (end == 1 && key == high))) {
            expected.push_back(key);
        }
    }
    if (choice / 9 % 2 == 0) {
        range = range.reversed();
        std::reverse(expected.begin(), expected.end());
    }
    assert_true(keys_of<Key>(range) == expected);
    const auto first = range.first();
    assert_true(first ? first->first == expected.at(0) && first->second == model.at(first->first)
                      : expected.empty());
}

template <class Key, class MakeKey>
void compare_with_a_map(MakeKey make_key)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::sorted<Key, int> map(arena.get());
        std::map<Key, int> model;
        std::uint64_t random = 1;
        for (int step = 0; step < static_cast<int>(300 + test_scaled(1500)); step++) {
            const Key key = make_key(test_random(&random) % 150);
            if (step % 3 == 0) {
                assert_int_equal(map.erase(key), model.erase(key));
            } else {
                assert_int_equal(map.insert_or_assign(key, step),
                                 model.insert_or_assign(key, step).second);
            }
            check_range(map, model, make_key(test_random(&random) % 150), key,
                        test_random(&random));
        }
        assert_true(keys_of<Key>(map) == keys_of<Key>(map.all()) && map.size() == model.size());
        map.clear();
        assert_false(map.all().first().has_value());
    }
    assert_empty(arena);
}

void ranges_are_as_in_a_map(void **)
{
    compare_with_a_map<std::int64_t>(
        [](std::uint64_t number) { return (static_cast<std::int64_t>(number) - 75) * 1000003; });
    compare_with_a_map<std::string>([](std::uint64_t number) {
        return std::string(number % 15 * 11, static_cast<char>(number / 15 * 28));
    });
}

void a_prefix_is_a_range(void **)
{
    using names = std::vector<std::string>;
    wfe::sorted<std::string, int> map;
    const names all{"", "a", "ab", "a\xFF", "a\xFF\xFF", "b", "\xFF", "\xFFz"};
    for (const std::string &name : all) {
        map.insert(name, 0);
    }
    for (const std::string &prefix : all) {
        names expected;
        std::copy_if(all.rbegin(), all.rend(), std::back_inserter(expected),
                     [&prefix](const std::string &name) { return name.rfind(prefix, 0) == 0; });
        assert_true(keys_of<std::string>(map.starting_with(prefix).reversed()) == expected);
        assert_true(keys_of<std::string>(map.starting_with(prefix).from("").reversed()) ==
                    expected);
    }
}

void a_second_limit_only_narrows(void **)
{
    wfe::sorted<int, int> map;
    for (int key = -2; key <= 2; key++) {
        map.insert(key, 0);
    }
    constexpr int limits = 4 * 3; // four calls, each with -1, 0 or 1
    for (int choice = 0; choice < limits * limits; choice++) {
        auto range = map.all();
        std::vector<int> expected = keys_of<int>(map);
        for (const int limit : {choice % limits, choice / limits}) {
            const int at = limit / 4 - 1;
            const auto call = static_cast<std::size_t>(limit % 4);
            const std::array ranges{range.from(at), range.above(at), range.up_to(at),
                                    range.below(at)};
            range = ranges.at(call);
            const auto is_outside = [&](int key) {
                return !std::array{key >= at, key > at, key <= at, key < at}.at(call);
            };
            expected.erase(std::remove_if(expected.begin(), expected.end(), is_outside),
                           expected.end());
        }
        assert_true(keys_of<int>(range) == expected);
    }
}

void prices_are_ordered_as_numbers(void **)
{
    int volume = 0;
    wfe::sorted<int, int> bids; // from a price to a quantity
    bids.insert(-5, 1);
    bids.insert(300, 20);
    bids.insert(1000, 400);
    const auto best = bids.all().reversed().first();
    bids.from(-10).below(1000).for_each([&](int, int quantity) { volume += quantity; });
    assert_int_equal(best->first, 1000);
    assert_int_equal(volume, 21);
}

void a_visitor_may_throw_and_a_full_arena_still_serves(void **)
{
    const wfe::arena arena = limited_arena(1 << 20);
    wfe::sorted<int, counted> map(arena.get());
    int count = 0;
    assert_true(throws<std::bad_alloc>([&] {
        while (map.insert(count, count)) {
            count++;
        }
    }));
    assert_int_equal(map.size(), count);
    for (int attempt = 0; attempt < WFE_SPARE_SLOTS; attempt++) {
        assert_true(throws<std::runtime_error>([&] {
            map.below(5).for_each([](int, counted &) { throw std::runtime_error("stop"); });
        }));
    }
    map.above(9).for_each([&map](int key, const counted &value) {
        assert_true(map.erase(key));
        assert_int_equal(value.value, key);
    });
    assert_int_equal(alive_after_cleanup(arena), 10);
    assert_true(map.insert(count, count));
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(ranges_are_as_in_a_map),
        cmocka_unit_test(a_prefix_is_a_range),
        cmocka_unit_test(a_second_limit_only_narrows),
        cmocka_unit_test(prices_are_ordered_as_numbers),
        cmocka_unit_test(a_visitor_may_throw_and_a_full_arena_still_serves),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
