// wfe::dict.
#include <cstring>
#include <map>
#include <thread>
#include <vector>

#include <wfe/dict.hpp>

#include "cpp/fixture.hpp"

using by_name = wfe::dict<std::string, counted>;

static_assert(std::is_nothrow_move_constructible_v<by_name> &&
              !std::is_copy_constructible_v<by_name>);

template <class Section, class = void>
constexpr bool finds_in = false;
template <class Section>
constexpr bool finds_in<
    Section, std::void_t<decltype(std::declval<by_name>().find(std::declval<Section>(), ""))>> =
    true;
static_assert(finds_in<wfe::section &> && !finds_in<wfe::section>);

namespace
{

/* Its constructor consumes the string that the key is a view of. */
struct user {
    explicit user(std::string text) : name(std::move(text))
    {
        name.assign(name.size(), '?');
    }
    std::string name; // NOLINT(misc-non-private-member-variables-in-classes)
};

void a_key_may_be_part_of_the_values_arguments(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::dict<std::string, user> dict(arena.get());
    for (const std::size_t length : {5U, 128U, 129U, 1000U}) {
        std::string keys[] = {std::string(length, 'a'), std::string(length, 'b'),
                              std::string(length, 'c'), std::string(length, 'd'),
                              std::string(length, 'e')};
        const std::string_view views[] = {keys[0], keys[1], keys[2], keys[3], keys[4]};
        const wfe::section within(arena.get());
        dict.insert_or_assign(views[0], std::move(keys[0]));
        dict.emplace(views[1], std::move(keys[1]));
        dict.emplace(within, views[2], std::move(keys[2]));
        dict.insert(views[3], std::move(keys[3]));
        dict.update_or_insert(
            views[4], [](user &) {}, std::move(keys[4]));
        for (const char letter : {'a', 'b', 'c', 'd', 'e'}) {
            assert_non_null(dict.find(within, std::string(length, letter)));
        }
    }
}

void a_section_of_another_arena_is_refused(void **)
{
    const wfe::arena arena;
    const wfe::dict<int, int> dict(arena.get());
    const wfe::section wrong;
    const wfe::section closed(arena, std::defer_lock);
    assert_int_equal(error_of([&] { (void)dict.find(wrong, 1); }), EINVAL);
    assert_int_equal(error_of([&] { (void)dict.find(closed, 1); }), EINVAL);
    const wfe::section shorter(arena);
    assert_int_equal(error_of([&] { (void)dict.find(wrong, 1); }), EINVAL);
    assert_null(dict.find(shorter, 1));
}

void a_thread_may_exit_inside_a_visit(void **)
{
    const wfe::arena arena;
    wfe::dict<int, int> dict(arena.get());
    dict.insert_or_assign(1, 1);
    std::thread([&] { dict.for_each([](int, int) { pthread_exit(nullptr); }); }).join();
    assert_true(dict.erase(1));
    assert_int_equal(wfe_barrier(arena.get(), 0), 0);
}

void check_call(wfe::dict<std::string, std::string> &dict,
                std::map<std::string, std::string> &model, const wfe::section &within,
                const std::string &key, const std::string &value, std::uint64_t choice)
{
    const auto append = [](auto &text) { text += '+'; };
    switch (choice % 9) {
    case 0:
        assert_true(dict.insert_or_assign(key, value) == model.insert_or_assign(key, value).second);
        break;
    case 1: {
        const auto [stored, added] = dict.emplace(within, key, value);
        assert_true(added == model.emplace(key, value).second && *stored == model[key]);
        break;
    }
    case 2:
        assert_int_equal(dict.erase(key), model.erase(key));
        break;
    case 3:
        assert_true(dict.insert(key, value) == model.emplace(key, value).second);
        break;
    case 4:
        assert_int_equal(dict.update(key, append), model.count(key));
        if (model.count(key) != 0) {
            append(model[key]);
        }
        break;
    case 5:
        assert_int_equal(dict.update_or_insert(key, append, "+"), model.count(key) == 0);
        append(model[key]);
        break;
    case 6:
        assert_int_equal(dict.replace(key, dict.find(within, key), value), model.count(key));
        assert_false(dict.replace(key, &value, "not stored"));
        if (model.count(key) != 0) {
            model[key] = value;
        }
        break;
    case 7:
        assert_int_equal(dict.contains(key), model.count(key));
        assert_true(dict.get(key) ==
                    (model.count(key) != 0 ? std::optional(model[key]) : std::nullopt));
        break;
    default:
        const std::string *const found = dict.find(within, key);
        assert_true(found != nullptr ? *found == model.at(key) : model.count(key) == 0);
    }
}

void it_does_as_a_map_does(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::dict<std::string, std::string> dict(arena.get());
        std::map<std::string, std::string> model;
        std::uint64_t random = 1;
        for (std::size_t step = 0; step < 500 + test_scaled(20000); step++) {
            const std::uint64_t number = test_random(&random) % 400;
            const std::string key(number / 2, number % 2 == 0 ? '\0' : 'k');
            const std::string value = std::string(30, 'v') + std::to_string(step);
            const wfe::section within(arena.get());
            check_call(dict, model, within, key, value, test_random(&random));
        }
        std::map<std::string, std::string> seen;
        dict.for_each([&](std::string_view key, std::string &value) { seen.emplace(key, value); });
        assert_true(seen == model);
        assert_int_equal(dict.size(), model.size());
        std::uint64_t cursor = 0;
        do {
            cursor = dict.scan(cursor, [&](std::string_view key, const std::string &) {
                assert_int_equal(seen.erase(std::string(key)), 1);
                return seen.size() % 7 != 0;
            });
        } while (cursor != 0);
        assert_true(seen.empty());
        dict.clear();
        assert_true(dict.size() == 0 && !dict.contains(model.begin()->first));
    }
    assert_empty(arena);
}

