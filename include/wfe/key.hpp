/**
 * @file
 * @brief Part of the C++ maps: which types are keys, and how a key becomes bytes.
 *
 * A key is a std::string, or has a fixed size. Then it is one of these:
 * - a std::optional, std::variant, std::pair, std::tuple or std::array of fixed-size keys;
 * - any other trivially copyable type. That is compared by its bytes, so 0.0 and -0.0 differ.
 *
 * With GCC 11 or later, padding is ignored. Other compilers refuse a struct that may have padding,
 * which includes any with a floating-point member.
 */
#ifndef WFE_KEY_HPP
#define WFE_KEY_HPP

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

#include <wfe/dict.h>

namespace wfe
{

/** Says that equal objects of type Key have equal bytes, padding apart.
 *
 * A struct may break that rule if it has a union, a std::optional or a std::variant in it, and one
 * key would then make several entries. So the compiler warns of a key that it cannot see to be free
 * of them. Specialise this as std::true_type if you know better. The warning comes where a map is
 * constructed, and compilers hide it if that is in a system header, as with std::make_unique(). */
template <class Key>
struct is_bytewise_key : std::false_type {
};

/** @cond */
namespace detail
{

template <class Key>
inline constexpr bool is_text_address =
    std::is_same_v<Key, const char *> || std::is_same_v<Key, char *>;
template <class Char, class Traits>
inline constexpr bool is_text_address<std::basic_string_view<Char, Traits>> = true;

/* Whether no byte of a Key is left over from an earlier value, padding apart. */
template <class Key>
constexpr bool has_no_idle_bytes();

#ifdef __has_builtin
#if __has_builtin(__builtin_clear_padding) && __has_builtin(__builtin_bit_cast)
#define WFE_IMPL_CLEARS_PADDING
#endif
#endif

/* A bit cast is constant unless its type has a union or a pointer in it. */
template <class Key, class = void>
inline constexpr bool is_bit_castable = false;
#ifdef WFE_IMPL_CLEARS_PADDING
template <class Key>
inline constexpr bool
    is_bit_castable<Key, std::enable_if_t<(static_cast<void>(__builtin_bit_cast(
                                               Key, std::array<unsigned char, sizeof(Key)>{})),
                                           true)>> = true;
#endif

/* Pointers are harmless, so the members of an aggregate are tried one by one. This initialises a
 * member only if that has no idle bytes. */
struct sound_member {
    template <class Member, std::enable_if_t<has_no_idle_bytes<Member>(), int> = 0>
    operator Member() &&;
    template <class Member, std::enable_if_t<!has_no_idle_bytes<Member>(), int> = 0>
    operator Member() && = delete;
};

template <class Void, class Key, class... Members>
inline constexpr bool is_built_from = false;
template <class Key, class... Members>
inline constexpr bool is_built_from<std::void_t<decltype(Key{Members{}...})>, Key, Members...> =
    true;

template <class Void, class Key, class... Members>
inline constexpr bool has_member_after = false;
template <class Key, class... Members>
inline constexpr bool
    has_member_after<std::void_t<decltype(Key{Members{}..., {}})>, Key, Members...> = true;

/* Each element of an array counts as a member. */
inline constexpr std::size_t most_members = 256;

template <class Key, class... Members>
constexpr bool has_sound_members()
{
    if constexpr (sizeof...(Members) < most_members &&
                  is_built_from<void, Key, Members..., sound_member>) {
        return has_sound_members<Key, Members..., sound_member>();
    } else {
        return is_built_from<void, Key, Members...> && !has_member_after<void, Key, Members...>;
    }
}

template <class Key>
constexpr bool has_no_idle_bytes()
{
    if constexpr (std::is_array_v<Key>) {
        return has_no_idle_bytes<std::remove_all_extents_t<Key>>();
    } else if constexpr (std::is_scalar_v<Key> || std::is_empty_v<Key> ||
                         is_bytewise_key<Key>::value ||
                         std::has_unique_object_representations_v<Key>) {
        return true;
    } else if constexpr (is_bit_castable<Key> || !std::is_aggregate_v<Key> ||
                         std::is_union_v<Key>) {
        return is_bit_castable<Key>;
    } else {
        return has_sound_members<Key>();
    }
}

/* Turns a number's bytes into ones that memcmp() orders as the numbers, or back. */
template <class Number>
class number_order
{
public:
    static void apply(unsigned char *bytes) noexcept
    {
        swap_if_little_endian(bytes);
        flip(bytes, (bytes[0] & sign) != 0);
    }

    static void undo(unsigned char *bytes) noexcept
    {
        flip(bytes, (bytes[0] & sign) == 0);
        swap_if_little_endian(bytes);
    }

private:
    static_assert(!std::is_same_v<Number, long double>, "a long double is no ordered key");
    static constexpr unsigned char sign = 0x80;

