/**
 * @file
 * @brief Part of wfe.hpp: sections, and waiting for readers.
 */
#ifndef WFE_SECTION_HPP
#define WFE_SECTION_HPP

#include <algorithm>
#include <atomic>
#include <chrono>
#include <climits>
#include <mutex>

#include <wfe/detail.hpp>

namespace wfe
{

/** Keeps all that the thread reads through it, as wfe_enter() and wfe_leave() do. Sections nest.
 *
 * One that is made from an arena alone is open until its scope ends, and belongs to that thread.
 * One that is made with std::defer_lock is what std::rcu_domain is: any threads may share it, and
 * each opens a section of its own with lock(), std::scoped_lock or std::unique_lock. */
class section
{
public:
    /** Opens a section in @p arena, or in the default arena. Throws if the thread cannot attach. */
    explicit section(wfe_arena_t *arena = nullptr) : section(arena, kind::bounded)
    {
    }

    /** Opens nothing yet. */
    section(wfe_arena_t *arena, std::defer_lock_t later) noexcept
        : section(arena, kind::bounded, later)
    {
    }

    section(const section &) = delete;
    section &operator=(const section &) = delete;

    /** Ends the section that the constructor opened, if it did. */
    ~section()
    {
        if (opener_ != nullptr) {
            wfe_leave(opener_);
        }
    }

    /** Opens a further section on the calling thread. Never waits. Throws if it cannot attach. */
    void lock() const
    {
        enter(detail::checked(wfe_attach(arena_)));
    }

    /** As lock(). @return true. */
    [[nodiscard]] bool try_lock() const
    {
        lock();
        return true;
    }

    /** Ends the section that the calling thread's last lock() opened. */
    void unlock() const noexcept
    {
        wfe_leave(wfe_attach(arena_));
    }

    /** Reads @p source, as wfe_read(). The object stays valid until the outermost section ends,
     * unless @p source is in a node that was unlinked already: use wfe::walk() for linked nodes.
     * A root whose memory goes away before the arena does should be a wfe::root. */
    template <class T>
    [[nodiscard]] T *read(const std::atomic<T *> &source) const &noexcept
    {
        return static_cast<T *>(wfe_read(handle(), detail::source_of(source)));
    }

    /** Likewise. Throws std::system_error with EINVAL if the root is of another arena. */
    template <class T>
    [[nodiscard]] T *read(const root<T> &source) const &
    {
        wfe_thread_t *const self = handle();
        if (source.arena() != arena_) {
            detail::require_arena(self, source.arena());
        }
        return static_cast<T *>(wfe_read(self, detail::source_of<T>(source)));
    }

    /** Refused: a temporary section would end before the result is used. */
    template <class T>
    T *read(const std::atomic<T *> &) const && = delete;

    /** Likewise. */
    template <class T>
    T *read(const root<T> &) const && = delete;

    /** Keeps an @p object that the caller owns and is about to publish, as wfe_cover(). */
    void cover(const void *object) const noexcept
    {
        wfe_thread_t *const self = handle();
        wfe_cover(self, detail::block_for_checks(self, object), nullptr);
    }

private:
    friend class unbounded_section;
    friend class walker;
    template <class, class, class>
    friend class basic_map;

    enum class kind {
        bounded,
        unbounded
    };

    section(wfe_arena_t *arena, kind which)
        : arena_(arena), opener_(detail::checked(wfe_attach(arena))), kind_(which)
    {
        enter(opener_);
    }

    section(wfe_arena_t *arena, kind which, std::defer_lock_t /* later */) noexcept
        : arena_(arena), kind_(which)
    {
    }

    void enter(wfe_thread_t *self) const noexcept
    {
        if (kind_ == kind::bounded) {
            wfe_enter(self);
        } else {
            wfe_enter_unbounded(self);
        }
    }

    /* Refuses to stand for a section of `arena` unless it is one, and open on this thread. */
    void require(const wfe_arena_t *arena) const
    {
        const wfe_thread_t *const self = detail::checked(handle());
        if (arena != arena_) {
            detail::require_arena(self, arena);
        }
        if (self->depth == 0) {
            wfe_set_error(EINVAL, "the section is not open: lock it first");
            detail::fail();
        }
    }

    /* A thread that is in a section is attached, so this cannot fail. */
    [[nodiscard]] wfe_thread_t *handle() const noexcept
    {
        return opener_ != nullptr ? opener_ : wfe_attach(arena_);
    }

    wfe_arena_t *arena_;
    wfe_thread_t *opener_ = nullptr;
    kind kind_;
};

/** A section in which plain atomic loads are safe, as with RCU; see wfe_enter_unbounded(). While it
 * is open it keeps all that is retired in the arena. */
class unbounded_section : public section
{
public:
    /** Opens one in @p arena, or in the default arena. Throws if the thread cannot attach. */
    explicit unbounded_section(wfe_arena_t *arena = nullptr) : section(arena, kind::unbounded)
    {
    }

    /** Opens nothing yet. This is the stand-in for std::rcu_domain. */
    unbounded_section(wfe_arena_t *arena, std::defer_lock_t later) noexcept
        : section(arena, kind::unbounded, later)
    {
    }
};

/** @cond */
namespace detail
{

inline int timeout_ms(std::chrono::milliseconds timeout) noexcept
{
    return static_cast<int>(
        std::clamp<std::chrono::milliseconds::rep>(timeout.count(), 0, INT_MAX));
}

inline bool in_time(int status)
{
    if (status != 0 && status != ETIMEDOUT) {
        fail();
    }
    return status == 0;
}

} // namespace detail
/** @endcond */

/** Waits until all that was retired in @p arena, or in the default arena, is destroyed, as
 * wfe_barrier(). Throws std::system_error with EDEADLK if the caller is in the way. It also waits
 * for the holders of retired objects, the caller's own included. */
inline void barrier(wfe_arena_t *arena = nullptr)
{
    detail::in_time(wfe_barrier(arena, -1));
}

/** Likewise, for at most @p timeout, which is brought within 0 to INT_MAX milliseconds.
 * @return False if the time ran out; wfe_last_error() then names a thread that is in the way. */
[[nodiscard]] inline bool barrier(wfe_arena_t *arena, std::chrono::milliseconds timeout)
{
    return detail::in_time(wfe_barrier(arena, detail::timeout_ms(timeout)));
}

/** Waits until the sections and the guards' protections that stand now have ended, as
 * wfe_synchronize(). Throws as barrier() does. */
inline void synchronize(wfe_arena_t *arena = nullptr)
{
    detail::in_time(wfe_synchronize(arena, -1));
}

/** Likewise, with a @p timeout as for barrier(). */
[[nodiscard]] inline bool synchronize(wfe_arena_t *arena, std::chrono::milliseconds timeout)
{
    return detail::in_time(wfe_synchronize(arena, detail::timeout_ms(timeout)));
}

} // namespace wfe

#endif
