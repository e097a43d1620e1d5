/**
 * @file
 * @brief The dictionary for C++17: typed keys, and values that it builds and destroys.
 */
#ifndef WFE_DICT_HPP
#define WFE_DICT_HPP

#include <wfe/dict.h>
#include <wfe/map.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

struct dict_calls {
    using handle = wfe_dict_t;
    using config = wfe_dict_config_t;
    static constexpr bool ordered = false;
    static constexpr unsigned owns_values = WFE_DICT_OWNS_VALUES;
    static constexpr auto create = wfe_dict_create;
    static constexpr auto destroy = wfe_dict_destroy;
    static constexpr auto get = wfe_dict_get;
    static constexpr auto insert = wfe_dict_insert;
    static constexpr auto put = wfe_dict_put;
    static constexpr auto remove = wfe_dict_remove;
    static constexpr auto replace = wfe_dict_replace;
    static constexpr auto remove_if = wfe_dict_remove_if;
    static constexpr auto size = wfe_dict_size;
    static constexpr auto each = wfe_dict_each;
};

} // namespace detail
/** @endcond */

/** A hash map from Key to T for any number of threads. basic_map has its calls; see also dict.h.
 *
 * A hash in its config gets a string's characters, or a plain key's bytes with zeros for padding.
 * It should treat the bytes of a std::optional, std::variant, std::pair or std::tuple as opaque. */
template <class Key, class T>
class dict : public basic_map<Key, T, detail::dict_calls>
{
public:
    /** Makes an empty dictionary in @p arena, which must outlive it, or in the default arena. It
     * owns its values, whatever the flags of @p config say. */
    template <bool Sound = dict::bytes::sound, std::enable_if_t<Sound, int> = 0>
    explicit dict(wfe_arena_t *arena = nullptr, wfe_dict_config_t config = {})
        : dict::basic_map(arena, config)
    {
    }

    /** @cond */
    template <bool Sound = dict::bytes::sound, std::enable_if_t<!Sound, int> = 0>
    WFE_IMPL_DOUBTFUL_KEY explicit dict(wfe_arena_t *arena = nullptr, wfe_dict_config_t config = {})
        : dict::basic_map(arena, config)
    {
    }
    /** @endcond */

    /** As for_each(), but from @p cursor on; see wfe_dict_scan(). Start with 0.
     * @return Where to go on, or 0 at the end. */
    template <class Visit>
    [[nodiscard]] std::uint64_t scan(std::uint64_t cursor, Visit &&visit) const
    {
        this->iterate(
            [&](detail::relay_t relay, void *context) {
                return wfe_dict_scan(this->handle(), &cursor, relay, context);
            },
            visit);
        return cursor;
    }
};

} // namespace wfe

#endif
