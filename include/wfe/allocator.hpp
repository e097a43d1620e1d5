/**
 * @file
 * @brief Part of wfe.hpp: standard containers whose memory comes from an arena.
 *
 * They free at once, as wfe_free() does, so neither makes a container safe to share.
 */
#ifndef WFE_ALLOCATOR_HPP
#define WFE_ALLOCATOR_HPP

#include <cstdint>
#include <type_traits>
#if __has_include(<memory_resource>)
#include <memory_resource>
#endif

#include <wfe/detail.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

inline void *allocate_bytes(wfe_arena_t *arena, std::size_t size, std::size_t alignment)
{
    return checked(alignment <= block_alignment ? wfe_arena_malloc(arena, size)
                                                : wfe_arena_aligned_alloc(arena, alignment, size));
}

} // namespace detail
/** @endcond */

/** A standard allocator over an arena, which must outlive what it allocates. When a container is
 * moved or swapped its allocator goes with its memory; one that is copied into keeps its own. */
template <class T>
class allocator
{
public:
    /** @cond */
    using value_type = T;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;
    /** @endcond */

    /** Allocates from the default arena. */
    allocator() noexcept = default;

    /** Allocates from @p arena; null means the default one. */
    allocator(wfe_arena_t *arena) noexcept : arena_(arena)
    {
    }

    /** Allocates from the arena of @p other. */
    template <class U>
    allocator(const allocator<U> &other) noexcept : arena_(other.arena())
    {
    }

    /** Gives room for @p count objects. Throws std::bad_alloc, also if their size overflows. */
    [[nodiscard]] T *allocate(std::size_t count)
    {
        /* NOLINTNEXTLINE(bugprone-sizeof-expression): containers allocate arrays of pointers */
        constexpr std::size_t each = sizeof(T);
        const std::size_t size = count <= SIZE_MAX / each ? count * each : SIZE_MAX;
        return static_cast<T *>(detail::allocate_bytes(arena_, size, alignof(T)));
    }

    /** Frees what allocate() gave, from any thread. */
    void deallocate(T *memory, std::size_t /* count */) noexcept
    {
        wfe_free(memory);
    }

    /** Gives the arena as it was passed in. */
    [[nodiscard]] wfe_arena_t *arena() const noexcept
    {
        return arena_;
    }

private:
    wfe_arena_t *arena_ = nullptr;
};

/** Tells whether both were given the same arena. */
template <class T, class U>
bool operator==(const allocator<T> &left, const allocator<U> &right) noexcept
{
    return left.arena() == right.arena();
}

/** Tells whether they were given different arenas. */
template <class T, class U>
bool operator!=(const allocator<T> &left, const allocator<U> &right) noexcept
{
    return !(left == right);
}

#if __has_include(<memory_resource>)
/** A std::pmr::memory_resource over an arena, for any number of threads. It equals only itself. */
class memory_resource final : public std::pmr::memory_resource
{
public:
    /** Allocates from @p arena, which must outlive what it allocates, or from the default arena. */
    explicit memory_resource(wfe_arena_t *arena = nullptr) noexcept : arena_(arena)
    {
    }

private:
    void *do_allocate(std::size_t size, std::size_t alignment) override
    {
        return detail::allocate_bytes(arena_, size, alignment);
    }

    void do_deallocate(void *memory, std::size_t /* size */, std::size_t /* alignment */) override
    {
        wfe_free(memory);
    }

    [[nodiscard]] bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
        return this == &other;
    }

    wfe_arena_t *arena_;
};
#endif

} // namespace wfe

#endif
