/**
 * @file
 * @brief Part of wfe.hpp: guards, which are slots, and roots.
 */
#ifndef WFE_GUARD_HPP
#define WFE_GUARD_HPP

#include <atomic>
#include <cassert>
#include <type_traits>
#include <utility>

#include <wfe/detail.hpp>

namespace wfe
{

/** Protects one object at a time, in a slot of its own, as std::hazard_pointer does.
 *
 * It belongs to the thread that made it, and must go before that thread detaches or exits, and
 * before its arena. Only empty(), slot(), swap(), assignment and destruction may be used on an
 * empty one. What it protects comes from make_in() in its arena, or is retired there with a
 * deleter. wfe_clear() leaves it alone.
 */
class guard
{
public:
    /** Makes an empty guard; make_guard() gives one with a slot. */
    guard() noexcept = default;

    /** Takes over the slot and the protection of @p other, which becomes empty. */
    guard(guard &&other) noexcept
    {
        swap(other);
    }

    /** Returns its own slot, then does as the move constructor. */
    guard &operator=(guard &&other) noexcept
    {
        guard(std::move(other)).swap(*this);
        return *this;
    }

    /** Ends the protection and returns the slot. */
    ~guard()
    {
        if (!empty()) {
            wfe_slots_return(self_, slot_, 1);
        }
    }

    /** Tells whether it has no slot. */
    [[nodiscard]] bool empty() const noexcept
    {
        return slot_ == nullptr;
    }

    /** Gives its slot, for a C call that protects into one; null if it is empty. */
    [[nodiscard]] wfe_slot_t *slot() &noexcept
    {
        return slot_;
    }

    /** As slot(), so that a guard can be passed to wfe_hash_map_get_protected() and its like. */
    operator wfe_slot_t *() &noexcept
    {
        return slot_;
    }

    /** Refused: it would read as "protects something". See empty(). */
    explicit operator bool() & = delete;

    /** Reads a root and protects what it points to, as wfe_protect(). A root whose memory goes away
     * before the arena does should be a wfe::root. */
    template <class T>
    T *protect(const std::atomic<T *> &source) noexcept
    {
        return read(source, nullptr);
    }

    /** Likewise. Throws std::system_error with EINVAL if the root is of another arena. */
    template <class T>
    T *protect(const root<T> &source)
    {
        assert(!empty());
        detail::require_arena(self_, source.arena());
        return read<T>(source, nullptr);
    }

    /** Reads @p source and protects what it points to. The source is a member of @p parent, or lies
     * in memory that its destructor frees. The caller owns or holds @p parent, or protects it with
     * another guard. To walk a list, swap two guards at each step, and check after each read that
     * the parent was still linked. */
    template <class T, class Parent>
    T *protect(const std::atomic<T *> &source, const Parent *parent) noexcept
    {
        assert(!empty());
        return read(source, detail::block_for_checks(self_, parent));
    }

    /** Protects @p pointer if the root @p source holds it. If not, sets @p pointer to what it does
     * hold, protects nothing and returns false. */
    template <class T>
    bool try_protect(T *&pointer, const std::atomic<T *> &source) noexcept
    {
        return keep_if_expected(pointer, protect(source));
    }

    /** Likewise. Throws as protect() does if the root is of another arena. */
    template <class T>
    bool try_protect(T *&pointer, const root<T> &source)
    {
        return keep_if_expected(pointer, protect(source));
    }

    /** Likewise, for a @p source that is a member of @p parent. */
    template <class T, class Parent>
    bool try_protect(T *&pointer, const std::atomic<T *> &source, const Parent *parent) noexcept
    {
        return keep_if_expected(pointer, protect(source, parent));
    }

    /** Protects @p object, provided that it is retired only after this call: the caller owns it, or
     * checks afterwards, with a sequentially consistent load, that it is still linked. It may
     * dangle. As wfe_protect_value(), this pins that one object. For one that is retired with a
     * deleter, @p object must equal the retired pointer. To hand over a protection, swap the guards
     * or take a holder: another guard's protection does not make this call safe. */
    template <class T>
    void reset_protection(const T *object) noexcept
    {
        assert(!empty());
        wfe_protect_value(self_, object, slot_);
    }

    /** Protects an @p object that the caller owns and is about to publish, as wfe_cover(). */
    void cover(const void *object) noexcept
    {
        assert(!empty());
        wfe_cover(self_, detail::block_for_checks(self_, object), slot_);
    }

    /** Ends the protection, and keeps the slot. */
    void reset_protection(std::nullptr_t = nullptr) noexcept
    {
        assert(!empty());
        wfe_slot_clear(self_, slot_);
    }

    /** Exchanges slots, and so protections, with @p other. Neither lapses meanwhile. */
    void swap(guard &other) noexcept
    {
        std::swap(self_, other.self_);
        std::swap(slot_, other.slot_);
    }

private:
    friend guard make_guard(wfe_arena_t *arena);

    explicit guard(wfe_thread_t *self)
        : self_(self), slot_(detail::checked(wfe_slots_take(self, 1)))
    {
    }

    template <class T>
    T *read(const std::atomic<T *> &source, const void *parent) noexcept
    {
        assert(!empty());
        return static_cast<T *>(wfe_protect_in(self_, detail::source_of(source), slot_, parent));
    }

    template <class T>
    bool keep_if_expected(T *&expected, T *found) noexcept
    {
        const bool same = std::exchange(expected, found) == found;
        if (!same) {
            reset_protection();
        }
        return same;
    }

    wfe_thread_t *self_ = nullptr;
    wfe_slot_t *slot_ = nullptr;
};

/** Makes a guard for objects of @p arena, or of the default arena. It takes one of the thread's
 * ::WFE_SPARE_SLOTS, and throws std::system_error with ENOBUFS if none is left. */
[[nodiscard]] inline guard make_guard(wfe_arena_t *arena = nullptr)
{
    return guard(detail::checked(wfe_attach(arena)));
}

/** As guard::swap(). */
inline void swap(guard &left, guard &right) noexcept
{
    left.swap(right);
}

/** An atomic pointer that lives outside the arena: on the stack, or in memory from `new`. Its
 * destructor calls wfe_forget_root(), so it must go before its arena. It does not own the object.
 */
template <class T>
class root : public std::atomic<T *>
{
public:
    /** Makes a root that will point into @p arena, or into the default arena. */
    explicit root(wfe_arena_t *arena = nullptr, T *object = nullptr) noexcept
        : std::atomic<T *>(object), arena_(arena)
    {
    }

    /** Makes a root in the arena of @p object; in the default one if @p object is null or did not
     * come from make_in(). That takes a lock and searches the arenas, so naming one is faster. */
    template <class U, class = std::enable_if_t<std::is_convertible_v<U *, T *>>>
    root(U *object) noexcept : root(wfe_impl_arena_of(object), object)
    {
    }

    /** Makes a null root in the default arena. */
    template <class Null, std::enable_if_t<std::is_null_pointer_v<Null>, int> = 0>
    root(Null /* null */) noexcept : root()
    {
    }

    /** Waits until no helping thread reads this root. */
    ~root()
    {
        wfe_forget_root(arena_, static_cast<std::atomic<T *> *>(this), sizeof(std::atomic<T *>));
    }

    using std::atomic<T *>::operator=;

    /** Gives its arena; null stands for the default one. */
    [[nodiscard]] wfe_arena_t *arena() const noexcept
    {
        return arena_;
    }

private:
    wfe_arena_t *arena_;
};

/** @cond */
template <class T>
root(T *) -> root<T>;
/** @endcond */

} // namespace wfe

#endif
