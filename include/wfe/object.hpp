/**
 * @file
 * @brief Part of wfe.hpp: making objects, and retiring them or any other pointer.
 */
#ifndef WFE_OBJECT_HPP
#define WFE_OBJECT_HPP

#include <algorithm>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include <wfe/detail.hpp>

namespace wfe
{

/** Says that a `T *` always points to a whole object, never to the base of a derived one.
 *
 * That saves retire() and destroy() a call to find the start of the block; they work without it.
 * The call is wait-free, with a step for each 32 KiB between the block's start and the pointer. A
 * class with a virtual function never needs it. */
template <class T>
struct is_whole_object : std::bool_constant<std::is_final_v<T> || !std::is_class_v<T>> {
};

/** @cond */
namespace detail
{

template <class T>
void *block_of(const T *object) noexcept
{
    if constexpr (std::is_polymorphic_v<T>) {
        return const_cast<void *>(dynamic_cast<const void *>(object));
    } else if constexpr (is_whole_object<T>::value) {
        return const_cast<T *>(object);
    } else {
        return wfe_impl_block_of(object);
    }
}

/* A block gets its destructor before its object is built, and may be reclaimed later and by another
 * thread. So if the constructor can throw, a byte after the object says whether it was built. */
template <class T>
unsigned char &built_flag(void *block) noexcept
{
    return static_cast<unsigned char *>(block)[sizeof(T)];
}

/* Whether a T needs that byte, if it is built in a way that may throw. */
template <class T>
inline constexpr bool can_fail_in = !std::is_trivially_destructible_v<T>;

template <class T, bool Flagged>
void mark_built([[maybe_unused]] void *block, [[maybe_unused]] bool built) noexcept
{
    if constexpr (Flagged) {
        built_flag<T>(block) = built ? 1 : 0;
    }
}

template <class T, bool Flagged>
void run_destructor(void *block) noexcept
{
    if (!Flagged || built_flag<T>(block) != 0) {
        std::destroy_at(std::launder(static_cast<T *>(block)));
    }
}

/* A block that no other thread knows. */
using unpublished = std::unique_ptr<void, deleter<wfe_impl_destroy>>;

/* Gives a block in which no T is built yet, or null if there is no memory. */
template <class T, bool Flagged>
void *allocate(wfe_arena_t *arena)
{
    constexpr std::size_t size = sizeof(T) + (Flagged ? 1 : 0);
    constexpr bool plain = std::is_trivially_destructible_v<T>;
    wfe_thread_t *const self = checked(wfe_attach(arena));
    void *block = nullptr;
    if constexpr (alignof(T) > block_alignment) {
        block = wfe_alloc_aligned_object(self, alignof(T), size,
                                         plain ? nullptr : &run_destructor<T, Flagged>);
    } else if constexpr (plain) {
        block = wfe_alloc_block(self, size);
    } else {
        block = wfe_alloc_object(self, size, run_destructor<T, Flagged>);
    }
    if (block != nullptr) {
        mark_built<T, Flagged>(block, false);
    }
    return block;
}

template <class T, bool Flagged, class... Args>
T *build(void *block, Args &&...args)
{
    T *object = nullptr;
    if constexpr (std::is_constructible_v<T, Args...>) {
        object = ::new (block) T(std::forward<Args>(args)...);
    } else {
        object = ::new (block) T{std::forward<Args>(args)...};
    }
    mark_built<T, Flagged>(block, true);
    return object;
}

template <class T>
void *erase_type(T *pointer) noexcept
{
    return const_cast<std::remove_cv_t<T> *>(pointer);
}

/* A deleter with no state needs no place to wait in. */
template <class T, class Deleter>
void run_stateless(void *pointer) noexcept
{
    Deleter()(static_cast<T *>(pointer));
}

/* Any other follows the wfe_impl_call in its block. */
template <class Deleter>
struct call_layout {
    static constexpr std::size_t offset = std::max(sizeof(wfe_impl_call), alignof(Deleter));
    static constexpr std::size_t size = offset + sizeof(Deleter);