    static void swap_if_little_endian([[maybe_unused]] unsigned char *bytes) noexcept
    {
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        std::reverse(bytes, bytes + sizeof(Number));
#endif
    }

    static void flip(unsigned char *bytes, bool negative) noexcept
    {
        if (std::is_floating_point_v<Number> && negative) {
            std::transform(bytes, bytes + sizeof(Number), bytes,
                           [](unsigned char byte) { return static_cast<unsigned char>(~byte); });
        } else if (std::numeric_limits<Number>::is_signed) {
            bytes[0] ^= sign;
        }
    }
};

template <class Key, bool = std::is_enum_v<Key>>
struct number_of {
    using type = Key;
};
template <class Key>
struct number_of<Key, true> : std::underlying_type<Key> {
};

/* Writes a key as `size` bytes that are equal if the keys are, if it is `sound`, and reads it back.
 * With Ordered, memcmp() orders the bytes as `<` orders the keys; a struct goes by its own bytes.
 */
template <class Key, bool Ordered>
struct codec {
    static_assert(std::is_trivially_copyable_v<Key> && !std::is_array_v<Key>,
                  "a key must be std::string, or trivially copyable and no array");
#ifndef WFE_IMPL_CLEARS_PADDING
    static_assert(std::has_unique_object_representations_v<Key> || std::is_empty_v<Key> ||
                      std::is_same_v<Key, float> || std::is_same_v<Key, double>,
                  "this key may have padding, which this compiler cannot clear: give it only "
                  "integers, and no gaps");
#endif
    using number = typename number_of<Key>::type;
    static constexpr bool reordered =
        Ordered && (std::numeric_limits<number>::is_specialized || std::is_pointer_v<Key>);
    static constexpr std::size_t size = sizeof(Key);
    static constexpr bool sound =
        is_text_address<Key> ? is_bytewise_key<Key>::value : has_no_idle_bytes<Key>();

    static void write(const Key &key, unsigned char *bytes) noexcept
    {
        alignas(Key) unsigned char copy[size] = {};
        if constexpr (!std::is_empty_v<Key>) {
/* GCC can lose sight of the test that a std::optional has this value. */
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
            std::memcpy(copy, std::addressof(key), size);
#pragma GCC diagnostic pop
        }
#ifdef WFE_IMPL_CLEARS_PADDING
        __builtin_clear_padding(reinterpret_cast<Key *>(copy));
#endif
        if constexpr (reordered) {
            number_order<number>::apply(copy);
        }
        std::memcpy(bytes, copy, size);
    }

    /* By way of a copy, since the stored bytes may be less aligned than a Key. */
    static Key read(const unsigned char *bytes) noexcept
    {
        alignas(Key) unsigned char copy[size];
        std::memcpy(copy, bytes, size);
        if constexpr (reordered) {
            number_order<number>::undo(copy);
        }
        return *std::launder(reinterpret_cast<const Key *>(copy));
    }
};

template <class Key, bool Ordered>
struct codec<const Key, Ordered> : codec<Key, Ordered> {
};

/* A byte that tells whether there is a value; then the value, or zeros. */
template <class Value, bool Ordered>
struct codec<std::optional<Value>, Ordered> {
    using inner = codec<Value, Ordered>;
    static constexpr std::size_t size = 1 + inner::size;
    static constexpr bool sound = inner::sound;

    static void write(const std::optional<Value> &key, unsigned char *bytes) noexcept
    {
        std::memset(bytes, 0, size);
        if (key.has_value()) {
            bytes[0] = 1;
            inner::write(*key, bytes + 1);
        }
    }

    static std::optional<Value> read(const unsigned char *bytes) noexcept
    {
        return bytes[0] != 0 ? std::optional<Value>(std::in_place, inner::read(bytes + 1))
                             : std::optional<Value>();
    }
};

/* The index in a byte; then that alternative, and zeros. */
template <class... Values, bool Ordered>
struct codec<std::variant<Values...>, Ordered> {
    static_assert(sizeof...(Values) <= 256, "a variant key has at most 256 alternatives");
    using key_type = std::variant<Values...>;
    template <std::size_t Index>
    using inner = codec<std::variant_alternative_t<Index, key_type>, Ordered>;
    static constexpr std::size_t size = 1 + std::max({codec<Values, Ordered>::size...});
    static constexpr bool sound = (codec<Values, Ordered>::sound && ...);

