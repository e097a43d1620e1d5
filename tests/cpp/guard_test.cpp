// wfe::guard and wfe::root. Each test runs on both protect paths.
#include <thread>
#include <vector>

#include <wfe/hash_map.h>

#include "fixture.hpp"

static_assert(std::is_nothrow_move_constructible_v<wfe::guard> &&
              std::is_nothrow_move_assignable_v<wfe::guard> &&
              std::is_nothrow_swappable_v<wfe::guard>);
static_assert(!std::is_copy_constructible_v<wfe::guard> && !std::is_copy_assignable_v<wfe::guard>);
static_assert(!std::is_copy_constructible_v<wfe::root<int>> &&
              !std::is_copy_assignable_v<wfe::root<int>>);

namespace
{

unsigned path_flag = 0;

// Leaves a retired object, which only the guard keeps alive.
counted *protect_then_retire(const wfe::arena &arena, wfe::guard &guard, int value)
{
    const wfe::root<counted> root(arena.get(), arena.make<counted>(value));
    counted *const object = guard.protect(root);
    wfe::retire(object);
    return object;
}

void protection_lasts_until_reset_or_destruction(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    {
        wfe::guard guard = arena.make_guard();
        const counted *const object = protect_then_retire(arena, guard, 7);
        wfe_clear(wfe_attach(arena.get()));
        assert_int_equal(alive_after_cleanup(arena), 1);
        assert_int_equal(object->value, 7);

        guard.reset_protection();
        assert_false(guard.empty());
        assert_int_equal(alive_after_cleanup(arena), 0);
        protect_then_retire(arena, guard, 8);
        assert_int_equal(alive_after_cleanup(arena), 1);
    }
    assert_empty(arena);
}

void protection_follows_moves_and_swaps(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard first = arena.make_guard();
    protect_then_retire(arena, first, 1);

    wfe::guard second(std::move(first));
    assert_true(first.empty()); // NOLINT(bugprone-use-after-move): the state is specified
    wfe::guard third;
    assert_true(third.empty());
    swap(second, third);
    assert_true(second.empty());
    wfe::guard &same = third;
    third = std::move(same);
    assert_int_equal(alive_after_cleanup(arena), 1);

    third = arena.make_guard();
    assert_empty(arena);
}

void try_protect_protects_only_the_expected_pointer(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard guard = arena.make_guard();
    wfe::root<counted> root(arena.get(), arena.make<counted>());

    counted *seen = nullptr;
    assert_false(guard.try_protect(seen, root));
    assert_ptr_equal(seen, root.load());
    wfe::retire(root.exchange(nullptr));
    assert_int_equal(alive_after_cleanup(arena), 0);

    root = seen = arena.make<counted>();
    assert_true(guard.try_protect(seen, root));
    wfe::retire(root.exchange(nullptr));
    assert_int_equal(alive_after_cleanup(arena), 1);
}

void reset_protection_covers_an_object_retired_later(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard guard = arena.make_guard();
    const counted *const object = arena.make<counted>();
    guard.reset_protection(object);
    wfe::retire(object);
    assert_int_equal(alive_after_cleanup(arena), 1);

    guard.reset_protection(static_cast<counted *>(nullptr));
    assert_empty(arena);
}

// The address is loaded, reclaimed, protected, and born again in a later era before the recheck.
void reset_protection_covers_an_address_that_is_reused(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard guard = arena.make_guard();
    counted *const loaded = arena.make<counted>(1);
    const counted *const neighbour = arena.make<counted>(); // keeps the page
    wfe::retire(loaded);
    assert_int_equal(alive_after_cleanup(arena), 1);

    guard.reset_protection(loaded);
    std::vector<counted *> others;
    for (counted *made; (made = arena.make<counted>(2)) != loaded; others.push_back(made)) {
        assert_true(others.size() < 10000);
    }
    wfe::retire(loaded);
    wfe::retire(neighbour);
    for (const counted *const other : others) {
        wfe::retire(other);
    }
    assert_int_equal(alive_after_cleanup(arena), 1);
    assert_int_equal(loaded->value, 2);
    guard.reset_protection();
    assert_empty(arena);
}

void reset_protection_reads_nothing(void **)
{
    struct polymorphic {
        virtual ~polymorphic() = default;
    };
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard guard = arena.make_guard();
    guard.reset_protection(reinterpret_cast<polymorphic *>(alignof(polymorphic)));
    wfe::retire(arena.make<counted>());
    assert_empty(arena);
}

void cover_keeps_what_is_then_published(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::guard guard = arena.make_guard();
    const counted *const object = arena.make<counted>();
    guard.cover(object);
    wfe::retire(object);
    assert_int_equal(alive_after_cleanup(arena), 1);
    guard.reset_protection();
    assert_empty(arena);
}

void a_guard_goes_to_a_maps_get_protected(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe_hash_map_t *const map = wfe_hash_map_create(arena.get(), 1);
    assert_int_equal(wfe_hash_map_insert(map, 1, arena.make<counted>(7)), 0);
    wfe::guard guard;
    void *value = nullptr;
    assert_int_equal(wfe_hash_map_get_protected(map, 1, guard.slot(), &value), EINVAL);
    guard = arena.make_guard();
    assert_int_equal(wfe_hash_map_get_protected(map, 1, guard, &value), 0);

    wfe_hash_map_destroy(map);
    wfe_retire(value);
    assert_int_equal(alive_after_cleanup(arena), 1);
    assert_int_equal(static_cast<counted *>(value)->value, 7);
    guard.reset_protection();
    assert_empty(arena);
}

void two_guards_walk_a_list(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    wfe::root<counted> head(arena.get());
    for (int value = 1; value <= 10; value++) {
        counted *const node = arena.make<counted>(value);
        node->next = head.exchange(node);
    }

    wfe::guard here = arena.make_guard();
    wfe::guard ahead = arena.make_guard();
    int sum = 0;
    for (counted *node = here.protect(head); node != nullptr; here.swap(ahead)) {
        counted *next = node->next;
        assert_true(ahead.try_protect(next, node->next, node));
        head = next;
        wfe::retire(node);
        arena.cleanup();
        sum += node->value;
        node = next;
    }
    assert_int_equal(sum, 55);
    here.reset_protection();
    ahead.reset_protection();
    assert_empty(arena);
}

void slots_run_out_cleanly_and_come_back_in_any_order(void **)
{
    const wfe::arena arena = stress_arena(path_flag);
    std::vector<wfe::guard> guards(WFE_SPARE_SLOTS);
    for (wfe::guard &guard : guards) {
        guard = arena.make_guard();
    }
    assert_int_equal(error_of([&] { (void)arena.make_guard(); }), ENOBUFS);

    guards[WFE_SPARE_SLOTS / 2] = wfe::guard();
    assert_int_equal(error_of([&] { (void)arena.make_guard(); }), 0);
}

void a_full_thread_table_throws(void **)
{
    wfe_config_t config{};
    config.max_threads = 1;
    const wfe::arena arena(config);
    const wfe::guard guard = arena.make_guard();
    int code = 0;
    std::thread([&] { code = error_of([&] { (void)arena.make_guard(); }); }).join();
    assert_int_equal(code, EAGAIN);
}

void threads_never_see_a_reclaimed_object(void **)
{
    static constexpr int intact = 12345;
    const wfe::arena arena = stress_arena(path_flag);
    wfe::root<counted> shared(arena.get(), arena.make<counted>(intact));
    std::atomic<int> damaged{0};
    std::vector<std::thread> threads(4);
    for (std::thread &thread : threads) {
        thread = std::thread([&] {
            for (std::size_t round = test_scaled(10000); round > 0; round--) {
                wfe::guard guard = arena.make_guard();
                const counted *const seen = guard.protect(shared);
                wfe::retire(shared.exchange(arena.make<counted>(intact)));
                damaged += seen->value == intact ? 0 : 1;
            }
        });
    }
    for (std::thread &thread : threads) {
        thread.join();
    }
    assert_int_equal(damaged, 0);
    wfe::destroy(shared.exchange(nullptr));
    assert_empty(arena);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(protection_lasts_until_reset_or_destruction),
        cmocka_unit_test(protection_follows_moves_and_swaps),
        cmocka_unit_test(try_protect_protects_only_the_expected_pointer),
        cmocka_unit_test(reset_protection_covers_an_object_retired_later),
        cmocka_unit_test(reset_protection_covers_an_address_that_is_reused),
        cmocka_unit_test(reset_protection_reads_nothing),
        cmocka_unit_test(cover_keeps_what_is_then_published),
        cmocka_unit_test(a_guard_goes_to_a_maps_get_protected),
        cmocka_unit_test(two_guards_walk_a_list),
        cmocka_unit_test(slots_run_out_cleanly_and_come_back_in_any_order),
        cmocka_unit_test(a_full_thread_table_throws),
        cmocka_unit_test(threads_never_see_a_reclaimed_object),
    };
    const int failures = cmocka_run_group_tests_name("fast path", tests, nullptr, nullptr);
    path_flag = WFE_FORCE_SLOW_PATH;
    return failures + cmocka_run_group_tests_name("slow path", tests, nullptr, nullptr);
}
