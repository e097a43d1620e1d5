/* How a scenario is listed. */
#ifndef WFE_SCHEDULE_TABLE_H
#define WFE_SCHEDULE_TABLE_H

#include "scenarios/events.h"

enum {
    DIRECTED = 0
};

struct scenario {
    const char *name;
    void (*run)(void);
    unsigned quick_seeds; /* or DIRECTED */
    uint64_t events;      /* a bit for each that it must reach */
};

#define E(event) (UINT64_C(1) << EVENT_##event)

/* The scenarios of src/reclaim. The last has no name. */
extern const struct scenario reclaim_scenarios[];

#endif
