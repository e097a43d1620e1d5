/**
 * @file
 * @brief Part of wfe.hpp: one value, which readers take snapshots of and writers replace.
 */
#ifndef WFE_CELL_HPP
#define WFE_CELL_HPP

#include <wfe/guard.hpp>
#include <wfe/value.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

template <class... Args>
inline constexpr bool starts_with_arena = false;
template <class First, class... Rest>
inline constexpr bool starts_with_arena<First, Rest...> =
    std::is_convertible_v<std::remove_reference_t<First> &, wfe_arena_t *>;

} // namespace detail
/** @endcond */

/** Owns one value, for any number of threads. A writer replaces the value as a whole, so a reader
 * sees one version and never waits. An old version is destroyed once no reader has it, on any
 * thread, perhaps after the cell. T is any type that make_in() can build. */
template <class T>
class cell
{
    using object_type = std::remove_cv_t<T>;

public:
    /** Builds the first value from @p args, in @p arena, which must outlive the cell. */
    template <class... Args>
    explicit cell(wfe_arena_t *arena, Args &&...args)
        : root_(arena, make_in<T>(arena, std::forward<Args>(args)...))
    {
    }

    /** Likewise, in the default arena. */
    template <class... Args, std::enable_if_t<!detail::starts_with_arena<Args...>, int> = 0>
    explicit cell(Args &&...args) : root_(nullptr, make<T>(std::forward<Args>(args)...))
    {
    }

    /** @cond */
    cell(cell &) = delete; /* or the constructor above would take it */
    cell(cell &&) = delete;
    cell(const cell &) = delete;
    cell &operator=(const cell &) = delete;
    /** @endcond */

    /** Retires the value. No other thread may be in a call on the cell. */
    ~cell()
    {
        wfe_retire(detail::erase_type(root_.exchange(nullptr)));
    }

    /** Gives a copy of the value. Needs no memory of the arena. */
    [[nodiscard]] object_type load() const
    {
        return visit([](const T &value) -> const T & { return value; });
    }

    /** Calls `look(const T &)` in a section, and gives its result by value. Needs no memory. */
    template <class Look>
    auto visit(Look &&look) const
    {
        const section within(root_.arena());
        return std::invoke(look, *read(within));
    }

    /** Gives the value, valid until the section ends. Throws if that is of another arena. */
    [[nodiscard]] const T *read(const section &within) const
    {
        return within.read(root_);
    }

    /** Refused: a temporary section would end before the result is used. */
    const T *read(const section &&) const = delete;

    /** Gives a holder of the value, to keep for long or pass to another thread. A hold may need
     * memory, so this can throw at the arena's limit. */
    [[nodiscard]] holder<const T> snapshot() const
    {
        return detail::hold_found<const T>(root_.arena(), reader());
    }

    /** Replaces the value with one that is built from @p args. */
    template <class... Args>
    void store(Args &&...args)
    {
        const T *const fresh = make_in<T>(root_.arena(), std::forward<Args>(args)...);
        wfe_retire(detail::erase_type(root_.exchange(fresh)));
    }

    /** Likewise, so that @p value can be written in braces. */
    void store(object_type &&value)
    {
        store<object_type>(std::move(value));
    }

    /** Replaces the value with a changed one, and loses no other thread's change. Lock-free.
     *
     * @p change takes a `const T &` and returns the new value, or takes a `T &` to a private copy
     * and returns nothing. It runs in a section, and runs again if another writer came first. If it
     * throws, the value stays. */
    template <class Change>
    void update(Change &&change)
    {
        const T *replaced = nullptr;
        detail::update_found<object_type>(root_.arena(), reader(), change,
                                          [&](const T *old, const T *fresh) {
                                              replaced = old;
                                              return root_.compare_exchange_strong(old, fresh);
                                          });
        wfe_retire(detail::erase_type(replaced));
    }

private:
    /* Kept: writers use seq_cst, to publish the new value and to be linearizable with reads. */
    [[nodiscard]] auto reader() const
    {
        return [this](const section &within) { return read(within); };
    }

    root<const T> root_;
};

} // namespace wfe

#endif
