/**
 * @file
 * @brief The queue for C++17: typed values, which it moves in and out.
 *
 * Failures are reported as in wfe.hpp. Full, empty and closed are results, not failures.
 */
#ifndef WFE_QUEUE_HPP
#define WFE_QUEUE_HPP

#include <chrono>
#include <climits>
#include <cstring>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include <wfe/detail.hpp>
#include <wfe/queue.h>

namespace wfe
{

/** The outcome of queue::try_push() and queue::try_pop(). */
enum class queue_status {
    ok,    /**< The value went in, or came out. */
    full,  /**< There was still no room. */
    empty, /**< There was still no value. */
    closed /**< The queue is closed and, for a pop, empty. */
};

/** @cond */
namespace detail
{

inline queue_status queue_status_of(int status)
{
    switch (status) {
    case 0:
        return queue_status::ok;
    case ENOSPC:
        return queue_status::full;
    case ENOENT:
        return queue_status::empty;
    case EPIPE:
        return queue_status::closed;
    default:
        fail();
    }
}

/* Rounded up. In floating point, since the conversion of a duration may overflow. */
inline int timeout_ms_of(std::chrono::duration<double, std::milli> timeout) noexcept
{
    const double count = timeout.count();
    if (!(count > 0)) {
        return 0;
    }
    if (count >= INT_MAX) {
        return -1;
    }
    const int whole = static_cast<int>(count);
    return whole < count ? whole + 1 : whole;
}

} // namespace detail
/** @endcond */

/** A queue of T, as in <wfe/queue.h>. A T that is trivially copyable and no larger than a pointer
 * is stored in place. Any other takes a block of the arena, and is destroyed by the thread that
 * pops it. A push allocates that block first, so at the arena's limit it throws even if the queue
 * is full or closed. The values that are left at the end are destroyed with the queue. A queue that
 * was moved from may only be assigned to or destroyed. */
template <class T>
class queue
{
    static_assert(std::is_move_constructible_v<T> && std::is_move_assignable_v<T>,
                  "a queue's values must be move constructible and move assignable");

public:
    /** A longest wait: any std::chrono duration. Above 24 days, it is for ever. Unlike in C, one
     * below 0 means no wait. */
    using duration = std::chrono::duration<double, std::milli>;

    /** Makes an empty queue, as wfe_queue_create(). */
    explicit queue(wfe_arena_t *arena = nullptr, std::size_t capacity = 0)
        : arena_(arena), queue_(detail::checked(wfe_queue_create(arena, capacity)))
    {
    }

    /** Adds @p value, and waits for room. A value that does not go in is left to the caller, also
     * if the call throws or is cancelled. It is moved back for that, and is destroyed if that move
     * throws. @return False if the queue is closed. */
    [[nodiscard]] bool push(T &&value)
    {
        return try_push(std::move(value), duration::max()) == queue_status::ok;
    }

    /** Adds a copy. */
    [[nodiscard]] bool push(const T &value)
    {
        return push(T(value));
    }

    /** As push(), but waits only up to @p timeout. */
    [[nodiscard]] queue_status try_push(T &&value, duration timeout = {})
    {
        if constexpr (is_in_place) {
            void *word = nullptr;
            std::memcpy(&word, static_cast<const void *>(std::addressof(value)), value_bytes);
            return push_word(word, timeout);
        } else {
            std::unique_ptr<void, detail::deleter<wfe_free>> block(
                detail::checked(wfe_arena_aligned_alloc(arena_, alignof(T), value_bytes)));
            loan lent(value, block.get());
            const queue_status status = push_word(block.release(), timeout);
            if (status == queue_status::ok) {
                lent.release();
            } else {
                lent.give_back();
            }
            return status;
        }
    }

    /** Adds a copy. */
    [[nodiscard]] queue_status try_push(const T &value, duration timeout = {})
    {
        return try_push(T(value), timeout);
    }

    /** Removes the first value, and waits for one. If moving it out throws, it is destroyed.
     * @return The value, or none if the queue is closed and empty. */
    [[nodiscard]] std::optional<T> pop()
    {
        std::optional<T> result;
        pop_with([&result](T &value) { result.emplace(std::move(value)); }, duration::max());
        return result;
    }

    /** As pop(), but waits only up to @p timeout. It assigns to @p value only on success. */
    [[nodiscard]] queue_status try_pop(T &value, duration timeout = {})
    {
        return pop_with([&value](T &popped) { value = std::move(popped); }, timeout);
    }

    /** As wfe_queue_close(). */
    void close() noexcept
    {
        wfe_queue_close(queue_.get());
    }

    /** As wfe_queue_size(). */
    [[nodiscard]] std::size_t size() const noexcept
    {
        return wfe_queue_size(queue_.get());
    }

private:
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a pointer */
    static constexpr std::size_t value_bytes = sizeof(T);
    static constexpr bool is_in_place =
        std::is_trivially_copyable_v<T> && value_bytes <= sizeof(void *);

    struct box_deleter {
        void operator()(T *value) const noexcept
        {
            std::destroy_at(value);
            wfe_free(value);
        }
    };
    using box = std::unique_ptr<T, box_deleter>;

    struct queue_deleter {
        void operator()(wfe_queue_t *doomed) const noexcept
        {
            if constexpr (is_in_place) {
                wfe_queue_destroy(doomed);
            } else {
                wfe_queue_dispose(
                    doomed, [](void *word, void *) { box_deleter()(static_cast<T *>(word)); },
                    nullptr);
            }
        }
    };

    /* Has a value on its way in, and gives it back if the push throws or is cancelled. */
    class loan
    {
    public:
        /* NOLINTNEXTLINE(clang-analyzer-cplusplus.Move): an earlier loan has given it back */
        loan(T &owner, void *block) : owner_(owner), box_(::new (block) T(std::move(owner)))
        {
        }
        loan(const loan &) = delete;
        loan &operator=(const loan &) = delete;
        ~loan()
        {
#ifdef __cpp_exceptions
            try {
                give_back();
            } catch (...) { /* NOLINT(bugprone-empty-catch): the first exception goes on */
            }
#else
            give_back();
#endif
        }

        void give_back()
        {
            if (const box refused = std::move(box_)) {
                owner_ = std::move(*refused);
            }
        }

        void release() noexcept
        {
            [[maybe_unused]] T *const pushed = box_.release();
        }

    private:
        T &owner_;
        box box_;
    };

    queue_status push_word(void *word, duration timeout)
    {
        return detail::queue_status_of(
            wfe_queue_push(queue_.get(), word, detail::timeout_ms_of(timeout)));
    }

    template <class Receive>
    queue_status pop_with(Receive receive, duration timeout)
    {
        void *word = nullptr;
        const queue_status status = detail::queue_status_of(
            wfe_queue_pop(queue_.get(), &word, detail::timeout_ms_of(timeout)));
        if (status != queue_status::ok) {
            return status;
        }
        if constexpr (is_in_place) {
            alignas(T) unsigned char copy[value_bytes];
            receive(*static_cast<T *>(std::memcpy(copy, &word, value_bytes)));
        } else {
            receive(*box(static_cast<T *>(word)));
        }
        return status;
    }

    wfe_arena_t *arena_;
    std::unique_ptr<wfe_queue_t, queue_deleter> queue_;
};

} // namespace wfe

#endif