    template <std::size_t Index = 0>
    static void write(const key_type &key, unsigned char *bytes) noexcept
    {
        if (const auto *const value = std::get_if<Index>(&key)) {
            std::memset(bytes, 0, size);
            bytes[0] = Index;
            inner<Index>::write(*value, bytes + 1);
        } else if constexpr (Index + 1 < sizeof...(Values)) {
            write<Index + 1>(key, bytes);
        } else {
            std::abort(); /* it is valueless, which no fixed-size key can make it */
        }
    }

    template <std::size_t Index = 0>
    static key_type read(const unsigned char *bytes) noexcept
    {
        if constexpr (Index + 1 < sizeof...(Values)) {
            if (bytes[0] != Index) {
                return read<Index + 1>(bytes);
            }
        }
        return key_type(std::in_place_index<Index>, inner<Index>::read(bytes + 1));
    }
};

/* The parts, one after the other. */
template <class Key, bool Ordered, class... Parts>
struct parts_codec {
    static constexpr std::size_t size = (0 + ... + codec<Parts, Ordered>::size);
    static constexpr bool sound = (codec<Parts, Ordered>::sound && ...);

    static void write(const Key &key, unsigned char *bytes) noexcept
    {
        std::apply(
            [&bytes](const Parts &...parts) {
                (codec<Parts, Ordered>::write(parts, step<Parts>(bytes)), ...);
            },
            key);
    }

    /* Braces evaluate from left to right. */
    static Key read(const unsigned char *bytes) noexcept
    {
        return Key{codec<Parts, Ordered>::read(step<Parts>(bytes))...};
    }

    template <class Part, class Byte>
    static Byte *step(Byte *&bytes) noexcept
    {
        return std::exchange(bytes, bytes + codec<Part, Ordered>::size);
    }
};

template <class First, class Second, bool Ordered>
struct codec<std::pair<First, Second>, Ordered>
    : parts_codec<std::pair<First, Second>, Ordered, First, Second> {
};

template <class... Parts, bool Ordered>
struct codec<std::tuple<Parts...>, Ordered> : parts_codec<std::tuple<Parts...>, Ordered, Parts...> {
};

template <class Element, std::size_t Count, bool Ordered>
struct codec<std::array<Element, Count>, Ordered> {
    using key_type = std::array<Element, Count>;
    using inner = codec<Element, Ordered>;
    static constexpr std::size_t size = Count * inner::size;
    static constexpr bool sound = inner::sound;

    static void write(const key_type &key, unsigned char *bytes) noexcept
    {
        for (const Element &element : key) {
            inner::write(element, std::exchange(bytes, bytes + inner::size));
        }
    }

    /* In raw storage, since an element may have no default constructor. */
    static key_type read(const unsigned char *bytes) noexcept
    {
        alignas(key_type) unsigned char copy[sizeof(key_type)];
        for (std::size_t i = 0; i != Count; i++) {
            ::new (copy + i * sizeof(Element)) Element(inner::read(bytes + i * inner::size));
        }
        return *std::launder(reinterpret_cast<const key_type *>(copy));
    }
};

/* A key's bytes, and the way back from them. `kept` is the same, but no longer depends on the key
 * that it was made from: that may be part of what a value is about to be built from. */
template <class Key, bool Ordered>
class key_bytes
{
    using coder = codec<Key, Ordered>;
    static_assert(!is_text_address<Key>,
                  "such a key would be compared by its address: use std::string");
    static_assert(coder::size <= WFE_DICT_MAX_KEY, "a key has at most WFE_DICT_MAX_KEY bytes");

public:
    using view = const Key &;
    using kept = key_bytes;
    static constexpr bool sound = coder::sound;

    explicit key_bytes(const Key &key) noexcept
    {
        coder::write(key, bytes_);
    }

    [[nodiscard]] const void *data() const noexcept
    {
        return bytes_;
    }

    [[nodiscard]] static std::size_t size() noexcept
    {
        return coder::size;
    }

    static Key from(const void *bytes, std::size_t /* size */) noexcept
    {
        return coder::read(static_cast<const unsigned char *>(bytes));
    }

private:
    alignas(Key) unsigned char bytes_[std::max<std::size_t>(coder::size, 1)];
};

class kept_string
{
public:
    explicit kept_string(std::string_view key) : size_(key.size())
    {
        if (size_ <= sizeof near_) {
            key.copy(near_, size_);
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

template <bool Ordered>
class key_bytes<std::string, Ordered> : public std::string_view
{
public:
    using view = std::string_view;
    using kept = kept_string;
    static constexpr bool sound = true;

    explicit key_bytes(std::string_view key) noexcept : std::string_view(key)
    {
    }

    static std::string_view from(const void *bytes, std::size_t size) noexcept
    {
        return {static_cast<const char *>(bytes), size};
    }
};

} // namespace detail
/** @endcond */

} // namespace wfe

#endif
