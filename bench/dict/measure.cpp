/*
 * usage: measure_dict TABLE string|integer KEYS THREADS SECONDS
 *
 * Grows one table from empty to KEYS keys, and runs each mix on it for SECONDS. With SECONDS of 0
 * it times every insert of the growth instead. Prints a NAME=VALUE pair for each result, and fails
 * if a value or the table's size is wrong.
 */
#include <algorithm>
#include <ctime>
#include <vector>

#include "../harness/resident.h"
#include "tables.hpp"

namespace
{

/* Shares are in percent; removes have the rest. Keys are drawn evenly from `spread` times as many
 * as the table has. */
struct mix {
    const char *name;
    unsigned gets, puts, inserts, spread;
};

/* The first needs the keys that the growth left. */
constexpr std::array<mix, 3> mixes{
    {{"updates", 90, 10, 0, 1}, {"reads", 90, 0, 5, 2}, {"writes", 0, 0, 50, 2}}};

/* Gives the change in the number of keys. */
template <class Key, class Table>
std::int64_t run_mix(Table &table, const plan &plan, const mix &mix)
{
    return run_requests<Key, Table>(
        plan, mix.name, plan.keys * mix.spread,
        [&](const Key &key, std::uint64_t number, std::uint64_t percent) -> int {
            if (std::uint64_t value = 0; percent < mix.gets) {
                require(table.get(key, value) ? value == number : mix.spread > 1, "a get is wrong");
            } else if (percent < mix.gets + mix.puts) {
                table.put(key, number);
            } else {
                return percent < mix.gets + mix.puts + mix.inserts ? table.insert(key, number)
                                                                   : -table.remove(key);
            }
            return 0;
        });
}

/* Keeps the longest time between two laps, in milliseconds. */
class stopwatch
{
public:
    explicit stopwatch(clockid_t clock) : clock_(clock), last_(now())
    {
    }

    void lap()
    {
        const double time = now();
        longest_ = std::max(longest_, time - last_);
        last_ = time;
    }

    double longest() const
    {
        return longest_;
    }

private:
    double now() const
    {
        timespec time{};
        clock_gettime(clock_, &time);
        return static_cast<double>(time.tv_sec) * 1e3 + static_cast<double>(time.tv_nsec) / 1e6;
    }

    clockid_t clock_;
    double last_, longest_ = 0;
};

template <class Key, class Table>
void grow(Table &table, const plan &plan, bool timed)
{
    std::vector<double> longest(plan.threads);
    std::vector<double> longest_cpu(plan.threads);
    const seconds taken = on_threads<Table>(plan.threads, [&](unsigned index) {
        stopwatch wall(CLOCK_MONOTONIC);
        stopwatch cpu(CLOCK_THREAD_CPUTIME_ID);
        for (std::uint64_t number = index; number < plan.keys; number += plan.threads) {
            require(table.insert(Key(number), number), "a new key was refused");
            if (timed) {
                wall.lap();
                cpu.lap();
            }
        }
        longest[index] = wall.longest();
        longest_cpu[index] = cpu.longest();
    });
    require(table.size() == plan.keys, "the size is wrong after growth");
    if (timed) {
        std::printf("longest=%f\n", *std::max_element(longest.begin(), longest.end()));
        std::printf("longest_cpu=%f\n", *std::max_element(longest_cpu.begin(), longest_cpu.end()));
    } else {
        std::printf("growth=%f\n", static_cast<double>(plan.keys) / taken.count() / 1e6);
    }
}

template <class Key, class Table>
[[noreturn]] void measure(const plan &plan)
{
    [[maybe_unused]] const typename Table::member member;
    Table table;
    const bool timed = plan.duration == seconds::zero();
    grow<Key>(table, plan, timed);
    if (!timed) {
        auto size = static_cast<std::int64_t>(plan.keys);
        for (const mix &mix : mixes) {
            size += run_mix<Key>(table, plan, mix);
        }
        require(static_cast<std::int64_t>(table.size()) == size, "the size does not add up");
        print_peak_resident();
    }
    /* Taking millions of keys apart would only lengthen the run. */
    std::fflush(stdout);
    std::_Exit(EXIT_SUCCESS);
}

template <class Key>
void measure_named(std::string_view table, const plan &plan)
{
    if (table == "libwfe") {
        measure<Key, wfe_table<Key>>(plan);
    } else if (table == "libcuckoo") {
        measure<Key, cuckoo_table<Key>>(plan);
    } else if (table == "tbb") {
        measure<Key, tbb_table<Key>>(plan);
    } else if (table == "cds_lfht") {
        measure<Key, lfht_table<Key>>(plan);
    }
}

} // namespace

int main(int argc, char **argv)
try {
    require(argc == 6, "usage: measure_dict TABLE string|integer KEYS THREADS SECONDS");
    const plan plan = read_plan(argv + 3);
    if (std::string_view(argv[2]) == "string") {
        measure_named<string_key>(argv[1], plan);
    } else if (std::string_view(argv[2]) == "integer") {
        measure_named<integer_key>(argv[1], plan);
    }
    require(false,
            "TABLE must be libwfe, libcuckoo, tbb or cds_lfht, and the keys string or integer");
} catch (const std::exception &error) {
    require(false, error.what());
}
