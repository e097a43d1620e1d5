/* Elapsed time and timed waits, on a clock that setting the date does not move. */
#ifndef WFE_PLATFORM_TIMING_H
#define WFE_PLATFORM_TIMING_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

enum {
    NS_PER_MS = 1000 * 1000,
    NS_PER_SECOND = 1000 * NS_PER_MS
};

static inline uint64_t time_now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static inline struct timespec time_after_ms(unsigned ms)
{
    const uint64_t then = time_now_ns() + (uint64_t)ms * NS_PER_MS;
    return (struct timespec){(time_t)(then / NS_PER_SECOND), (long)(then % NS_PER_SECOND)};
}

/* Makes a condition variable that takes deadlines from time_after_ms(). */
static inline void timed_cond_init(pthread_cond_t *cond)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(cond, &attributes);
    pthread_condattr_destroy(&attributes);
}

#endif