    static void *state(wfe_impl_call *call) noexcept
    {
        return reinterpret_cast<unsigned char *>(call) + offset;
    }
};

template <class T, class Deleter>
void run_stateful(wfe_impl_call *call) noexcept
{
    Deleter *const stored = std::launder(static_cast<Deleter *>(call_layout<Deleter>::state(call)));
    (*stored)(static_cast<T *>(call->arg));
    std::destroy_at(stored);
}

} // namespace detail
/** @endcond */

/** Builds a T in a block of @p arena; a null @p arena means the default one. An aggregate is built
 * with braces. If the constructor throws, the block is freed and no destructor runs on it. */
template <class T, class... Args>
[[nodiscard]] T *make_in(wfe_arena_t *arena, Args &&...args)
{
    static_assert(!std::is_array_v<T>, "use std::array in place of an array");
    using object_type = std::remove_cv_t<T>;
    constexpr bool flagged = detail::can_fail_in<T> && !std::is_nothrow_constructible_v<T, Args...>;

    detail::unpublished block(detail::checked(detail::allocate<object_type, flagged>(arena)));
    T *const object = detail::build<object_type, flagged>(block.get(), std::forward<Args>(args)...);
    [[maybe_unused]] void *const built = block.release();
    return object;
}

/** As make_in(), in the default arena. */
template <class T, class... Args>
[[nodiscard]] T *make(Args &&...args)
{
    return make_in<T>(nullptr, std::forward<Args>(args)...);
}

/** As wfe_retire(), for what make() gave, or any base class of it. The destructor of the type that
 * was made runs, virtual or not, once no reader can hold the object. It runs on any thread, and
 * must not throw. */
template <class T>
void retire(const T *object) noexcept
{
    wfe_retire(detail::block_of(object));
}

/** Ends an object that no other thread can reach, as `delete` does: its destructor has run when
 * this returns. Otherwise as retire().
 *
 * Such calls nest 32 deep. A deeper one runs the destructor once the one that called it has
 * returned, so a chain of any length fits the stack. An object that has a hold ends with its last
 * holder. The call may wait a moment for a thread that is helping a reader. */
template <class T>
void destroy(const T *object) noexcept
{
    wfe_impl_destroy(detail::block_of(object));
}

/** Gives the present era of @p arena, or of the default arena, as wfe_era(). */
[[nodiscard]] inline std::uint64_t era(wfe_arena_t *arena = nullptr)
{
    return wfe_era(detail::checked(wfe_attach(arena)));
}

/** Calls `deleter(pointer)` once no reader can hold @p pointer, as std::rcu_retire() does.
 *
 * If this throws, nothing is retired: the caller still owns @p pointer, and @p deleter is untouched
 * unless its own constructor threw.
 * @param pointer Unlinked already. It may come from anywhere; a null one is passed on too.
 * @param deleter Is moved or copied. It runs as a destructor does, and must not throw.
 * @param arena The arena whose readers count; null for the default one.
 * @param born What era() gave before @p pointer was published, or 0; see wfe_defer(). */
template <class T, class Deleter>
void retire(T *pointer, Deleter &&deleter, wfe_arena_t *arena = nullptr, std::uint64_t born = 0)
{
    using stored = std::decay_t<Deleter>;
    static_assert(std::is_invocable_v<stored &, T *>, "the deleter must take the pointer");
    wfe_thread_t *const self = detail::checked(wfe_attach(arena));
    if constexpr (std::is_empty_v<stored> && std::is_trivial_v<stored> &&
                  std::is_default_constructible_v<stored>) {
        if (wfe_defer(self, detail::run_stateless<T, stored>, detail::erase_type(pointer), born)) {
            detail::fail();
        }
    } else {
        using layout = detail::call_layout<stored>;
        std::unique_ptr<wfe_impl_call, detail::deleter<wfe_free>> call(
            detail::checked(wfe_impl_call_make(self, alignof(stored), layout::size, born)));
        ::new (layout::state(call.get())) stored(std::forward<Deleter>(deleter));
        *call = {detail::run_stateful<T, stored>, detail::erase_type(pointer)};
        wfe_impl_call_retire(self, call.release());
    }
}

} // namespace wfe

#endif
