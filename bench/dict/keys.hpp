/* The two kinds of key, each made from a number, and the hash that the peers get. */
#ifndef WFE_BENCH_DICT_KEYS_HPP
#define WFE_BENCH_DICT_KEYS_HPP

#include <array>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

inline constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;

inline std::uint64_t fold(std::uint64_t a, std::uint64_t b)
{
    __extension__ const auto product = static_cast<unsigned __int128>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

/* Has no secret, and is cheaper than both std::hash and the dictionary's own. */
struct peer_hash {
    using is_transparent = void;

    std::size_t operator()(std::uint64_t key) const
    {
        return fold(key ^ golden, golden);
    }

    /* For 8 bytes or more. */
    std::size_t operator()(std::string_view key) const
    {
        std::uint64_t word = 0;
        std::uint64_t hash = key.size();
        for (std::size_t at = 0; at + sizeof word < key.size(); at += sizeof word) {
            std::memcpy(&word, key.data() + at, sizeof word);
            hash = fold(hash ^ word, golden);
        }
        std::memcpy(&word, key.data() + key.size() - sizeof word, sizeof word);
        return fold(hash ^ word, golden);
    }
};

class integer_key
{
public:
    using stored = std::uint64_t;

    integer_key() = default;
    explicit integer_key(std::uint64_t number) : word_(number * golden)
    {
    }

    [[nodiscard]] std::uint64_t view() const
    {
        return word_;
    }

    [[nodiscard]] std::string_view bytes() const
    {
        return {reinterpret_cast<const char *>(&word_), sizeof word_};
    }

private:
    std::uint64_t word_ = 0;
};

/* 24 bytes, such as "session:cabaaaaa@example". */
class string_key
{
public:
    using stored = std::string;

    string_key() = default;
    explicit string_key(std::uint64_t number)
    {
        /* A letter for each four bits of a number below 2^32. */
        std::uint64_t letters = (number | number << 16) & 0x0000FFFF0000FFFF;
        letters = (letters | letters << 8) & 0x00FF00FF00FF00FF;
        letters = ((letters | letters << 4) & 0x0F0F0F0F0F0F0F0F) + 0x6161616161616161;
        std::memcpy(text_.data(), "session:________@example", text_.size());
        std::memcpy(text_.data() + sizeof letters, &letters, sizeof letters);
    }

    [[nodiscard]] std::string_view view() const
    {
        return {text_.data(), text_.size()};
    }

    [[nodiscard]] std::string_view bytes() const
    {
        return view();
    }

private:
    std::array<char, 24> text_{};
};

#endif
