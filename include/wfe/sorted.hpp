/**
 * @file
 * @brief The sorted map for C++17: typed keys in order, and ranges of them.
 */
#ifndef WFE_SORTED_HPP
#define WFE_SORTED_HPP

#include <wfe/map.hpp>
#include <wfe/sorted.h>

namespace wfe
{

/** @cond */
namespace detail
{

struct sorted_calls {
    using handle = wfe_sorted_t;
    using config = wfe_sorted_config_t;
    static constexpr bool ordered = true;
    static constexpr unsigned owns_values = WFE_SORTED_OWNS_VALUES;
    static constexpr auto create = wfe_sorted_create;
    static constexpr auto destroy = wfe_sorted_destroy;
    static constexpr auto get = wfe_sorted_get;
    static constexpr auto insert = wfe_sorted_insert;
    static constexpr auto put = wfe_sorted_put;
    static constexpr auto remove = wfe_sorted_remove;
    static constexpr auto replace = wfe_sorted_replace;
    static constexpr auto remove_if = wfe_sorted_remove_if;
    static constexpr auto size = wfe_sorted_size;

    static int each(wfe_sorted_t *map, relay_t relay, void *context)
    {
        return wfe_sorted_scan(map, nullptr, 0, 0, relay, context);
    }
};

} // namespace detail
/** @endcond */

/** A map from Key to T that keeps its keys in order, for any number of threads. basic_map has the
 * calls on one key, and its for_each() goes from the lowest key up; see also sorted.h.
 *
 * Strings, numbers and enumerations are ordered as by `<`, and so are pairs, tuples, arrays,
 * optionals and variants of numbers. A plain struct is ordered by its bytes. */
template <class Key, class T>
class sorted : public basic_map<Key, T, detail::sorted_calls>
{
    using base = basic_map<Key, T, detail::sorted_calls>;
    using bytes = typename base::bytes;

public:
    /** How keys are passed. */
    using key_view = typename base::key_view;

    /** Some of a map's keys, and a direction. Each call on it gives another range, as in
     * `map.from(10).below(20).reversed().for_each(visit)`. A limit never widens a range. It copies
     * its limits and reads nothing until for_each(), so it may be kept and used again, for as long
     * as the map exists. */
    class range
    {
    public:
        /** The keys of this range that are not before @p key. */
        [[nodiscard]] range from(key_view key) const
        {
            return with(&range::low_, key, false);
        }

        /** The keys of this range that are after @p key. */
        [[nodiscard]] range above(key_view key) const
        {
            return with(&range::low_, key, true);
        }

        /** The keys of this range that are not after @p key. */
        [[nodiscard]] range up_to(key_view key) const
        {
            return with(&range::high_, key, false);
        }

        /** The keys of this range that are before @p key. */
        [[nodiscard]] range below(key_view key) const
        {
            return with(&range::high_, key, true);
        }

        /** The same keys, visited in the other direction. Low and high limits keep their roles. */
        [[nodiscard]] range reversed() const
        {
            range other = *this;
            other.reverse_ = !reverse_;
            return other;
        }

        /** As basic_map::for_each(), over this range, and beside writers as wfe_sorted_scan(). */
        template <class Visit>
        void for_each(Visit &&visit) const
        {
            base::iterate(
                [this](detail::relay_t relay, void *context) { return scan(relay, context); },
                visit);
        }

        /** Gives a copy of the first entry that for_each() would visit, if there is one. */
        [[nodiscard]] auto first() const
        {
            std::optional<std::pair<Key, std::remove_cv_t<T>>> entry;
            for_each([&entry](key_view key, const T &value) {
                entry.emplace(key, value);
                return false;
            });
            return entry;
        }

    private:
        friend sorted;

        struct limit {
            std::conditional_t<std::is_same_v<Key, std::string>, std::string, bytes> key;
            bool exclusive;

            [[nodiscard]] std::string_view text() const noexcept
            {
                return {static_cast<const char *>(key.data()), key.size()};
            }

