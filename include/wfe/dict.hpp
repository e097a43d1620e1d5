/**
 * @file
 * @brief The dictionary for C++17: typed keys, and values that it builds and destroys.
 *
 * Failures are reported as in wfe.hpp. A call that throws has changed nothing.
 */
#ifndef WFE_DICT_HPP
#define WFE_DICT_HPP

#include <exception>
#include <string>
#include <string_view>

#include <wfe/dict.h>
#include <wfe/wfe.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

#ifdef __has_builtin
#if __has_builtin(__builtin_clear_padding)
#define WFE_IMPL_CLEARS_PADDING
#endif
#endif

template <class Key>
inline constexpr bool is_string_view = false;
template <class Char, class Traits>
inline constexpr bool is_string_view<std::basic_string_view<Char, Traits>> = true;

/* A copy of a key's bytes. The key may be part of what a value is about to be built from. */
class kept_key
{
public:
    kept_key(const void *bytes, std::size_t size) : size_(size)
    {
        const std::string_view key(static_cast<const char *>(bytes), size);
        if (size <= sizeof near_) {
            key.copy(near_, size);
        } else {
            far_ = key;
        }
    }

    [[nodiscard]] const void *data() const noexcept
    {
        return size_ <= sizeof near_ ? near_ : far_.data();
    }

    [[nodiscard]] std::size_t size() const noexcept
    {
        return size_;
    }

private:
    std::size_t size_;
    char near_[128]; /* most keys need no allocation */
    std::string far_;
};

/* A key's bytes, and the way back from them. */
template <class Key>
class dict_key
{
    static_assert(std::is_trivially_copyable_v<Key> && !std::is_array_v<Key>,
                  "a key must be std::string, or trivially copyable and no array");
    static_assert(!is_string_view<Key> && !std::is_same_v<Key, const char *> &&
                      !std::is_same_v<Key, char *>,
                  "such a key would be compared by its address: use std::string");
    static_assert(sizeof(Key) <= WFE_DICT_MAX_KEY, "a key has at most WFE_DICT_MAX_KEY bytes");
#ifndef WFE_IMPL_CLEARS_PADDING
    static_assert(std::has_unique_object_representations_v<Key> || std::is_same_v<Key, float> ||
                      std::is_same_v<Key, double>,
                  "this key may have padding, which this compiler cannot clear: give it only "
                  "integers, and no gaps");
#endif

public:
    using view = const Key &;

    explicit dict_key(const Key &key) noexcept : key_(key)
    {
#ifdef WFE_IMPL_CLEARS_PADDING
        __builtin_clear_padding(std::addressof(key_));
#endif
    }

    [[nodiscard]] const void *data() const noexcept
    {
        return std::addressof(key_);
    }

    [[nodiscard]] static std::size_t size() noexcept
    {
        return sizeof(Key);
    }

    /* By way of a copy, since the stored bytes may be less aligned than a Key. */
    static Key from(const void *bytes, std::size_t /* size */) noexcept
    {
        alignas(Key) unsigned char copy[sizeof(Key)];
        return *static_cast<const Key *>(__builtin_memcpy(copy, bytes, sizeof copy));
    }

private:
    Key key_;
};

template <>
class dict_key<std::string> : public std::string_view
{
public:
    using view = std::string_view;

    explicit dict_key(std::string_view key) noexcept : std::string_view(key)
    {
    }

    static std::string_view from(const void *bytes, std::size_t size) noexcept
    {
        return {static_cast<const char *>(bytes), size};
    }
};

/* Tells whether a call gave 0 or `refusal`, and reports any other result. */
inline bool succeeded(int status, int refusal = 0)
{
    if (status != 0 && status != refusal) {
        fail();
    }
    return status == 0;
}

} // namespace detail
/** @endcond */

/** A map from Key to T for any number of threads; see dict.h.
 *
 * Key is std::string, or a trivially copyable type, which is compared by its bytes. T is any type
 * that make_in() can build. A value never moves, and a new value for a key is a new object. The old
 * one is destroyed once no section or holder has it, on any thread, perhaps after the dictionary.
 * Threads share values, so changing one in place needs synchronization of its own.
 *
 * Each section that is passed in must be open, and of the dictionary's arena, or the call throws. A
 * dictionary that was moved from may only be assigned to or destroyed. */
template <class Key, class T>
class dict
{
    using bytes = detail::dict_key<Key>;

public:
    /** How keys are passed: as std::string_view, or as a reference to Key. */
    using key_view = typename bytes::view;

    /** Makes an empty dictionary in @p arena, which must outlive it, or in the default arena. It
     * owns its values, whatever the flags of @p config say. */
    explicit dict(wfe_arena_t *arena = nullptr, wfe_dict_config_t config = {}) : arena_(arena)
    {
        config.flags |= WFE_DICT_OWNS_VALUES;
        dict_.reset(detail::checked(wfe_dict_create(arena, &config)));
    }

    /** Gives the value of @p key, valid until the section ends; or null. */
    [[nodiscard]] T *find(const section & /* within */, key_view key) const
    {
        if (detail::checked(wfe_attach(arena_))->depth == 0) {
            wfe_set_error(EINVAL, "the section is not open, or is not of the dictionary's arena");
            detail::fail();
        }
        const bytes raw(key);
        void *value = nullptr;
        detail::succeeded(wfe_dict_get(dict_.get(), raw.data(), raw.size(), &value), ENOENT);
        return static_cast<T *>(value);
    }

    /** Refused: a temporary section would end before the result is used. */
    T *find(const section &&, key_view) const = delete;

