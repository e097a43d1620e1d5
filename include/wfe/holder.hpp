/**
 * @file
 * @brief Part of wfe.hpp: a reference to one object that may change threads.
 */
#ifndef WFE_HOLDER_HPP
#define WFE_HOLDER_HPP

#include <cassert>
#include <memory>
#include <type_traits>
#include <utility>

#include <wfe/detail.hpp>

namespace wfe
{

template <class T>
class holder;

/** @cond */
namespace detail
{

/* As hold(). On false, errno tells why. */
template <class T>
bool try_hold(T *object, holder<T> &result) noexcept;

} // namespace detail
/** @endcond */

/** Takes a hold on @p object, as wfe_hold(). It points to what make() gave, or to any base class or
 * member of that. The caller owns, protects or holds it. A null one gives an empty holder. */
template <class T>
[[nodiscard]] holder<T> hold(T *object);

/** Keeps one object from being destroyed, also once it is retired. It can be copied and moved,
 * to any thread, and must go before its arena. */
template <class T>
class holder
{
public:
    /** Makes an empty holder. */
    holder() noexcept = default;

    /** Takes a further hold on the object of @p other. That needs no memory, and throws only if the
     * object has the most holds that wfe_hold() allows. */
    holder(const holder &other) : object_(other.object_), block_(hold_again(other.block_.get()))
    {
    }

    /** Likewise, from a holder of a derived class, or of a non-const one. */
    template <class U, class = std::enable_if_t<std::is_convertible_v<U *, T *>>>
    holder(const holder<U> &other) : object_(other.object_), block_(hold_again(other.block_.get()))
    {
    }

    /** Takes over the hold of @p other, which becomes empty. */
    holder(holder &&other) noexcept
    {
        swap(other);
    }

    /** Likewise, from a holder of a derived class, or of a non-const one. */
    template <class U, class = std::enable_if_t<std::is_convertible_v<U *, T *>>>
    holder(holder<U> &&other) noexcept
        : object_(std::exchange(other.object_, nullptr)), block_(std::move(other.block_))
    {
    }

    /** Does as the copy constructor, then ends the hold that it had. */
    holder &operator=(const holder &other)
    {
        if (this != &other) {
            holder(other).swap(*this);
        }
        return *this;
    }

    /** Ends its own hold, then does as the move constructor. */
    holder &operator=(holder &&other) noexcept
    {
        holder(std::move(other)).swap(*this);
        return *this;
    }

    /** Ends the hold. If it was the last on a retired object, that may be destroyed here. */
    ~holder() = default;

    /** Gives the object, or null if it is empty. */
    [[nodiscard]] T *get() const noexcept
    {
        return object_;
    }

    /** Gives the object. It must not be empty. */
    std::add_lvalue_reference_t<T> operator*() const noexcept
    {
        return *operator->();
    }

    /** Likewise. */
    T *operator->() const noexcept
    {
        assert(object_ != nullptr);
        return object_;
    }

    /** Tells whether it has an object. */
    explicit operator bool() const noexcept
    {
        return object_ != nullptr;
    }

    /** Ends the hold, and becomes empty. */
    void reset() noexcept
    {
        holder().swap(*this);
    }

    /** Exchanges holds with @p other. */
    void swap(holder &other) noexcept
    {
        std::swap(object_, other.object_);
        block_.swap(other.block_);
    }

private:
    template <class>
    friend class holder;
    friend bool detail::try_hold<T>(T *object, holder &result) noexcept;

    static const void *hold_again(const void *block)
    {
        if (wfe_hold(block) != 0) {
            detail::fail();
        }
        return block;
    }

    T *object_ = nullptr;
    std::unique_ptr<const void, detail::deleter<wfe_unhold>> block_;
};

/** @cond */
template <class T>
bool detail::try_hold(T *object, holder<T> &result) noexcept
{
    const void *const block = wfe_impl_block_of(object);
    if (wfe_hold(block) != 0) {
        return false;
    }
    result.object_ = object;
    result.block_.reset(block);
    return true;
}
/** @endcond */

template <class T>
holder<T> hold(T *object)
{
    holder<T> result;
    if (!detail::try_hold(object, result)) {
        detail::fail();
    }
    return result;
}

/** As holder::swap(). */
template <class T>
void swap(holder<T> &left, holder<T> &right) noexcept
{
    left.swap(right);
}

} // namespace wfe

#endif
