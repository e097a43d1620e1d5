// wfe::arena, make, retire and destroy.
#include <array>
#include <cstring>
#include <string>

#include "fixture.hpp"

template <>
struct wfe::is_whole_object<std::string> : std::true_type {
};

namespace
{

class fragile final
{
public:
    static inline int destructors = 0;

    explicit fragile(bool fails)
    {
        if (fails) {
            throw std::runtime_error("refused");
        }
    }
    ~fragile()
    {
        destructors++;
    }

private:
    counted member_;
};

// Its destructor's wfe_free is put off until that destructor has returned.
struct fails_to_make_in_destructor final {
    static inline bool caught = false;

    ~fails_to_make_in_destructor()
    {
        caught = throws<std::exception>([] { wfe::destroy(wfe::make<fragile>(true)); });
    }
};

struct first_base {
    virtual ~first_base() = default;
};

struct second_base {
    virtual ~second_base() = default;
};

class derived : public first_base, public second_base
{
    counted member_;
};

void retire_and_destroy_run_the_destructor_once(void **)
{
    const wfe::arena arena = stress_arena();
    const counted *const retired = arena.make<const counted>(1);
    counted *const destroyed = arena.make<counted>(2);
    assert_int_equal(retired->value + destroyed->value, 3);
    assert_int_equal(counted::alive, 2);

    wfe::destroy(destroyed);
    assert_int_equal(counted::alive, 1);
    wfe::retire(retired);
    wfe::retire(static_cast<counted *>(nullptr));
    wfe::retire(static_cast<derived *>(nullptr));
    assert_empty(arena);
}

void arguments_are_forwarded(void **)
{
    struct aggregate final {
        std::unique_ptr<counted> owned;
        int number;
    };
    const wfe::arena arena = stress_arena();
    const aggregate *const pair = arena.make<aggregate>(std::make_unique<counted>(4), 5);
    const std::string *const text = arena.make<std::string>(std::size_t{100}, 'x');
    const long *const zero = arena.make<long>();
    assert_int_equal(pair->owned->value, 4);
    assert_int_equal(pair->number, 5);
    assert_int_equal(text->size(), 100);
    assert_int_equal(*zero, 0);

    wfe::retire(pair);
    wfe::retire(text);
    wfe::retire(zero);
    assert_empty(arena);
}

void a_throwing_constructor_leaks_nothing_and_runs_no_destructor(void **)
{
    for (const unsigned flags : {0U, unsigned{WFE_STRESS}}) {
        wfe_config_t config{};
        config.flags = flags;
        const wfe::arena arena(config);
        fragile::destructors = 0;
        // First, so that the failing one may get a block that held a built object.
        wfe::destroy(arena.make<fragile>(false));
        assert_int_equal(fragile::destructors, 1);

        assert_true(throws<std::runtime_error>([&] { wfe::destroy(arena.make<fragile>(true)); }));
        assert_empty(arena);
        assert_int_equal(fragile::destructors, 1);
    }
}

void a_constructor_may_throw_inside_a_destructor(void **)
{
    fragile::destructors = 0;
    wfe::destroy(wfe::make<fails_to_make_in_destructor>());
    wfe_cleanup(wfe_attach(nullptr));
    assert_true(fails_to_make_in_destructor::caught);
    assert_int_equal(fragile::destructors, 0);
    assert_int_equal(test_stats(nullptr).live_blocks, 0);
    assert_int_equal(test_stats(nullptr).retired_blocks, 0);
}

void an_over_aligned_type_is_aligned(void **)
{
    struct alignas(256) line final {
        int value;
    };
    const wfe::arena arena = stress_arena();
    std::array<line *, 16> lines{};
    for (line *&entry : lines) {
        entry = arena.make<line>(7);
        assert_int_equal(reinterpret_cast<std::uintptr_t>(entry) % alignof(line), 0);
        assert_int_equal(entry->value, 7);
    }
    for (const line *const entry : lines) {
        wfe::retire(entry);
    }
    assert_empty(arena);
}

template <std::size_t Alignment>
void make_aligned_objects()
{
    struct alignas(Alignment) aligned final {
        explicit aligned(bool fails) : part(fails)
        {
        }
        fragile part; // NOLINT(misc-non-private-member-variables-in-classes)
    };
    const wfe::arena arena = stress_arena();
    fragile::destructors = 0;
    std::array<aligned *, 5> objects{};
    for (aligned *&entry : objects) {
        entry = arena.make<aligned>(false);
        assert_int_equal(reinterpret_cast<std::uintptr_t>(entry) % Alignment, 0);
        assert_true(throws<std::runtime_error>([&] { wfe::destroy(arena.make<aligned>(true)); }));
    }
    assert_int_equal(counted::alive, objects.size());
    for (const aligned *const entry : objects) {
        wfe::retire(entry);
    }
    assert_empty(arena);
    assert_int_equal(fragile::destructors, objects.size());
}

void an_over_aligned_type_may_have_a_destructor(void **)
{
    make_aligned_objects<32>();
    make_aligned_objects<4096>();
    make_aligned_objects<65536>();
}

void a_base_in_the_middle_of_the_block_can_be_retired(void **)
{
    const wfe::arena arena = stress_arena();
    const derived *const whole = arena.make<derived>();
    const second_base *const base = whole;
    assert_ptr_not_equal(static_cast<const void *>(base), static_cast<const void *>(whole));
    wfe::retire(base);
    assert_empty(arena);
}

void an_arena_moves_and_ends_its_retired_objects(void **)
{
    wfe_config_t config{};
    config.flags = WFE_DEFER_DESTRUCTORS;
    wfe::arena first(config);
    wfe_arena_t *const handle = first.get();
    wfe::arena second(std::move(first));
    assert_ptr_equal(second.get(), handle);

    wfe::retire(second.make<counted>());
    assert_int_equal(counted::alive, 1);
    second = wfe::arena();
    assert_int_equal(counted::alive, 0);
}

void a_bad_config_throws_with_the_field_named(void **)
{
    wfe_config_t config{};
    config.slots = WFE_MAX_SLOTS + 1;
    std::string message;
    try {
        const wfe::arena arena(config);
    } catch (const std::system_error &failure) {
        assert_int_equal(failure.code().value(), EINVAL);
        message = failure.what();
    }
    assert_non_null(std::strstr(message.c_str(), "slots"));
}

void the_limit_throws_bad_alloc_and_builds_nothing(void **)
{
    struct huge final {
        counted member;
        std::array<char, std::size_t{4} * WFE_MIN_LIMIT> bytes;
    };
    wfe_config_t config{};
    config.limit_bytes = std::size_t{2} * WFE_MIN_LIMIT;
    const wfe::arena arena(config);
    assert_true(throws<std::bad_alloc>([&] { wfe::destroy(arena.make<huge>()); }));
    wfe::destroy(arena.make<counted>());
    assert_empty(arena);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(retire_and_destroy_run_the_destructor_once),
        cmocka_unit_test(arguments_are_forwarded),
        cmocka_unit_test(a_throwing_constructor_leaks_nothing_and_runs_no_destructor),
        cmocka_unit_test(a_constructor_may_throw_inside_a_destructor),
        cmocka_unit_test(an_over_aligned_type_is_aligned),
        cmocka_unit_test(an_over_aligned_type_may_have_a_destructor),
        cmocka_unit_test(a_base_in_the_middle_of_the_block_can_be_retired),
        cmocka_unit_test(an_arena_moves_and_ends_its_retired_objects),
        cmocka_unit_test(a_bad_config_throws_with_the_field_named),
        cmocka_unit_test(the_limit_throws_bad_alloc_and_builds_nothing),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
