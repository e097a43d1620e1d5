// wfe::retire with a deleter.
#include <functional>
#include <vector>

#include "fixture.hpp"

namespace
{

void delete_counted(const counted *object)
{
    delete object;
}

// Move-only, with state that must be destroyed as well.
// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of the capture
auto owning_deleter()
{
    return [state = std::make_unique<int>()](const counted *object) mutable {
        if (std::exchange(*state, 1) == 0) {
            delete object;
        }
    };
}
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)

class alignas(256) aligned_deleter
{
public:
    void operator()(const counted *object) const
    {
        if (reinterpret_cast<std::uintptr_t>(&size_) % alignof(aligned_deleter) == 0) {
            delete object;
        }
    }

private:
    std::size_t size_ = 0;
};

template <class Try>
void for_each_deleter(Try attempt)
{
    attempt(std::default_delete<const counted>());
    attempt(&delete_counted);
    attempt([](const counted *object) { delete object; });
    attempt(std::function<void(const counted *)>(delete_counted));
    attempt(owning_deleter());
    attempt(aligned_deleter());
}

// The block that carries the deleter is younger than the reader.
void a_deleter_waits_for_an_earlier_reader(void **)
{
    for_each_deleter([](auto &&deleter) {
        const wfe::arena arena = stress_arena();
        wfe::root<const counted> root(arena.get(), new counted(7));
        {
            const wfe::section section(arena.get());
            const counted *const seen = section.read(root);
            wfe::retire(root.exchange(nullptr), std::forward<decltype(deleter)>(deleter),
                        arena.get());
            assert_int_equal(alive_after_cleanup(arena), 1);
            assert_int_equal(seen->value, 7);
        }
        assert_empty(arena);
    });
}

void a_deleter_waits_for_a_guard_that_has_the_address(void **)
{
    for_each_deleter([](auto &&deleter) {
        const wfe::arena arena = stress_arena();
        wfe::guard guard = arena.make_guard();
        const counted *const object = new counted;
        guard.reset_protection(object);
        wfe::retire(object, std::forward<decltype(deleter)>(deleter), arena.get());
        assert_int_equal(alive_after_cleanup(arena), 1);
        guard.reset_protection();
        assert_empty(arena);
    });
}

void born_spares_it_the_readers_from_before(void **)
{
    for_each_deleter([](auto &&deleter) {
        const wfe::arena arena = stress_arena();
        const wfe::section stalled(arena.get());
        wfe::destroy(arena.make<int>()); // moves the clock
        const std::uint64_t born = wfe::era(arena.get());
        wfe::retire(new counted, std::forward<decltype(deleter)>(deleter), arena.get(), born);
        assert_empty(arena);
    });
}

void the_deleter_is_copied_or_moved_once_and_destroyed(void **)
{
    auto calls = std::make_shared<int>();
    const auto deleter = [calls](void *) { ++*calls; };
    {
        const wfe::section section;
        wfe::retire(static_cast<void *>(nullptr), deleter);
        assert_int_equal(calls.use_count(), 3);
    }
    wfe::barrier();
    assert_int_equal(*calls, 1);
    assert_int_equal(calls.use_count(), 2);
}

void a_failure_leaves_the_pointer_and_the_deleter_with_the_caller(void **)
{
    for_each_deleter([](auto &&deleter) {
        wfe_config_t config{};
        config.limit_bytes = std::size_t{2} * WFE_MIN_LIMIT;
        const wfe::arena arena(config);
        const counted *const object = new counted;
        const auto retire = [&](std::uint64_t born) {
            wfe::retire(object, std::forward<decltype(deleter)>(deleter), arena.get(), born);
        };
        assert_int_equal(error_of([&] { retire(UINT64_MAX); }), EINVAL);

        std::vector<void *> blocks;
        for (void *block; (block = wfe_arena_malloc(arena.get(), 1000)) != nullptr;) {
            blocks.push_back(block);
        }
        assert_true(throws<std::bad_alloc>([&] { retire(0); }));
        for (void *const block : blocks) {
            wfe_free(block);
        }
        assert_int_equal(alive_after_cleanup(arena), 1);
        retire(0);
        assert_empty(arena);
    });
}

struct fails_to_copy {
    fails_to_copy() = default;
    fails_to_copy(const fails_to_copy &)
    {
        throw std::runtime_error("refused");
    }
    void operator()(int *calls) const
    {
        ++*calls;
    }
};

void a_deleter_that_throws_as_it_is_copied_is_not_called(void **)
{
    const wfe::arena arena = stress_arena();
    int calls = 0;
    const fails_to_copy deleter;
    assert_true(throws<std::runtime_error>([&] { wfe::retire(&calls, deleter, arena.get()); }));
    assert_empty(arena);
    assert_int_equal(calls, 0);
}

void retire_again(wfe_arena_t *arena, int *left)
{
    const auto again = [arena](int *same) {
        try {
            retire_again(arena, same);
        } catch (...) {
            std::abort();
        }
    };
    if (--*left > 0) {
        wfe::retire(left, again, arena);
    }
}

void a_deleter_that_retires_itself_does_not_keep_a_cleanup(void **)
{
    for (const unsigned flags : {0U, unsigned{WFE_DEFER_DESTRUCTORS}}) {
        int left = 100;
        const wfe::arena arena = stress_arena(flags);
        retire_again(arena.get(), &left);
        arena.cleanup();
        assert_in_range(left, 90, 98);
        left = 0;
    }
}

void destroying_the_arena_runs_waiting_deleters(void **)
{
    for_each_deleter([](auto &&deleter) {
        wfe_config_t config{};
        config.flags = WFE_DEFER_DESTRUCTORS;
        {
            const wfe::arena arena(config);
            wfe::retire(new counted, std::forward<decltype(deleter)>(deleter), arena.get());
            assert_int_equal(counted::alive, 1);
        }
        assert_int_equal(counted::alive, 0);
    });
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_deleter_waits_for_an_earlier_reader),
        cmocka_unit_test(a_deleter_waits_for_a_guard_that_has_the_address),
        cmocka_unit_test(born_spares_it_the_readers_from_before),
        cmocka_unit_test(the_deleter_is_copied_or_moved_once_and_destroyed),
        cmocka_unit_test(a_failure_leaves_the_pointer_and_the_deleter_with_the_caller),
        cmocka_unit_test(a_deleter_that_throws_as_it_is_copied_is_not_called),
        cmocka_unit_test(a_deleter_that_retires_itself_does_not_keep_a_cleanup),
        cmocka_unit_test(destroying_the_arena_runs_waiting_deleters),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
