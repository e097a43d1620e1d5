// Every call that takes an object finds its block through any base class, at any offset.
#include <array>
#include <cstring>
#include <string>
#include <thread>
#include <vector>

#include <wfe/backend.h>

#include "fixture.hpp"

static_assert(std::is_nothrow_move_constructible_v<wfe::holder<int>> &&
              std::is_nothrow_move_assignable_v<wfe::holder<int>> &&
              std::is_copy_constructible_v<wfe::holder<int>>);

namespace
{

constexpr std::size_t page_bytes = WFE_IMPL_PAGE_BYTES;

template <std::size_t Bytes, std::size_t Alignment>
struct alignas(Alignment) filler {
    std::array<unsigned char, Bytes> bytes;
};

struct base {
    counted member;
    std::atomic<base *> next{nullptr};
};

struct dynamic_base : base {
    virtual ~dynamic_base() = default;
};

template <std::size_t Bytes, std::size_t Alignment = 8>
struct plain_node : filler<Bytes, Alignment>, base {
    plain_node() noexcept // NOLINT(modernize-use-equals-default): leaves the filler as it was
    {
    }
};

template <std::size_t Bytes>
struct virtual_node : filler<Bytes, 8>, virtual base {
};

template <std::size_t Bytes>
struct dynamic_node : filler<Bytes, 8>, virtual dynamic_base {
};

template <class Base>
void use_then_retire(const wfe::arena &arena, Base *object)
{
    const int before = counted::alive;
    wfe::guard guard = arena.make_guard();
    assert_null(guard.protect(object->next, object));
    guard.reset_protection(object);
    wfe::retire(object);
    assert_int_equal(alive_after_cleanup(arena), before);

    wfe::holder<counted> held = wfe::hold(&object->member);
    guard.reset_protection();
    assert_int_equal(alive_after_cleanup(arena), before);
    held.reset();
    assert_int_equal(alive_after_cleanup(arena), before - 1);
}

// Several at a time, so that small ones lie at different places in their page.
template <class Node, class Base = base>
void try_through_base(const wfe::arena &arena)
{
    std::array<Base *, 4> objects{};
    for (Base *&object : objects) {
        object = arena.make<Node>();
    }
    use_then_retire(arena, objects[2]);
    use_then_retire(arena, objects[0]);
    wfe::destroy(objects[3]);
    wfe::destroy(objects[1]);
    assert_empty(arena);
}

template <std::size_t... Bytes>
void try_sizes(const wfe::arena &arena)
{
    (try_through_base<plain_node<Bytes>>(arena), ...);
}

void a_base_in_the_first_page(void **)
{
    const wfe::arena arena = stress_arena();
    try_sizes<8, 40, 1000, 8000, 16000, 30000>(arena);
    try_through_base<virtual_node<100>>(arena);
    try_through_base<dynamic_node<100>, dynamic_base>(arena);
    try_through_base<plain_node<256, 256>>(arena);
}

void a_base_in_a_later_page(void **)
{
    for (const unsigned flags : {0U, unsigned{WFE_STRESS}, unsigned{WFE_RESERVE}}) {
        wfe_config_t config{};
        config.flags = flags;
        config.limit_bytes = std::size_t{16} << 20;
        const wfe::arena arena(config);
        try_sizes<8, page_bytes, 3 * page_bytes, 1000000>(arena);
        try_through_base<virtual_node<100000>>(arena);
        try_through_base<dynamic_node<100000>>(arena);
        try_through_base<dynamic_node<100000>, dynamic_base>(arena);
        try_through_base<plain_node<page_bytes, page_bytes>>(arena);
        try_through_base<plain_node<2 * page_bytes, 2 * page_bytes>>(arena);
    }
}

// The pages were small ones, whose headers are still there; then they get copies of a live header.
void an_objects_bytes_are_not_taken_for_a_header(void **)
{
    using node = plain_node<5 * page_bytes>;
    wfe_config_t config{};
    config.flags = WFE_RESERVE;
    config.limit_bytes = std::size_t{1} << 20;
    const wfe::arena arena(config);
    std::vector<void *> small;
    for (void *block; (block = wfe_arena_malloc(arena.get(), 4000)) != nullptr;) {
        small.push_back(block);
    }
    for (void *const block : small) {
        wfe_free(block);
    }
    arena.cleanup();

    node *const object = arena.make<node>();
    for (const bool copies : {false, true}) {
        for (std::size_t offset = 0; offset < object->bytes.size(); offset++) {
            unsigned char *const byte = &object->bytes[offset];
            const std::size_t in_page = reinterpret_cast<std::uintptr_t>(byte) % page_bytes;
            if (copies && in_page == 0 && offset + 256 <= object->bytes.size()) {
                std::memcpy(byte, wfe_impl_page_of(object), 256);
            }
            if (in_page % 4096 <= 1 || in_page == page_bytes - 1) {
                assert_ptr_equal(wfe_impl_block_of(byte), object);
            }
        }
    }
    wfe::destroy(static_cast<base *>(object));
    assert_empty(arena);
}

// The second arena's object lies over pages that had live blocks when the first was destroyed.
void a_destroyed_arenas_headers_are_not_taken_for_live_ones(void **)
{
    std::vector<char> buffer(std::size_t{1} << 20);
    wfe_config_t config{};
    config.backend = wfe_backend_region(buffer.data(), buffer.size());
    for (const std::size_t size : {std::size_t{4000}, 10 * page_bytes}) {
        {
            const wfe::arena first(config);
            while (wfe_arena_malloc(first.get(), size) != nullptr) {
            }
        }
        const wfe::arena second(config);
        auto *const object = second.make<plain_node<25 * page_bytes>>();
        for (std::size_t offset = 0; offset < object->bytes.size(); offset += page_bytes) {
            assert_ptr_equal(wfe_impl_block_of(&object->bytes[offset]), object);
        }
        wfe::destroy(object);
    }
}

// Likewise over a block that went back to the back end.
void a_freed_huge_blocks_header_is_not_taken_for_a_live_one(void **)
{
    std::vector<char> buffer(std::size_t{1} << 20);
    wfe_config_t config{};
    config.backend = wfe_backend_region(buffer.data(), buffer.size());
    const wfe::arena arena(config);
    for (void *const block : {wfe_arena_malloc(arena.get(), 10 * page_bytes),
                              wfe_arena_malloc(arena.get(), 10 * page_bytes)}) {
        wfe_free(block);
    }
    auto *const object = arena.make<plain_node<25 * page_bytes>>();
    wfe::destroy(static_cast<base *>(object));
    assert_empty(arena);
}

void the_headers_of_an_arena_inside_the_object_are_passed_over(void **)
{
    const wfe::arena outer;
    auto *const object = outer.make<plain_node<25 * page_bytes>>();
    wfe_config_t config{};
    config.backend = wfe_backend_region(object->bytes.data(), object->bytes.size());
    {
        const wfe::arena inner(config);
        const auto *const nested = inner.make<plain_node<page_bytes>>();
        assert_ptr_equal(wfe_impl_block_of(&nested->member), nested);
        assert_ptr_equal(wfe_impl_block_of(&object->member), object);
        wfe::destroy(nested);
    }
    wfe::destroy(object);
}

void plain_structs_and_strings_need_no_marking(void **)
{
    struct plain {
        int value;
    };
    const wfe::arena arena = stress_arena();
    wfe::retire(arena.make<plain>(1));
    wfe::destroy(arena.make<plain>(2));
    wfe::retire(arena.make<std::string>(std::size_t{100}, 'x'));
    wfe::destroy(arena.make<const std::string>(std::size_t{100}, 'x'));
    wfe::retire(static_cast<plain *>(nullptr));
    assert_empty(arena);
}

void a_hold_follows_its_holder_to_another_thread(void **)
{
    const wfe::arena arena = stress_arena();
    auto *const object = arena.make<plain_node<8>>();
    object->member.value = 7;
    wfe::holder<const base> first = wfe::hold(object);
    wfe::holder<const base> second = wfe::hold(first.get());
    wfe::retire(object);
    first = wfe::hold(static_cast<base *>(nullptr));
    assert_false(static_cast<bool>(first));
    swap(first, second);
    wfe::holder<const base> &same = first;
    first = std::move(same);
    assert_int_equal(alive_after_cleanup(arena), 1);

    int seen = 0;
    std::thread([&seen, held = std::move(first)] { seen = (*held).member.value; }).join();
    assert_int_equal(seen, 7);
    assert_int_equal(counted::alive, 0);
    assert_empty(arena);
}

void a_hold_without_memory_throws_and_holds_nothing(void **)
{
    wfe_config_t config{};
    config.limit_bytes = std::size_t{2} * WFE_MIN_LIMIT;
    const wfe::arena arena(config);
    std::vector<counted *> objects;
    while (!throws<std::bad_alloc>([&] { objects.push_back(arena.make<counted>()); })) {
    }
    assert_true(throws<std::bad_alloc>([&] { (void)wfe::hold(objects[0]); }));
    for (const counted *const object : objects) {
        wfe::destroy(object);
    }
    assert_empty(arena);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_base_in_the_first_page),
        cmocka_unit_test(a_base_in_a_later_page),
        cmocka_unit_test(an_objects_bytes_are_not_taken_for_a_header),
        cmocka_unit_test(a_destroyed_arenas_headers_are_not_taken_for_live_ones),
        cmocka_unit_test(a_freed_huge_blocks_header_is_not_taken_for_a_live_one),
        cmocka_unit_test(the_headers_of_an_arena_inside_the_object_are_passed_over),
        cmocka_unit_test(plain_structs_and_strings_need_no_marking),
        cmocka_unit_test(a_hold_follows_its_holder_to_another_thread),
        cmocka_unit_test(a_hold_without_memory_throws_and_holds_nothing),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
