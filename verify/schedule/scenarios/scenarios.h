/* What every scenario needs. Its function is one trial, from world_open() to world_close(). */
#ifndef WFE_SCHEDULE_SCENARIOS_H
#define WFE_SCHEDULE_SCENARIOS_H

#include "runtime/world.h"
#include "scenarios/strategy.h"
#include "scenarios/table.h"

/* Events that several scenarios must reach together. */
#define HELPING (E(SLOW_PATH) | E(HANDOVER) | E(LATE_LOAD) | E(LATE_CAS))
#define ADOPTING (E(PARKED_ADOPTED) | E(BACKLOG_BUSY) | E(DESTRUCTOR))
#define WAITING (E(TIMED_OUT) | E(WAIT_OVER))
#define PAGING (E(CROSS_FREE) | E(PAGE_RACE) | E(TRIMMED) | E(NO_MEMORY))
#define HISTORY (E(OVERLAP) | E(EMPTY) | E(HANDOVER) | E(EXIT))

/* Mostly eager cleanup, under which a fault shows at once; either path of protect. */
static inline unsigned random_flags(void)
{
    const unsigned eager = one_in(4) ? 0 : WFE_STRESS;
    return eager | (one_in(2) ? WFE_FORCE_SLOW_PATH : 0);
}

static inline void maybe_exit(struct actor *self, unsigned odds)
{
    if (one_in(odds)) {
        count_if(self->key_value != NULL, EVENT_EXIT);
        actor_exit(self);
    }
}

#endif
