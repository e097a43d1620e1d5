// Keys of the C++ maps: equal ones have equal bytes, and ordered ones have the right order.
#include <vector>

#include <wfe/dict.hpp>

#include "cpp/fixture.hpp"

struct vouched {
    std::optional<char> letter;
};

template <>
struct wfe::is_bytewise_key<vouched> : std::true_type {
};

namespace
{

#ifdef WFE_IMPL_CLEARS_PADDING
template <class Key>
constexpr bool is_sound = wfe::detail::key_bytes<Key, false>::sound;

union either {
    char letter;
    long number;
};

template <class Member>
struct beside_a_pointer {
    void *owner;
    Member member;
    char last[3];
};

struct measure {
    double value;
    bool exact;
};

static_assert(is_sound<measure> && is_sound<beside_a_pointer<measure>> &&
              is_sound<beside_a_pointer<beside_a_pointer<int>[2]>> && is_sound<vouched>);
static_assert(!is_sound<either> && !is_sound<beside_a_pointer<either[2]>> &&
              !is_sound<beside_a_pointer<std::optional<int>>> &&
              !is_sound<beside_a_pointer<std::variant<char, long>>> &&
              !is_sound<std::optional<either>> && !is_sound<std::pair<int, const char *>>);
#endif

// `set` gives each key an earlier value first, which leaves its bytes behind.
template <class Key, class Set>
void check_one_entry(const Key &expected, Set set)
{
    const wfe::arena arena;
    wfe::dict<Key, int> dict(arena);
    for (int earlier = 1; earlier < 4; earlier++) {
        Key key;
        set(key, earlier << 20);
        assert_int_equal(dict.insert_or_assign(key, earlier), earlier == 1);
    }
    assert_true(dict.get(expected) == 3);
    dict.for_each([&](const Key &key, int) { assert_true(key == expected); });
}

void what_a_key_held_before_does_not_count(void **)
{
    using maybe = std::optional<int>;
    using choice = std::variant<std::monostate, char, long, maybe>;
    check_one_entry(maybe(), [](maybe &key, int earlier) { (key = earlier).reset(); });
    check_one_entry(choice('a'), [](choice &key, long earlier) { (key = earlier) = 'a'; });
    check_one_entry(choice(),
                    [](choice &key, long earlier) { (key = earlier) = std::monostate(); });
    check_one_entry(choice(maybe()),
                    [](choice &key, int earlier) { key.emplace<maybe>(earlier).reset(); });
    check_one_entry(std::array<maybe, 2>{{{}, 7}}, [](auto &key, int earlier) {
        key = {earlier, 7};
        key[0].reset();
    });
    check_one_entry(std::tuple<char, maybe>('a', {}), [](auto &key, int earlier) {
        key = {'a', earlier};
        std::get<1>(key).reset();
    });
}

template <bool Ordered, class Key>
void check_bytes(const std::vector<Key> &ascending)
{
    using bytes = wfe::detail::key_bytes<Key, Ordered>;
    for (std::size_t i = 0; i < ascending.size(); i++) {
        const bytes later(ascending[i]);
        assert_true(bytes::from(later.data(), bytes::size()) == ascending[i]);
        for (std::size_t j = 0; j < i; j++) {
            const int order = std::memcmp(bytes(ascending[j]).data(), later.data(), bytes::size());
            assert_true(ascending[j] < ascending[i] && (Ordered ? order < 0 : order != 0));
        }
    }
}

template <class Key>
void check_order(const std::vector<Key> &ascending)
{
    check_bytes<false>(ascending);
    check_bytes<true>(ascending);
}

void keys_come_back_and_keep_their_order(void **)
{
    enum class level : short {
        low = -300,
        high = 2
    };
    const double huge = std::numeric_limits<double>::infinity();
    check_order<std::int64_t>({INT64_MIN, -256, -1, 0, 1, 255, 256, INT64_MAX});
    check_order<unsigned>({0, 255, 256, 1U << 31, UINT_MAX});
    check_order<double>({-huge, -2.5, -1e-310, 0, 1e-310, 1, 256, huge});
    check_order<level>({level::low, level::high});
    check_order<std::optional<int>>({{}, -1, 0, 256});
    check_order<std::variant<int, bool>>({-1, 0, 256, false, true});
    check_order<std::pair<short, long>>({{-1, 9}, {1, -9}, {1, 256}, {256, 0}});
    check_order<std::array<int, 2>>({{-1, 9}, {1, 1}, {1, 256}});
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(what_a_key_held_before_does_not_count),
        cmocka_unit_test(keys_come_back_and_keep_their_order),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