    /** Gives a holder of the value of @p key, which is empty if there is none. A hold may need
     * memory, so at an arena's limit use a section. */
    [[nodiscard]] holder<T> find(key_view key) const
    {
        const section within(arena_);
        return hold(find(within, key));
    }

    /** Builds a value from @p args, unless @p key is present. If another thread adds the key
     * meanwhile, the value is built and then destroyed.
     * @return The key's value, valid until the section ends, and whether it is the new one. */
    template <class... Args>
    std::pair<T *, bool> emplace(const section &within, key_view key, Args &&...args)
    {
        if (T *const present = find(within, key)) {
            return {present, false};
        }
        const detail::kept_key kept = keep(key);
        return insert(kept, make(std::forward<Args>(args)...));
    }

    /** Refused: a temporary section would end before the result is used. */
    template <class... Args>
    std::pair<T *, bool> emplace(const section &&, key_view, Args &&...) = delete;

    /** Likewise, with a holder. The value's constructor runs in no section of this call. */
    template <class... Args>
    std::pair<holder<T>, bool> emplace(key_view key, Args &&...args)
    {
        if (holder<T> present = find(key)) {
            return {std::move(present), false};
        }
        const detail::kept_key kept = keep(key);
        unpublished fresh = make(std::forward<Args>(args)...);
        /* Taking a hold can fail, so it comes before the dictionary is changed. */
        holder<T> held = hold(static_cast<T *>(fresh.get()));
        const section within(arena_);
        const auto [value, added] = insert(kept, std::move(fresh));
        return {added ? std::move(held) : hold(value), added};
    }

    /** Gives @p key a value that is built from @p args. @return Whether the key is new. */
    template <class... Args>
    bool insert_or_assign(key_view key, Args &&...args)
    {
        const detail::kept_key raw = keep(key);
        unpublished fresh = make(std::forward<Args>(args)...);
        bool replaced = false;
        detail::succeeded(
            wfe_dict_put(dict_.get(), raw.data(), raw.size(), fresh.get(), nullptr, &replaced));
        [[maybe_unused]] void *const published = fresh.release();
        return !replaced;
    }

    /** Removes @p key. @return Whether it was present. */
    bool erase(key_view key)
    {
        const bytes raw(key);
        return detail::succeeded(wfe_dict_remove(dict_.get(), raw.data(), raw.size(), nullptr),
                                 ENOENT);
    }

    /** Removes @p key if its value is still the object @p expected, which the caller has in a
     * section, a holder or a visit. @return Whether it did. */
    bool erase(key_view key, const T *expected)
    {
        const bytes raw(key);
        const int status =
            wfe_dict_remove_if(dict_.get(), raw.data(), raw.size(), block_of(expected));
        return status != ECANCELED && detail::succeeded(status, ENOENT);
    }

    /** As wfe_dict_each(). Calls `visit(key_view, T &)`, which returns nothing, or false to stop.
     * It may throw. Both arguments are valid until it returns; hold() keeps a value for longer. */
    template <class Visit>
    void for_each(Visit &&visit) const
    {
        struct call {
            std::remove_reference_t<Visit> &visit;
            std::exception_ptr thrown;
        } state{visit, nullptr};
        const auto relay = [](const void *key, std::size_t size, void *value, void *context) {
            call &own = *static_cast<call *>(context);
#ifdef __cpp_exceptions
            try {
                return goes_on(own.visit, bytes::from(key, size), *static_cast<T *>(value));
            } catch (...) {
                own.thrown = std::current_exception();
                if (!own.thrown) {
                    throw; /* the thread is being cancelled, and its exit returns the slots */
                }
                return false;
            }
#else
            return goes_on(own.visit, bytes::from(key, size), *static_cast<T *>(value));
#endif
        };
        detail::succeeded(wfe_dict_each(dict_.get(), relay, &state));
        if (state.thrown) {
            std::rethrow_exception(state.thrown);
        }
    }

    /** As wfe_dict_size(). */
    [[nodiscard]] std::size_t size() const noexcept
    {
        return wfe_dict_size(dict_.get());
    }

private:
    using unpublished = std::unique_ptr<void, detail::deleter<wfe_free>>;

    /* Every value is a whole T, so it starts its block. */
    static void *block_of(const T *value) noexcept
    {
        return const_cast<std::remove_cv_t<T> *>(value);
    }

    static detail::kept_key keep(key_view key)
    {
        const bytes raw(key);
        return {raw.data(), raw.size()};
    }

    template <class... Args>
    [[nodiscard]] unpublished make(Args &&...args) const
    {
        return unpublished(block_of(make_in<T>(arena_, std::forward<Args>(args)...)));
    }

    /* The caller is in a section. */
    std::pair<T *, bool> insert(const detail::kept_key &raw, unpublished fresh)
    {
        void *present = nullptr;
        const bool added = detail::succeeded(
            wfe_dict_insert(dict_.get(), raw.data(), raw.size(), fresh.get(), &present), EEXIST);
        return {static_cast<T *>(added ? fresh.release() : present), added};
    }

    template <class Visit>
    static bool goes_on(Visit &visit, key_view key, T &value)
    {
        if constexpr (std::is_void_v<std::invoke_result_t<Visit &, key_view, T &>>) {
            visit(key, value);
            return true;
        } else {
            return visit(key, value);
        }
    }

    wfe_arena_t *arena_;
    std::unique_ptr<wfe_dict_t, detail::deleter<wfe_dict_destroy>> dict_;
};

} // namespace wfe

#endif
