/**
 * @file
 * @brief Part of wfe.hpp: what its other parts share. Nothing here is API.
 */
#ifndef WFE_DETAIL_HPP
#define WFE_DETAIL_HPP

#include <atomic>
#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <system_error>

#include <wfe/wfe.h>

namespace wfe
{

template <class T>
class root;

/** @cond */
namespace detail
{

inline constexpr std::size_t block_alignment = 16;

/* Reports the failure of the C call that was made last. */
[[noreturn]] inline void fail()
{
#ifdef __cpp_exceptions
    const int code = errno;
    if (code == ENOMEM) {
        throw std::bad_alloc();
    }
    throw std::system_error(code, std::generic_category(), wfe_last_error());
#else
    std::fprintf(stderr, "libwfe: %s\n", wfe_last_error());
    std::abort();
#endif
}

/* Passes on what a C call gave, or reports its failure. */
template <class T>
T *checked(T *result)
{
    if (result == nullptr) {
        fail();
    }
    return result;
}

template <auto Release>
struct deleter {
    template <class T>
    void operator()(T *resource) const noexcept
    {
        Release(resource);
    }
};

/* Refuses a reader whose handle is not of `arena`, since it would keep nothing there alive. An
 * arena starts with its clock. */
inline void require_arena(const wfe_thread_t *self, const wfe_arena_t *arena)
{
    const void *const wanted = arena != nullptr ? arena : wfe_default_arena();
    if (!WFE_IMPL_LIKELY(self->clock == wanted)) {
        wfe_set_error(EINVAL, "the section or guard is of another arena than what it reads: make "
                              "both from the same arena");
        fail();
    }
}

template <class T>
const void *source_of(const std::atomic<T *> &source) noexcept
{
    static_assert(sizeof source == sizeof(void *) && std::atomic<T *>::is_always_lock_free,
                  "std::atomic<T *> must be laid out as a plain pointer");
    return &source;
}

/* For a parent, or an object to cover. Any address in the block serves, except in checked mode,
 * which wants its start. That mode always diverts the handle's clock. */
inline const void *block_for_checks(const wfe_thread_t *self, const void *object) noexcept
{
    return WFE_IMPL_LIKELY(self->inline_clock == &self->clock->era) ? object
                                                                    : wfe_impl_block_of(object);
}

} // namespace detail
/** @endcond */

} // namespace wfe

#endif
