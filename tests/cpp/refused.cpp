// Uses that wfe.hpp must refuse at compile time, one for each macro.
#include <vector>

#include <wfe/wfe.hpp>

bool misuse([[maybe_unused]] std::atomic<int *> &source, [[maybe_unused]] wfe::guard &guard)
{
#if defined(TEMPORARY_SECTION)
    return wfe::section().read(source) != nullptr;
#elif defined(GUARD_AS_BOOL)
    return static_cast<bool>(guard);
#elif defined(ARENA_AS_DELETER)
    wfe::retire(source.load(), wfe_default_arena());
#elif defined(UPDATE_TO_A_SIZE)
    wfe::cell<std::vector<int>> cell;
    cell.update([](const std::vector<int> &numbers) { return numbers.size(); });
#elif defined(TEMPORARY_ARENA)
    const wfe::section section{wfe::arena()};
#elif defined(ARENA_DESTROYED_TWICE)
    const wfe::arena arena;
    wfe_arena_destroy(arena);
#endif
    return false;
}
