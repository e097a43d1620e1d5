// wfe::allocator and wfe::memory_resource.
#include <list>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

#include "fixture.hpp"

namespace
{

template <class T>
using vector = std::vector<T, wfe::allocator<T>>;

void containers_live_in_the_arena(void **)
{
    const wfe::arena arena = stress_arena();
    {
        std::list<counted, wfe::allocator<counted>> list(arena.get());
        list.resize(100);
        assert_int_equal(arena.stats().live_blocks, 100);
        auto shared = std::allocate_shared<counted>(wfe::allocator<counted>(arena.get()));
        assert_int_equal(arena.stats().live_blocks, 101);
        std::thread([moved = std::move(shared)] {}).join();
        assert_int_equal(arena.stats().live_blocks, 100);

        const vector<int> in_default(10);
        assert_int_equal(test_stats(nullptr).live_blocks, 1);
    }
    assert_empty(arena);
}

void memory_keeps_its_allocator_through_moves_and_swaps(void **)
{
    const wfe::arena first = stress_arena();
    const wfe::arena second = stress_arena();
    vector<int> left(10, 1, first.get());
    vector<int> right(second.get());
    assert_true(left.get_allocator() != right.get_allocator());
    left.swap(right);
    assert_true(right.get_allocator() == wfe::allocator<char>(first.get()));

    left = right;
    assert_int_equal(second.stats().live_blocks, 1);
    left = std::move(right);
    assert_int_equal(second.stats().live_blocks, 0);
    assert_ptr_equal(left.get_allocator().arena(), first.get());
}

void every_alignment_is_kept(void **)
{
    struct alignas(512) line {
        int value;
    };
    const wfe::arena arena = stress_arena();
    wfe::memory_resource resource(arena.get());
    for (std::size_t alignment = 1; alignment <= 65536; alignment *= 2) {
        for (const std::size_t size : {std::size_t{0}, std::size_t{24}, alignment + 1}) {
            void *const memory = resource.allocate(size, alignment);
            assert_int_equal(reinterpret_cast<std::uintptr_t>(memory) % alignment, 0);
            assert_true(wfe_usable_size(memory) >= size);
            resource.deallocate(memory, size, alignment);
        }
    }
    for (std::size_t count = 1; count < 10; count++) {
        const vector<line> lines(count, arena.get());
        assert_int_equal(reinterpret_cast<std::uintptr_t>(lines.data()) % alignof(line), 0);
    }
    assert_empty(arena);
}

void a_retired_object_frees_its_pmr_members(void **)
{
    using table = std::pmr::unordered_map<int, std::pmr::string>;
    const wfe::arena arena = stress_arena();
    wfe::memory_resource resource(arena.get());
    assert_true(resource == resource && resource != *std::pmr::new_delete_resource());
    table *const texts = arena.make<table>(&resource);
    for (int key = 0; key < 50; key++) {
        (*texts)[key].assign(100, 'x');
    }
    assert_true(arena.stats().live_blocks > 100);
    wfe::retire(texts);
    assert_empty(arena);
}

void the_limit_and_an_overflow_throw_bad_alloc(void **)
{
    wfe_config_t config{};
    config.limit_bytes = std::size_t{2} * WFE_MIN_LIMIT;
    const wfe::arena arena(config);
    wfe::memory_resource resource(arena.get());
    wfe::allocator<long> allocator(arena.get());
    assert_true(throws<std::bad_alloc>([&] { (void)resource.allocate(config.limit_bytes); }));
    assert_true(throws<std::bad_alloc>([&] { (void)allocator.allocate(config.limit_bytes); }));
    assert_true(
        throws<std::bad_alloc>([&] { (void)allocator.allocate(SIZE_MAX / sizeof(long) + 2); }));
    assert_empty(arena);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(containers_live_in_the_arena),
        cmocka_unit_test(memory_keeps_its_allocator_through_moves_and_swaps),
        cmocka_unit_test(every_alignment_is_kept),
        cmocka_unit_test(a_retired_object_frees_its_pmr_members),
        cmocka_unit_test(the_limit_and_an_overflow_throw_bad_alloc),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
