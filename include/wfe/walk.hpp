/**
 * @file
 * @brief Part of wfe.hpp: walks that begin again by themselves.
 */
#ifndef WFE_WALK_HPP
#define WFE_WALK_HPP

#include <atomic>
#include <exception>
#include <type_traits>

#include <wfe/guard.hpp>
#include <wfe/section.hpp>

namespace wfe
{

/** One try of a walk. Only wfe::walk() makes one, so that no lapse goes unhandled. */
class walker
{
public:
    walker(const walker &) = delete;
    walker &operator=(const walker &) = delete;

    /** Loads @p source into @p result, as wfe_follow(). The object stays valid until the outermost
     * section ends.
     * @return False if the walk has lapsed. Then return from the body, with any value. */
    template <class T, class U>
    [[nodiscard]] bool follow(const std::atomic<T *> &source, U *&result) noexcept
    {
        static_assert(std::is_same_v<const T, const U>,
                      "the result must point to the source's type");
        T *value = nullptr;
        if (!wfe_follow(&walk_, detail::source_of(source), &value)) {
            return false;
        }
        result = value;
        return true;
    }

    /** Likewise. Throws std::system_error with EINVAL if the root is of another arena. */
    template <class T, class U>
    [[nodiscard]] bool follow(const root<T> &source, U *&result)
    {
        detail::require_arena(walk_.self, source.arena());
        return follow(static_cast<const std::atomic<T *> &>(source), result);
    }

private:
    template <class Body>
    friend std::decay_t<std::invoke_result_t<Body &, walker &>> walk(const section &, Body &&);

    explicit walker(const section &reading) : walk_(begin(reading))
    {
    }

    static wfe_walk_t begin(const section &reading)
    {
        reading.require(reading.arena_);
        return wfe_walk_begin(reading.handle());
    }

    [[nodiscard]] bool has_lapsed() const noexcept
    {
        return walk_.era == WFE_IMPL_NO_ERA;
    }

    wfe_walk_t walk_;
};

/** Calls @p body with a new wfe::walker, again and again until a call ends without a lapse. So the
 * body must begin from a root, and be safe to repeat up to its last wfe::walker::follow().
 * @param reading A section that the calling thread has open. If the thread is in no section of
 * that arena, this throws std::system_error with EINVAL.
 * @param body Takes a `wfe::walker &`. An exception from it ends the walk. But after a lapse, one
 * that derives from std::exception is dropped like a result, and the body runs again.
 * @return What the last call of @p body returned, by value. */
template <class Body>
std::decay_t<std::invoke_result_t<Body &, walker &>> walk(const section &reading, Body &&body)
{
    for (;;) {
        walker attempt(reading);
#ifdef __cpp_exceptions
        try {
#endif
            if constexpr (std::is_void_v<std::invoke_result_t<Body &, walker &>>) {
                body(attempt);
                if (!attempt.has_lapsed()) {
                    return;
                }
            } else {
                auto result = body(attempt);
                if (!attempt.has_lapsed()) {
                    return result;
                }
            }
#ifdef __cpp_exceptions
        } catch (const std::exception &) { // catching all could abort a thread's cancellation
            if (!attempt.has_lapsed()) {
                throw;
            }
        }
#endif
    }
}

/** Refused: a temporary section would end before the result is used. */
template <class Body>
void walk(const section &&, Body &&) = delete;

} // namespace wfe

#endif