void a_result_lasts_for_its_section_or_holder(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::holder<counted> found;
    wfe::holder<counted> made;
    {
        by_name dict(arena.get());
        {
            const wfe::section within(arena.get());
            const counted *const first = dict.emplace(within, "a", 1).first;
            assert_false(dict.insert_or_assign("a", 2));
            assert_false(dict.erase("a", first));
            const counted *const second = dict.find(within, "a");
            assert_true(dict.erase("a", second));
            assert_false(dict.erase("a", second));
            assert_int_equal(alive_after_cleanup(arena), 2);
            assert_true(first->value == 1 && second->value == 2);
        }
        assert_int_equal(alive_after_cleanup(arena), 0);
        assert_false(static_cast<bool>(dict.find("a")));
        made = dict.emplace("a", 3).first;
        dict.insert_or_assign("b", 4);
        const auto [present, added] = dict.emplace("b", 5);
        assert_true(!added && present->value == 4);
        found = dict.find("b");
    }
    assert_int_equal(alive_after_cleanup(arena), 2);
    assert_true(made->value == 3 && found->value == 4);
    std::thread([last = std::move(found)] {}).join();
    made = {};
    assert_empty(arena);
}

// Its second constructor lets another value take the key first.
struct overtaken {
    explicit overtaken(int number) : mark(number)
    {
    }

    overtaken(wfe::dict<int, overtaken> *dict, int number) : mark(number)
    {
        dict->insert_or_assign(0, -number);
    }

    counted mark; // NOLINT(misc-non-private-member-variables-in-classes): the test reads it
};

void an_emplace_that_loses_gives_the_winner(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::dict<int, overtaken> dict(arena.get());
        const auto [held, added] = dict.emplace(0, &dict, 1);
        assert_true(!added && held->mark.value == -1);
        dict.erase(0);
        const wfe::section within(arena.get());
        assert_int_equal(dict.emplace(within, 0, &dict, 2).first->mark.value, -2);
    }
    assert_empty(arena);
}

struct alignas(64) fussy {
    explicit fussy(bool refuse)
    {
        if (refuse) {
            throw std::runtime_error("refused");
        }
    }

    const counted mark; // NOLINT(misc-non-private-member-variables-in-classes): only counts
};

