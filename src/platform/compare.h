/* Minimum and maximum. */
#ifndef WFE_PLATFORM_COMPARE_H
#define WFE_PLATFORM_COMPARE_H

#include <stdint.h>

static inline uint64_t smaller(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

static inline uint64_t larger(uint64_t one, uint64_t other)
{
    return one > other ? one : other;
}

#endif
