/* Vector clocks. Each thread has a lane, whose time rises after each of its releases. */
#ifndef WFE_SCHEDULE_CLOCK_H
#define WFE_SCHEDULE_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

enum {
    LANES = 16,
    /* No thread has this one. It has the number of the latest seq_cst fence. */
    FENCE_LANE = LANES - 1,
    DIRECTOR_LANE = LANES - 2,
    NEVER = INT32_MAX
};

struct clock {
    int32_t at[LANES];
};

static inline void clock_join(struct clock *restrict clock, const struct clock *restrict other)
{
    for (unsigned lane = 0; lane < LANES; lane++) {
        clock->at[lane] = other->at[lane] > clock->at[lane] ? other->at[lane] : clock->at[lane];
    }
}

/* Whether the clock has reached the time of any one lane of `times`. */
static inline bool clock_reaches_any(const struct clock *clock, const struct clock *times)
{
    int32_t reached = 0;
    for (unsigned lane = 0; lane < LANES; lane++) {
        reached |= times->at[lane] <= clock->at[lane];
    }
    return reached != 0;
}

#endif
