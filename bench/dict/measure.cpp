/*
 * usage: measure_dict TABLE string|integer KEYS THREADS SECONDS
 *
 * Grows one table from empty to KEYS keys, and runs each mix on it for SECONDS. With SECONDS of 0
 * it times every insert of the growth instead. Prints a NAME=VALUE pair for each result, and fails
 * if a value or the table's size is wrong.
 */
#include <algorithm>
#include <atomic>
#include <chrono>
#include <ctime>
#include <thread>
#include <vector>

#include <mimalloc.h>

#include "../harness/resident.h"
#include "../harness/turns.h"
#include "tables.hpp"

namespace
{

using steady = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

struct plan {
    std::uint64_t keys;
    unsigned threads;
    seconds duration;
};

/* Shares are in percent; removes have the rest. Keys are drawn evenly from `spread` times as many
 * as the table has. */
struct mix {
    const char *name;
    unsigned gets, puts, inserts, spread;
};

/* The first needs the keys that the growth left. */
constexpr std::array<mix, 3> mixes{
    {{"updates", 90, 10, 0, 1}, {"reads", 90, 0, 5, 2}, {"writes", 0, 0, 50, 2}}};

/* Requests are made ahead, as a program's keys would be in memory before it looks them up. */
constexpr std::size_t batch_size = 64;

struct tally {
    std::uint64_t operations = 0;
    std::int64_t growth = 0;
};

template <class Table, class Work>
seconds on_threads(unsigned count, const Work &work)
{
    std::vector<std::thread> threads;
    threads.reserve(count);
    const steady::time_point start = steady::now();
    for (unsigned index = 0; index < count; index++) {
        threads.emplace_back([&work, index] {
            [[maybe_unused]] const typename Table::member member;
            work(index);
        });
    }
    for (std::thread &thread : threads) {
        thread.join();
    }
    return steady::now() - start;
}

template <class Key, class Table>
void run_batch(Table &table, const mix &mix, std::uint64_t range, std::uint64_t &state,
               tally &tally)
{
    struct request {
        Key key;
        std::uint64_t number, choice;
    };
    std::array<request, batch_size> batch;
    for (request &next : batch) {
        state += golden;
        const std::uint64_t random = fold(state, state ^ golden >> 1);
        const std::uint64_t number = (random >> 32) * range >> 32;
        next = {Key(number), number, (random & UINT32_MAX) * 100 >> 32};
    }
    for (const auto &[key, number, choice] : batch) {
        if (std::uint64_t value = 0; choice < mix.gets) {
            require(table.get(key, value) ? value == number : mix.spread > 1, "a get is wrong");
        } else if (choice < mix.gets + mix.puts) {
            table.put(key, number);
        } else if (choice < mix.gets + mix.puts + mix.inserts) {
            tally.growth += table.insert(key, number);
        } else {
            tally.growth -= table.remove(key);
        }
    }
    tally.operations += batch_size;
}

/* Gives the change in the number of keys. */
template <class Key, class Table>
std::int64_t run_mix(Table &table, const plan &plan, const mix &mix)
{
    constexpr unsigned batches_per_look_at_clock = 16;
    std::atomic<std::uint64_t> operations{0};
    std::atomic<std::int64_t> growth{0};
    const unsigned turns = turns_in(plan.duration.count());
    seconds taken{};
    for (unsigned turn = 0; turn < turns; turn++) {
        turn_await();
        const auto end = steady::now() + plan.duration / turns;
        taken += on_threads<Table>(plan.threads, [&](unsigned index) {
            tally own;
            std::uint64_t state =
                fold(turn * plan.threads + index + 1, golden) + mix.gets + mix.inserts;
            do {
                for (unsigned i = 0; i < batches_per_look_at_clock; i++) {
                    run_batch<Key>(table, mix, plan.keys * mix.spread, state, own);
                }
            } while (steady::now() < end);
            operations += own.operations;
            growth += own.growth;
        });
    }
    std::printf("%s=%f\n", mix.name, static_cast<double>(operations) / taken.count() / 1e6);
    return growth;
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
    const std::string sample(100, ' ');
    require(mi_is_in_heap_region(sample.data()), "operator new does not come from mimalloc");
    const plan plan{std::stoull(argv[3]), static_cast<unsigned>(std::stoul(argv[4])),
                    seconds(std::stod(argv[5]))};
    require(plan.keys > 0 && plan.keys <= INT32_MAX && plan.threads > 0,
            "KEYS must be 1 to 2^31 - 1, and THREADS at least 1");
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
