/*
 * usage: measure_queue QUEUE pairs|spaced|pipe|waiting THREADS SECONDS
 *
 * pairs    each thread pushes and pops in turn
 * spaced   the same, with some work between the calls
 * pipe     half of the threads push, and the others pop, and yield if the queue is empty
 * waiting  a pipe with a capacity, in which both sides sleep
 *
 * Two thirds of SECONDS go to throughput, which counts pushes and successful pops. The rest goes to
 * timing each such call. Fails if the values that came out are not those that went in.
 */
#include <atomic>
#include <cstdio>
#include <string>
#include <thread>
#include <vector>

#include <sched.h>

#include "../harness/clock.h"
#include "../harness/histogram.h"
#include "../harness/turns.h"
#include "queues.hpp"

namespace
{

struct plan {
    std::string shape;
    unsigned threads;
    double seconds;
};

constexpr unsigned calls_per_look_at_clock = 1024;
/* Tells a consumer to stop. The other values count up from it. */
constexpr std::uintptr_t last_value = 1;

struct alignas(128) tally {
    std::uint64_t calls = 0, pushed = 0, popped = 0; /* the last two are sums of values */
    histogram latencies{};
};

/* One thread's calls in one turn. */
template <class Queue, bool Timed>
class caller
{
public:
    caller(Queue &queue, tally &tally) : queue_(queue), tally_(tally)
    {
    }

    void push()
    {
        const std::uint64_t start = Timed ? clock_ticks() : 0;
        queue_.push(reinterpret_cast<char *>(++next_));
        tally_.pushed += next_;
        count(start);
    }

    /* Gives false for the last value. */
    bool pop()
    {
        for (;; std::this_thread::yield()) {
            const std::uint64_t start = Timed ? clock_ticks() : 0;
            const auto value = reinterpret_cast<std::uintptr_t>(queue_.pop());
            if (value == last_value) {
                return false;
            }
            if (value != 0) {
                tally_.popped += value;
                count(start);
                return true;
            }
        }
    }

    /* A chain of 16 to 79 multiplications: some tens of nanoseconds. */
    void work()
    {
        for (std::uint64_t left = 16 + (noise_ >> 58); left > 0; left--) {
            noise_ = noise_ * 6364136223846793005U + 1;
            __asm__ volatile("" : "+r"(noise_));
        }
    }

private:
    void count(std::uint64_t start)
    {
        tally_.calls++;
        if constexpr (Timed) {
            histogram_add(&tally_.latencies, clock_ticks() - start);
        }
    }

    Queue &queue_;
    tally &tally_;
    std::uintptr_t next_ = last_value;
    std::uint64_t noise_ = reinterpret_cast<std::uintptr_t>(this);
};

/* Deals the threads out to the processors. In a turn this short, the system may leave them all on
 * one, where they would not contend. */
void pin(unsigned index)
{
    cpu_set_t allowed;
    require(sched_getaffinity(0, sizeof allowed, &allowed) == 0, "cannot list the processors");
    unsigned left = index % static_cast<unsigned>(CPU_COUNT(&allowed));
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &allowed) && left-- != 0) {
            CPU_CLR(cpu, &allowed);
        }
    }
    require(sched_setaffinity(0, sizeof allowed, &allowed) == 0, "cannot pin a thread");
}

template <class Step>
void repeat_until(double end, const Step &step)
{
    do {
        for (unsigned i = 0; i < calls_per_look_at_clock; i++) {
            step();
        }
    } while (clock_seconds() < end);
}