void a_call_that_throws_changes_nothing(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::dict<std::string, const fussy> dict(arena.get());
        const std::string too_long(WFE_DICT_MAX_KEY + 1, 'k');
        dict.insert_or_assign("a", false);
        assert_true(throws<std::runtime_error>([&] { dict.insert_or_assign("a", true); }));
        assert_true(throws<std::runtime_error>([&] { dict.emplace("b", true); }));
        assert_int_equal(error_of([&] { dict.insert_or_assign(too_long, false); }), EINVAL);
        assert_int_equal(error_of([&] { dict.erase(too_long); }), EINVAL);
        for (int i = 0; i < WFE_SPARE_SLOTS; i++) {
            assert_true(throws<std::runtime_error>(
                [&] { dict.for_each([](std::string_view, const fussy &) { fussy{true}; }); }));
        }
        assert_int_equal(dict.size(), 1);
        assert_int_equal(alive_after_cleanup(arena), 1);
        assert_int_equal(reinterpret_cast<std::uintptr_t>(dict.find("a").get()) % 64, 0);
    }
    assert_empty(arena);
}

void a_full_arena_throws_bad_alloc(void **)
{
    const wfe::arena arena = limited_arena(512 << 10);
    {
        wfe::dict<int, counted> dict(arena.get());
        int count = 0;
        assert_true(throws<std::bad_alloc>([&] {
            for (;; count++) {
                dict.insert_or_assign(count, count);
            }
        }));
        assert_true(count > 1000);
        assert_int_equal(alive_after_cleanup(arena), count);
        dict.for_each([&](int key, counted &value) { return dict.erase(key, &value); });
        assert_int_equal(dict.size(), 0);
    }
    assert_empty(arena);
}

void lookups_and_removals_work_in_a_full_arena(void **)
{
    const wfe::arena arena = limited_arena(1 << 20);
    wfe::dict<std::string, int> dict(arena);
    dict.insert("a", 1);
    dict.insert("b", 2);
    fill(arena);
    assert_true(throws<std::bad_alloc>([&] { (void)dict.find("a"); }));
    assert_true(dict.contains("a") && !dict.contains("c"));
    assert_true(dict.get("b") == 2 && !dict.get("c"));
    int seen = 0;
    assert_true(dict.visit("a", [&](int value) { seen += value; }));
    assert_false(dict.visit("c", [&](int value) { seen += value; }));
    assert_int_equal(seen, 1);
    assert_false(dict.insert("a", 3));
    assert_false(dict.update("c", [](int value) { return value; }));
    assert_true(throws<std::bad_alloc>([&] { dict.update("a", [](int &value) { value++; }); }));
    assert_true(dict.get("a") == 1);
    dict.clear();
    assert_int_equal(dict.size(), 0);
}

// Retired blocks are all that could make room for the call, and only the call could pin them.
template <class Call>
void check_room_is_found(Call call)
{
    const wfe::arena arena = limited_arena(64 << 20);
    wfe::dict<std::string, int> dict(arena);
    dict.insert("kept", 0);
    dict.insert(std::string(1000, 'o'), 0);
    void *const ballast = wfe_arena_malloc(arena, 150 << 10);
    fill(arena);
    wfe_retire(ballast);
    dict.erase(std::string(1000, 'o'));
    assert_int_equal(arena.stats().retired_blocks, 3);
    assert_true(call(dict, std::string(1000, 'n')));
}

void no_call_fails_because_of_its_own_section(void **)
{
    const auto add_one = [](int value) { return value + 1; };
    check_room_is_found([](auto &dict, const auto &key) { return dict.emplace(key, 1).second; });
    check_room_is_found([](auto &dict, const auto &key) { return dict.insert(key, 1); });
    check_room_is_found([](auto &dict, const auto &) { return *dict.find("kept") == 0; });
    check_room_is_found([&](auto &dict, const auto &) { return dict.update("kept", add_one); });
    check_room_is_found(
        [&](auto &dict, const auto &key) { return dict.update_or_insert(key, add_one, 1); });
}

