/* The retired blocks that wait for the victim of a trial. */
#ifndef WFE_SCHEDULE_PILE_H
#define WFE_SCHEDULE_PILE_H

#include "steps/operations.h"

struct setting {
    unsigned threads; /* the victim and the adversary among them */
    unsigned backlog; /* blocks in each of three places: see pile_up() */
    bool forced;      /* WFE_FORCE_SLOW_PATH */
    bool sparing;     /* the adversary helps nobody */
    bool pinned;      /* the backlog's reader stays, rather than letting go just before */
    bool drains;      /* the round has done its sweep, and goes on to the parked lists */
    bool dear;        /* each block that the victim looks at first costs all that it can */
};

static struct actor *const victim = &actors[0];

/* The adversary, which is the director, pins blocks in its numbered slot. They wait in its own
 * lists, in the victim's, among the spilled, and in rings. `meanwhile` is called before any is
 * spilled. */
void pile_up(const struct operation *operation, struct setting setting, void (*meanwhile)(void));

/* Puts the round where its next visit is to the adversary, whose ring it has seen before. A guest's
 * next retire owes that visit. */
void pile_make_due(struct setting setting);

#endif
