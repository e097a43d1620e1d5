/*
 * usage: measure_sorted MAP string|integer KEYS THREADS SECONDS
 *
 * Grows one map from empty to KEYS keys that come in no order, and runs each mix on it for SECONDS.
 * Prints a NAME=VALUE pair for each result, and fails if a value, a scan or the size is wrong.
 */
#include "../harness/resident.h"
#include "maps.hpp"

namespace
{

/* Shares are in percent. Inserts and removes have half of the rest each. Keys are drawn evenly from
 * twice as many as the map has, so half of the calls find theirs. */
struct mix {
    const char *name;
    unsigned gets, scans;
};

/* Writes come first, so that the others meet a map that has been in use. */
constexpr std::array<mix, 4> mixes{
    {{"writes", 0, 0}, {"reads", 90, 0}, {"scans", 0, 100}, {"busy_scans", 0, 90}}};

constexpr unsigned scan_length = 100;

/* The eight bytes in which keys differ, as a number that is in their order. */
std::uint64_t rank_of(std::uint64_t key)
{
    return key;
}

std::uint64_t rank_of(std::string_view key)
{
    std::uint64_t letters = 0;
    std::memcpy(&letters, key.data() + sizeof letters, sizeof letters);
    return be64toh(letters);
}

/* Reads each key and each value, as a program would. */
template <class Key, class Map>
void scan_from(Map &map, const Key &from)
{
    if constexpr (Map::scans) {
        struct {
            std::uint64_t least, values = 0;
            unsigned count = 0, in_order = 0;
        } seen{rank_of(from.view())};
        map.scan(from, [&seen](const auto &key, std::uint64_t value) {
            seen.in_order += rank_of(key) >= seen.least;
            seen.least = rank_of(key) + 1;
            seen.values |= value;
            return ++seen.count < scan_length;
        });
        require(seen.in_order == seen.count && seen.values <= UINT32_MAX, "a scan is wrong");
    }
}

template <class Key, class Map>
std::int64_t run_mix(Map &map, const plan &plan, const mix &mix)
{
    return run_requests<Key, Map>(
        plan, mix.name, 2 * plan.keys,
        [&](const Key &key, std::uint64_t number, std::uint64_t percent) -> int {
            if (std::uint64_t value = 0; percent < mix.gets) {
                require(!map.get(key, value) || value == number, "a get is wrong");
            } else if (percent < mix.gets + mix.scans) {
                scan_from(map, key);
            } else {
                return percent % 2 == 0 ? map.insert(key, number) : -map.remove(key);
            }
            return 0;
        });
}

template <class Key, class Map>
[[noreturn]] void measure(const plan &plan)
{
    [[maybe_unused]] const typename Map::member member;
    const double kib_before = resident_kib();
    Map map;
    const seconds taken = on_threads<Map>(plan.threads, [&](unsigned index) {
        for (std::uint64_t number = index; number < plan.keys; number += plan.threads) {
            require(map.insert(Key(number), number), "a new key was refused");
        }
    });
    std::printf("growth=%f\n", static_cast<double>(plan.keys) / taken.count() / 1e6);
    auto size = static_cast<std::int64_t>(plan.keys);
    for (const mix &mix : mixes) {
        if (Map::scans || mix.scans == 0) {
            size += run_mix<Key>(map, plan, mix);
        }
    }
    require(static_cast<std::int64_t>(map.size()) == size, "the size does not add up");
    print_peak_resident();
    std::printf("key_bytes=%f\n",
                (peak_resident_kib() - kib_before) * 1024 / static_cast<double>(size));
    /* Taking the map apart would only lengthen the run. */
    std::fflush(stdout);
    std::_Exit(EXIT_SUCCESS);
}

template <class Key>
void measure_named(std::string_view name, const plan &plan)
{
    if (name == "libwfe") {
        measure<Key, wfe_map<Key>>(plan);
    } else if (name == "tbb") {
        measure<Key, tbb_map<Key>>(plan);
    } else if (name == "libcds") {
        measure<Key, cds_map<Key>>(plan);
    } else if (name == "absl") {
        measure<Key, absl_map<Key>>(plan);
    }
}

} // namespace

int main(int argc, char **argv)
try {
    require(argc == 6, "usage: measure_sorted MAP string|integer KEYS THREADS SECONDS");
    const plan plan = read_plan(argv + 3);
    if (std::string_view(argv[2]) == "string") {
        measure_named<string_key>(argv[1], plan);
    } else if (std::string_view(argv[2]) == "integer") {
        measure_named<integer_key>(argv[1], plan);
    }
    require(false, "MAP must be libwfe, tbb, libcds or absl, and the keys string or integer");
} catch (const std::exception &error) {
    require(false, error.what());
}
