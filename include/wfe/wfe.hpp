/**
 * @file
 * @brief libwfe for C++17. This file has the owning arena, and includes all the other parts.
 *
 * A call that cannot get memory throws std::bad_alloc, and wfe_last_error() has the cause. Other
 * failures throw std::system_error. Without exceptions, both print the cause and abort. Throwing is
 * not wait-free.
 */
#ifndef WFE_WFE_HPP
#define WFE_WFE_HPP

#include <cassert>
#include <cstddef>
#include <memory>
#include <utility>

#include <wfe/allocator.hpp>
#include <wfe/cell.hpp>
#include <wfe/guard.hpp>
#include <wfe/holder.hpp>
#include <wfe/object.hpp>
#include <wfe/section.hpp>
#include <wfe/walk.hpp>

/** The C++ interface. */
namespace wfe
{

/** Owns an arena. One that was moved from may only be assigned to or destroyed.
 *
 * Its end is wfe_arena_destroy(): destructors run for retired objects, but not for live ones. */
class arena
{
public:
    /** Makes an arena, as wfe_arena_create(). */
    explicit arena(const wfe_config_t &config = {})
        : arena_(detail::checked(wfe_arena_create(&config)))
    {
    }

    /** Gives the C arena. */
    [[nodiscard]] wfe_arena_t *get() const noexcept
    {
        assert(arena_ != nullptr);
        return arena_.get();
    }

    /** As get(), so that it can be passed wherever an arena is wanted. */
    operator wfe_arena_t *() const &noexcept
    {
        return get();
    }

    /** Refused: a temporary arena would end before what is made from it. */
    operator wfe_arena_t *() const && = delete;

    /** Gives an allocator, so that it can be passed to the constructor of a standard container. */
    template <class T>
    operator allocator<T>() const &noexcept
    {
        return get();
    }

    /** @cond */
    template <class T>
    operator allocator<T>() const && = delete;
    friend void wfe_arena_destroy(const arena &) = delete; /* its destructor does that */
    /** @endcond */

    /** As make_in(). */
    template <class T, class... Args>
    [[nodiscard]] T *make(Args &&...args) const
    {
        return make_in<T>(get(), std::forward<Args>(args)...);
    }

    /** As wfe::make_guard(). */
    [[nodiscard]] guard make_guard() const
    {
        return wfe::make_guard(get());
    }

    /** As wfe_cleanup(), for the calling thread. */
    std::size_t cleanup() const
    {
        return wfe_cleanup(detail::checked(wfe_attach(get())));
    }

    /** As wfe_arena_stats(). */
    [[nodiscard]] wfe_stats_t stats() const noexcept
    {
        wfe_stats_t result;
        wfe_arena_stats(get(), &result);
        return result;
    }

private:
    std::unique_ptr<wfe_arena_t, detail::deleter<::wfe_arena_destroy>> arena_;
};

} // namespace wfe

#endif