/* A pipe's turn lasts until the consumers have emptied the queue. */
template <bool Timed, class Queue>
void run_turn(Queue &queue, const plan &plan, double end, std::vector<tally> &tallies)
{
    std::atomic<unsigned> producers{plan.threads / 2};
    const auto run = [&](unsigned index) {
        pin(index);
        caller<Queue, Timed> own(queue, tallies[index]);
        if (plan.shape == "pairs") {
            repeat_until(end, [&] { own.push(), own.pop(); });
        } else if (plan.shape == "spaced") {
            repeat_until(end, [&] { own.push(), own.work(), own.pop(), own.work(); });
        } else if (index < plan.threads / 2) {
            while (own.pop()) {
            }
        } else {
            repeat_until(end, [&] { own.push(); });
            for (unsigned left = --producers == 0 ? plan.threads / 2 : 0; left > 0; left--) {
                queue.push(reinterpret_cast<char *>(last_value));
            }
        }
    };
    std::vector<std::thread> threads;
    threads.reserve(plan.threads);
    for (unsigned index = 0; index < plan.threads; index++) {
        threads.emplace_back(run, index);
    }
    for (std::thread &thread : threads) {
        thread.join();
    }
}

template <bool Timed, class Queue>
void run_turns(Queue &queue, const plan &plan, double seconds)
{
    std::vector<tally> tallies(plan.threads);
    const unsigned turns = turns_in(seconds);
    double taken = 0;
    std::uint64_t ticks = 0;
    for (unsigned turn = 0; turn < turns; turn++) {
        turn_await();
        const double start = clock_seconds();
        const std::uint64_t first_tick = clock_ticks();
        run_turn<Timed>(queue, plan, start + seconds / turns, tallies);
        ticks += clock_ticks() - first_tick;
        taken += clock_seconds() - start;
    }
    tally all;
    for (const tally &own : tallies) {
        all.calls += own.calls;
        all.pushed += own.pushed;
        all.popped += own.popped;
        histogram_merge(&all.latencies, &own.latencies);
    }
    require(all.pushed == all.popped, "the values that came out are not those that went in");
    if (Timed) {
        const double tick = taken * NANOSECONDS / static_cast<double>(ticks);
        std::printf("p9999=%f\n", histogram_quantile(&all.latencies, 0.9999) * tick);
    } else {
        std::printf("mops=%f\n", static_cast<double>(all.calls) / taken / 1e6);
    }
}

template <class Queue>
void measure(const plan &plan)
{
    Queue queue;
    run_turns<false>(queue, plan, plan.seconds * 2 / 3);
    run_turns<true>(queue, plan, plan.seconds / 3);
}

void measure_named(const std::string &name, const plan &plan)
{
    const bool waits = plan.shape == "waiting";
    if (name == "libwfe") {
        (waits ? measure<libwfe_queue<true>> : measure<libwfe_queue<false>>)(plan);
    } else if (name == "tbb") {
        (waits ? measure<tbb_waiting_queue> : measure<tbb_queue>)(plan);
    } else if (name == "mutex") {
        (waits ? measure<mutex_queue<true>> : measure<mutex_queue<false>>)(plan);
    } else if (name == "xenium" && !waits) {
        measure<xenium_queue<xenium::no_backoff>>(plan);
    } else if (name == "xenium-backoff" && !waits) {
        measure<xenium_queue<xenium::exponential_backoff<1024>>>(plan);
    } else {
        require(false, "QUEUE must be libwfe, tbb or mutex; or xenium or xenium-backoff, which "
                       "cannot wait");
    }
}

} // namespace

int main(int argc, char **argv)
try {
    require(argc == 5, "usage: measure_queue QUEUE pairs|spaced|pipe|waiting THREADS SECONDS");
    const plan plan{argv[2], static_cast<unsigned>(std::stoul(argv[3])), std::stod(argv[4])};
    const bool is_pipe = plan.shape == "pipe" || plan.shape == "waiting";
    require(is_pipe || plan.shape == "pairs" || plan.shape == "spaced",
            "the shape must be pairs, spaced, pipe or waiting");
    require(plan.threads > 0 && (!is_pipe || plan.threads % 2 == 0),
            "THREADS must be at least 1, and even for a pipe");
    measure_named(argv[1], plan);
} catch (const std::exception &error) {
    std::fprintf(stderr, "measure_queue: %s\n", error.what());
    return EXIT_FAILURE;
}
