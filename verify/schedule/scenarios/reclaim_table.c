#include "scenarios/scenarios.h"
#include "scenarios/table.h"

#define HELPING (E(SLOW_PATH) | E(HANDOVER) | E(LATE_LOAD) | E(LATE_CAS))
#define ADOPTING (E(PARKED_ADOPTED) | E(BACKLOG_BUSY) | E(DESTRUCTOR))

const struct scenario reclaim_scenarios[] = {
    {"race-slot", race_slot, DIRECTED, E(PINNED) | E(RECLAIMED) | E(BUFFERED_SLOT)},
    {"race-handover", race_handover, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_CAS)},
    {"race-parent", race_parent, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
    {"race-relay", race_relay, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_LOAD)},
    {"race-tag", race_tag, DIRECTED, HELPING},
    {"protect-forced", protect_forced, 2000, HELPING | E(BUFFERED_SLOT)},
    {"protect-natural", protect_natural, 1500, E(SLOW_PATH) | E(HANDOVER)},
    {"late-helpers", late_helpers, 2000,
     E(LATE_LOAD) | E(FREE_DEFERRED) | E(FORGET_WAITED) | E(TRIMMED)},
    {"adoption", backlog_adoption, 400, ADOPTING | E(BATCH_ADOPTED) | E(LISTS_FULL) | E(SPILL)},
    {"exits", backlog_exits, 600, ADOPTING | E(EXIT) | E(TABLE_FULL)},
    {0},
};
