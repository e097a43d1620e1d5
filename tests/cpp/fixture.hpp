// What the C++ tests share: CMocka, a class that counts its objects, and arenas to hold it.
#ifndef WFE_TESTS_CPP_FIXTURE_HPP
#define WFE_TESTS_CPP_FIXTURE_HPP

#include <atomic>
#include <stdexcept>

#include <wfe/wfe.hpp>

// CMocka 1.1 does not declare its functions as C.
extern "C" {
#include "support/test.h"
}

struct counted final {
    static inline std::atomic<int> alive{0};

    explicit counted(int initial = 0) noexcept : value(initial)
    {
        alive++;
    }
    ~counted()
    {
        alive--;
    }

    // NOLINTBEGIN(misc-non-private-member-variables-in-classes): a node's fields are its interface
    int value;
    std::atomic<counted *> next{nullptr};
    // NOLINTEND(misc-non-private-member-variables-in-classes)
};

// Each allocation has an era of its own, so a guard pins no more than it must.
inline wfe::arena stress_arena(unsigned more_flags = 0)
{
    wfe_config_t config{};
    config.flags = WFE_STRESS | more_flags;
    return wfe::arena(config);
}

inline wfe::arena limited_arena(std::size_t limit_bytes)
{
    wfe_config_t config{};
    config.limit_bytes = limit_bytes;
    return wfe::arena(config);
}

// Takes blocks of every size, largest first, until the arena has no room for any. They are never
// freed.
inline void fill(const wfe::arena &arena)
{
    for (std::size_t size = 16384; size != 0; size -= size > 512 ? 64 : 8) {
        while (wfe_arena_malloc(arena, size) != nullptr) {
        }
    }
}

inline int alive_after_cleanup(const wfe::arena &arena)
{
    arena.cleanup();
    return counted::alive;
}

inline void assert_empty(const wfe::arena &arena)
{
    assert_int_equal(alive_after_cleanup(arena), 0);
    assert_int_equal(arena.stats().live_blocks, 0);
    assert_int_equal(arena.stats().retired_blocks, 0);
}

template <class Exception, class Action>
bool throws(Action action)
{
    try {
        action();
    } catch (const Exception &) {
        return true;
    }
    return false;
}

// The errno value of the std::system_error that the action throws; 0 if it throws none.
template <class Action>
int error_of(Action action)
{
    try {
        action();
    } catch (const std::system_error &failure) {
        return failure.code().value();
    }
    return 0;
}

#endif