            /* Whether a key with these bytes is beyond it, as a low or a high limit. */
            [[nodiscard]] bool excludes(std::string_view other, bool is_low) const noexcept
            {
                const int order = other.compare(text());
                return order == 0 ? exclusive : (order < 0) == is_low;
            }
        };

        explicit range(wfe_sorted_t *map) noexcept : map_(map)
        {
        }

        [[nodiscard]] range with(std::optional<limit> range::*side, key_view key,
                                 bool exclusive) const
        {
            range other = *this;
            limit fresh{decltype(limit::key)(key), exclusive};
            const std::optional<limit> &old = this->*side;
            if (!old || !old->excludes(fresh.text(), side == &range::low_)) {
                other.*side = std::move(fresh);
            }
            return other;
        }

        [[nodiscard]] bool is_past_end(const void *key, std::size_t size) const noexcept
        {
            const limit &end = reverse_ ? *low_ : *high_;
            return end.excludes({static_cast<const char *>(key), size}, reverse_);
        }

        int scan(detail::relay_t relay, void *context) const
        {
            struct bounded {
                const range *within;
                detail::relay_t relay;
                void *context;
            } state{this, relay, context};
            if (reverse_ ? low_ : high_) {
                context = &state;
                relay = [](const void *key, std::size_t size, void *value, void *outer) {
                    const bounded &own = *static_cast<const bounded *>(outer);
                    return !own.within->is_past_end(key, size) &&
                           own.relay(key, size, value, own.context);
                };
            }
            const std::optional<limit> &start = reverse_ ? high_ : low_;
            const unsigned flags = (reverse_ ? unsigned{WFE_SORTED_REVERSE} : 0) |
                                   (start && start->exclusive ? unsigned{WFE_SORTED_EXCLUSIVE} : 0);
            return wfe_sorted_scan(map_, start ? start->key.data() : nullptr,
                                   start ? start->key.size() : 0, flags, relay, context);
        }

        wfe_sorted_t *map_;
        std::optional<limit> low_, high_;
        bool reverse_ = false;
    };

    /** Makes an empty map in @p arena, which must outlive it, or in the default arena. It owns its
     * values, whatever the flags of @p config say. */
    template <bool Sound = bytes::sound, std::enable_if_t<Sound, int> = 0>
    explicit sorted(wfe_arena_t *arena = nullptr, wfe_sorted_config_t config = {})
        : base(arena, config)
    {
    }

    /** @cond */
    template <bool Sound = bytes::sound, std::enable_if_t<!Sound, int> = 0>
    WFE_IMPL_DOUBTFUL_KEY explicit sorted(wfe_arena_t *arena = nullptr,
                                          wfe_sorted_config_t config = {})
        : base(arena, config)
    {
    }
    /** @endcond */

    /** Every key. */
    [[nodiscard]] range all() const noexcept
    {
        return range(this->handle());
    }

    /** The keys that are not before @p key. */
    [[nodiscard]] range from(key_view key) const
    {
        return all().from(key);
    }

    /** The keys that are after @p key. */
    [[nodiscard]] range above(key_view key) const
    {
        return all().above(key);
    }

    /** The keys that are not after @p key. */
    [[nodiscard]] range up_to(key_view key) const
    {
        return all().up_to(key);
    }

    /** The keys that are before @p key. */
    [[nodiscard]] range below(key_view key) const
    {
        return all().below(key);
    }

    /** The keys that start with @p prefix, in a map whose keys are strings. */
    template <class Text = Key, std::enable_if_t<std::is_same_v<Text, std::string>, int> = 0>
    [[nodiscard]] range starting_with(std::string_view prefix) const
    {
        /* The first string after them all, unless there is none. */
        std::string end(prefix.substr(0, prefix.find_last_not_of('\xFF') + 1));
        if (end.empty()) {
            return from(prefix);
        }
        end.back() = static_cast<char>(static_cast<unsigned char>(end.back()) + 1);
        return from(prefix).below(end);
    }
};

} // namespace wfe

#endif
