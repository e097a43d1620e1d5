/* How a scenario is listed. Each file lists its own, so no table names them all. */
#ifndef WFE_SCHEDULE_TABLE_H
#define WFE_SCHEDULE_TABLE_H

#include "scenarios/events.h"

enum {
    DIRECTED = 0,
    MAX_OWN_EVENTS = 8
};

/* An event that one file defines and counts. */
struct own_event {
    const char *name;
    uint64_t count;
};

struct scenario {
    const char *name;
    void (*run)(void);
    unsigned quick_seeds;                         /* or DIRECTED */
    uint64_t events;                              /* a bit for each that it must reach */
    struct own_event *own_events[MAX_OWN_EVENTS]; /* which it must reach too */
    void (*observe)(const struct actor *actor);   /* if not NULL, sees each access */
};

#define E(event) (UINT64_C(1) << EVENT_##event)

void scenarios_add(const struct scenario *scenarios, size_t count);

/* Takes initializers of struct scenario. A file may use it once. */
#define SCENARIOS(...)                                                                             \
    _Pragma("GCC diagnostic ignored \"-Wmissing-field-initializers\"")                             \
        __attribute__((constructor)) static void                                                   \
        list_scenarios(void)                                                                       \
    {                                                                                              \
        static const struct scenario list[] = {__VA_ARGS__};                                       \
        scenarios_add(list, sizeof list / sizeof *list);                                           \
    }

#endif
