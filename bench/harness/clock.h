/* Time: seconds for throughput, and cheaper ticks for the latency of single operations. */
#ifndef BENCH_CLOCK_H
#define BENCH_CLOCK_H

#include <stdint.h>
#include <time.h>

static const double NANOSECONDS = 1e9;

static inline double clock_read(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / NANOSECONDS;
}

static inline double clock_seconds(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

static inline double clock_cpu_seconds(void)
{
    return clock_read(CLOCK_PROCESS_CPUTIME_ID);
}

static inline uint64_t clock_ticks(void)
{
#if defined(__x86_64__)
    return __builtin_ia32_rdtsc();
#else
    return (uint64_t)(clock_seconds() * NANOSECONDS);
#endif
}

#endif
