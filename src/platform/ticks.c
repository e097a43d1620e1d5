#include "platform/ticks.h"

#include <time.h>

enum {
    TICKS_PER_SECOND = 2000 * 1000 * 1000,
    TICKS_PER_NANOSECOND = 2
};

/* clock_gettime() enters the kernel on machines whose clock source the vDSO cannot read. */
uint64_t wfe_ticks(void)
{
#if defined(__x86_64__)
    return __builtin_ia32_rdtsc();
#elif defined(__aarch64__)
    uint64_t count, frequency;
    __asm__ volatile("mrs %0, cntvct_el0\n\tmrs %1, cntfrq_el0" : "=r"(count), "=r"(frequency));
    return count * (TICKS_PER_SECOND / (frequency + 1) + 1);
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * TICKS_PER_SECOND + (uint64_t)now.tv_nsec * TICKS_PER_NANOSECOND;
#endif
}
