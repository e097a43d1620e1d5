/* What the benchmarks of maps share: their threads, and a timed stream of requests for keys. */
#ifndef WFE_BENCH_DICT_REQUESTS_HPP
#define WFE_BENCH_DICT_REQUESTS_HPP

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#include <mimalloc.h>

#include "../harness/turns.h"
#include "keys.hpp"

using steady = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

inline void require(bool condition, const char *what)
{
    if (!condition) {
        std::fprintf(stderr, "%s: %s\n", program_invocation_short_name, what);
        std::_Exit(EXIT_FAILURE);
    }
}

/* A map's `member` lives on each thread that uses it. */
struct no_membership {
};

struct plan {
    std::uint64_t keys;
    unsigned threads;
    seconds duration;
};

/* From the arguments KEYS THREADS SECONDS. */
inline plan read_plan(char *const *arguments)
{
    const std::string sample(100, ' ');
    require(mi_is_in_heap_region(sample.data()), "operator new does not come from mimalloc");
    const plan plan{std::stoull(arguments[0]), static_cast<unsigned>(std::stoul(arguments[1])),
                    seconds(std::stod(arguments[2]))};
    require(plan.keys > 0 && plan.keys <= INT32_MAX && plan.threads > 0,
            "KEYS must be 1 to 2^31 - 1, and THREADS at least 1");
    return plan;
}

template <class Map, class Work>
seconds on_threads(unsigned count, const Work &work)
{
    std::vector<std::thread> threads;
    threads.reserve(count);
    const steady::time_point start = steady::now();
    for (unsigned index = 0; index < count; index++) {
        threads.emplace_back([&work, index] {
            [[maybe_unused]] const typename Map::member member;
            work(index);
        });
    }
    for (std::thread &thread : threads) {
        thread.join();
    }
    return steady::now() - start;
}

/* Requests are made ahead, as a program's keys would be in memory before it looks them up. */
inline constexpr std::size_t batch_size = 64;

template <class Key, class Serve>
std::int64_t run_batch(const Serve &serve, std::uint64_t range, std::uint64_t &state)
{
    struct request {
        Key key;
        std::uint64_t number, percent;
    };
    std::array<request, batch_size> batch;
    for (request &next : batch) {
        state += golden;
        const std::uint64_t random = fold(state, state ^ golden >> 1);
        const std::uint64_t number = (random >> 32) * range >> 32;
        next = {Key(number), number, (random & UINT32_MAX) * 100 >> 32};
    }
    std::int64_t growth = 0;
    for (const auto &[key, number, percent] : batch) {
        growth += serve(key, number, percent);
    }
    return growth;
}

/* Calls `serve(key, its number, a number below 100)` for the plan's duration, with keys drawn
 * evenly from `range`, and prints the rate as `name`. Each call gives its change in the number of
 * keys, and this gives their sum. */
template <class Key, class Map, class Serve>
std::int64_t run_requests(const plan &plan, const char *name, std::uint64_t range,
                          const Serve &serve)
{
    constexpr unsigned batches_per_look_at_clock = 16;
    const std::uint64_t seed = std::hash<std::string_view>()(name);
    std::atomic<std::uint64_t> operations{0};
    std::atomic<std::int64_t> growth{0};
    const unsigned turns = turns_in(plan.duration.count());
    seconds taken{};
    for (unsigned turn = 0; turn < turns; turn++) {
        turn_await();
        const auto end = steady::now() + plan.duration / turns;
        taken += on_threads<Map>(plan.threads, [&](unsigned index) {
            std::uint64_t state = fold(turn * plan.threads + index + 1, golden) + seed;
            std::uint64_t batches = 0;
            std::int64_t own_growth = 0;
            do {
                own_growth += run_batch<Key>(serve, range, state);
            } while (++batches % batches_per_look_at_clock != 0 || steady::now() < end);
            operations += batches * batch_size;
            growth += own_growth;
        });
    }
    std::printf("%s=%f\n", name, static_cast<double>(operations) / taken.count() / 1e6);
    return growth;
}

#endif