void an_update_that_is_overtaken_or_throws_loses_nothing(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::dict<int, counted> dict(arena);
        dict.insert(0, 1);
        int calls = 0;
        assert_true(dict.update(0, [&](const counted &old) {
            if (calls++ == 0) {
                dict.insert_or_assign(0, 10);
            }
            return counted(old.value + 1);
        }));
        assert_true(calls == 2 && dict.find(0)->value == 11);
        assert_true(throws<std::runtime_error>([&] {
            dict.update(0, [](const counted &) -> counted { throw std::runtime_error("no"); });
        }));
        assert_int_equal(alive_after_cleanup(arena), 1);
        assert_false(dict.update(0, [&](const counted &) { return counted(dict.erase(0)); }));
    }
    assert_empty(arena);
}

void threads_lose_no_update(void **)
{
    const wfe::arena arena;
    wfe::dict<int, std::size_t> counts(arena);
    const std::size_t steps = test_scaled(20000);
    std::atomic<std::size_t> taken{0};
    const auto work = [&](std::uint64_t random) {
        for (std::size_t step = 0; step < steps; step++) {
            const int key = static_cast<int>(test_random(&random) % 2);
            counts.update_or_insert(
                key, [](std::size_t count) { return count + 1; }, 1U);
            const auto held = step % 16 == 0 ? counts.find(key) : wfe::holder<std::size_t>();
            taken += held && counts.erase(key, held.get()) ? *held : 0;
        }
    };
    std::thread other(work, 1);
    work(2);
    other.join();
    assert_int_equal(taken + counts.get(0).value_or(0) + counts.get(1).value_or(0), 2 * steps);
}

struct alignas(16) point {
#ifdef WFE_IMPL_CLEARS_PADDING
    char x;
#else
    std::int64_t x;
#endif
    std::int64_t y;
};

void a_struct_is_a_key_whatever_its_padding_holds(void **)
{
    wfe::dict<point, std::unique_ptr<int>> dict;
    for (int filler = 0; filler < 2; filler++) {
        point key;
        std::memset(&key, filler, sizeof key);
        key.x = 1;
        key.y = 2;
        assert_int_equal(dict.emplace(key, std::make_unique<int>(filler)).second, filler == 0);
    }
    dict.insert_or_assign({2, 4}, nullptr);
    int visits = 0;
    dict.for_each([&](const point &key, std::unique_ptr<int> &) {
        visits += key.y == 2 * key.x;
        return false;
    });
    assert_int_equal(visits, 1);
    dict = decltype(dict)();
    wfe_cleanup(wfe_attach(nullptr));
}

void threads_never_see_a_destroyed_value(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::dict<int, std::vector<int>> dict(arena.get());
        std::atomic<int> wrong{0};
        const auto work = [&](std::uint64_t random) {
            for (std::size_t step = 0; step < test_scaled(20000); step++) {
                const int key = static_cast<int>(test_random(&random) % 8);
                const auto held = dict.emplace(key, 3U, key).first;
                if (step % 2 == 0) {
                    dict.insert_or_assign(key, 3U, key);
                } else {
                    dict.erase(key, held.get());
                }
                wrong += *held != std::vector<int>(3, key);
            }
        };
        std::thread other(work, 1);
        work(2);
        other.join();
        assert_int_equal(wrong, 0);
    }
    assert_empty(arena);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(it_does_as_a_map_does),
        cmocka_unit_test(a_key_may_be_part_of_the_values_arguments),
        cmocka_unit_test(a_section_of_another_arena_is_refused),
        cmocka_unit_test(a_thread_may_exit_inside_a_visit),
        cmocka_unit_test(a_result_lasts_for_its_section_or_holder),
        cmocka_unit_test(an_emplace_that_loses_gives_the_winner),
        cmocka_unit_test(a_call_that_throws_changes_nothing),
        cmocka_unit_test(a_full_arena_throws_bad_alloc),
        cmocka_unit_test(lookups_and_removals_work_in_a_full_arena),
        cmocka_unit_test(no_call_fails_because_of_its_own_section),
        cmocka_unit_test(an_update_that_is_overtaken_or_throws_loses_nothing),
        cmocka_unit_test(threads_lose_no_update),
        cmocka_unit_test(a_struct_is_a_key_whatever_its_padding_holds),
        cmocka_unit_test(threads_never_see_a_destroyed_value),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
