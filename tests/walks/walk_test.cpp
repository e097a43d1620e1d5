// wfe::walk.
#include <memory>
#include <stdexcept>

#include "cpp/fixture.hpp"

static_assert(!std::is_constructible_v<wfe::walker, const wfe::section &>);

namespace
{

template <class Section, class = void>
constexpr bool can_walk = false;
template <class Section>
constexpr bool
    can_walk<Section, std::void_t<decltype(wfe::walk(std::declval<Section>(),
                                                     std::declval<void (&)(wfe::walker &)>()))>> =
        true;
static_assert(can_walk<wfe::section &> && can_walk<const wfe::unbounded_section &> &&
              !can_walk<wfe::section>);

void stall(const wfe::arena &arena)
{
    for (const uint64_t end = arena.stats().era + 100; arena.stats().era < end;) {
        arena.cleanup();
    }
}

void only_the_try_that_did_not_lapse_gives_its_result(void **)
{
    const wfe::arena arena;
    wfe::root<counted> head(arena.get(), arena.make<counted>(1));
    head.load()->next = arena.make<counted>(2);
    {
        const wfe::section reading(arena.get());
        int tries = 0;
        const auto sum = wfe::walk(reading, [&](wfe::walker &walk) {
            auto total = std::make_unique<int>(0);
            const counted *node = nullptr;
            tries++;
            for (bool ok = walk.follow(head, node); ok && node != nullptr;
                 ok = walk.follow(node->next, node)) {
                *total += node->value;
                if (tries < 3) {
                    stall(arena);
                }
            }
            return total;
        });
        assert_int_equal(*sum, 3);
        assert_int_equal(tries, 3);
        assert_int_equal(arena.stats().lapses, 2);
    }
    wfe::retire(head.load()->next.exchange(nullptr));
    wfe::retire(head.exchange(nullptr));
    assert_empty(arena);
}

void a_body_without_a_result_is_repeated_too(void **)
{
    const wfe::arena arena = stress_arena();
    const wfe::root<counted> head(arena.get());
    const wfe::section shared(arena.get(), std::defer_lock);
    unsigned finished = 0;
    for (int i = 0; i < 1000; i++) {
        const std::scoped_lock lock(shared);
        wfe::walk(shared, [&](wfe::walker &walk) {
            counted *node = nullptr;
            finished += walk.follow(head, node) && walk.follow(head, node);
        });
    }
    assert_int_equal(finished, 1000);
    assert_true(arena.stats().lapses > 0);
}

void only_the_try_that_did_not_lapse_may_throw(void **)
{
    const wfe::arena arena;
    const wfe::root<counted> head(arena.get());
    const wfe::section reading(arena.get());
    int tries = 0;
    assert_true(throws<std::out_of_range>([&] {
        wfe::walk(reading, [&](wfe::walker &walk) {
            counted *node = nullptr;
            if (++tries < 3) {
                stall(arena);
            }
            if (!walk.follow(head, node) || node == nullptr) {
                throw std::out_of_range("not found");
            }
        });
    }));
    assert_int_equal(tries, 3);
}

void a_root_of_another_arena_is_refused(void **)
{
    const wfe::arena arena;
    const wfe::root<counted> head(arena.get());
    const wfe::section elsewhere;
    assert_true(throws<std::system_error>([&] {
        counted *node = nullptr;
        wfe::walk(elsewhere, [&](wfe::walker &walk) { return walk.follow(head, node); });
    }));
}

void a_section_that_is_not_open_is_refused(void **)
{
    const wfe::section closed(nullptr, std::defer_lock);
    assert_true(throws<std::system_error>([&] { wfe::walk(closed, [](wfe::walker &) {}); }));
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(only_the_try_that_did_not_lapse_gives_its_result),
        cmocka_unit_test(a_body_without_a_result_is_repeated_too),
        cmocka_unit_test(only_the_try_that_did_not_lapse_may_throw),
        cmocka_unit_test(a_root_of_another_arena_is_refused),
        cmocka_unit_test(a_section_that_is_not_open_is_refused),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
