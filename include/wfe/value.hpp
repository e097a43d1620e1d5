/**
 * @file
 * @brief Part of wfe.hpp: how a cell or a map reads and replaces a value that it owns. Nothing here
 * is API.
 *
 * At an arena's limit, a call's own section may be what pins the retired blocks that would make
 * room. So no call here gives up for want of memory while its section is open.
 */
#ifndef WFE_VALUE_HPP
#define WFE_VALUE_HPP

#include <functional>
#include <type_traits>
#include <utility>

#include <wfe/holder.hpp>
#include <wfe/object.hpp>
#include <wfe/section.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

/* Holds what `find(section)` gives. A hold that fails has stamped what was retired, so the second
 * section does not pin that. */
template <class T, class Find>
holder<T> hold_found(wfe_arena_t *arena, Find find)
{
    holder<T> result;
    for (int tries = 0; tries < 2; tries++) {
        const section within(arena);
        if (try_hold<T>(find(within), result)) {
            return result;
        }
    }
    fail();
}

/* What an update's function makes of `old`: it gives the new value, or else changes a copy. */
template <class T, class Change>
T *build_changed(unpublished &block, const T &old, Change &change)
{
    if constexpr (std::is_void_v<std::invoke_result_t<Change &, T &>>) {
        T *const copy = build<T, can_fail_in<T>>(block.get(), old);
        std::invoke(change, *copy);
        return copy;
    } else {
        using result = std::invoke_result_t<Change &, const T &>;
        static_assert(std::is_same_v<std::remove_cv_t<result>, T> ||
                          std::is_convertible_v<result, T>,
                      "an update's function must return the new value, or nothing");
        T *const fresh = ::new (block.get()) T(std::invoke(change, old));
        mark_built<T, can_fail_in<T>>(fresh, true);
        return fresh;
    }
}

/* Replaces what `find(section)` gives, by `swap(old, fresh)`, which is false if another thread came
 * first. The section keeps `old` from being used again meanwhile. False if there is no value. */
template <class T, class Find, class Change, class Swap>
bool update_found(wfe_arena_t *arena, Find find, Change &change, Swap swap)
{
    for (unpublished spare;;) {
        unpublished block = std::exchange(spare, nullptr);
        {
            const section within(arena);
            const T *const old = find(within);
            if (old == nullptr) {
                return false;
            }
            if (block == nullptr) {
                block.reset(allocate<T, can_fail_in<T>>(arena));
            }
            if (block != nullptr) {
                if (!swap(old, build_changed<T>(block, *old, change))) {
                    continue;
                }
                [[maybe_unused]] void *const published = block.release();
                return true;
            }
        }
        spare.reset(checked(allocate<T, can_fail_in<T>>(arena)));
    }
}

} // namespace detail
/** @endcond */

} // namespace wfe

#endif
