#include "scenarios/reclaim_scenarios.h"
#include "scenarios/table.h"

#define HELPING (E(SLOW_PATH) | E(HANDOVER) | E(LATE_LOAD) | E(LATE_CAS))
#define ADOPTING (E(PARKED_ADOPTED) | E(BACKLOG_BUSY) | E(DESTRUCTOR))
#define WAITING (E(TIMED_OUT) | E(WAIT_OVER))

const struct scenario reclaim_scenarios[] = {
    {"race-slot", race_slot, DIRECTED, E(PINNED) | E(RECLAIMED) | E(BUFFERED_SLOT)},
    {"race-handover", race_handover, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_CAS)},
    {"race-parent", race_parent, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
    {"race-relay", race_relay, DIRECTED, E(PINNED) | E(HANDOVER) | E(LATE_LOAD)},
    {"race-tag", race_tag, DIRECTED, HELPING},
    {"race-upper", race_upper, DIRECTED, E(PINNED) | E(RECLAIMED)},
    {"race-cover", race_cover, DIRECTED, E(PINNED)},
    {"race-read", race_read, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD) | E(DEFERRED_CALL)},
    {"race-read-free", race_read_free, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
    {"race-read-held", race_read_held, DIRECTED, E(PINNED) | E(RECLAIMED) | E(LATE_LOAD)},
    {"race-read-outside", race_read_outside, DIRECTED, WAITING | E(LATE_LOAD)},
    {"race-lease", race_lease, DIRECTED, E(PINNED) | E(RECLAIMED) | E(REVOKED) | E(LEASED)},
    {"old-lease", old_lease, DIRECTED, E(RECLAIMED)},
    {"race-signal", race_signal, DIRECTED, E(INTERRUPTED) | E(NESTED) | E(REVOKED)},
    {"race-value", race_value, DIRECTED, E(PINNED) | E(REBORN)},
    {"race-hold", race_hold, DIRECTED, E(KEPT) | E(DESTRUCTOR)},
    {"race-unhold", race_unhold, DIRECTED, E(KEPT) | E(DESTRUCTOR)},
    {"race-ring", race_ring, DIRECTED, E(RING_RACE) | E(RING_WRAPPED)},
    {"race-ring-add", race_ring_add, DIRECTED, E(BATCH_ADOPTED) | E(PINNED) | E(RECLAIMED)},
    {"race-busy-list", race_busy_list, DIRECTED, E(BACKLOG_BUSY) | E(PARKED_ADOPTED)},
    {"race-barrier", race_barrier, DIRECTED, WAITING | E(DESTROYING)},
    {"race-ledger", race_ledger, DIRECTED, E(TIMED_OUT) | E(DESTRUCTOR)},
    {"race-barriers", race_barriers, DIRECTED, E(WAITED) | E(WAIT_OVER) | E(TWO_BARRIERS)},
    {"race-synchronize", race_synchronize, DIRECTED, WAITING | E(REVOKED)},
    {"protect-forced", protect_forced, 2000, HELPING | E(BUFFERED_SLOT)},
    {"protect-natural", protect_natural, 1500, E(SLOW_PATH) | E(HANDOVER)},
    {"late-helpers", late_helpers, 2000,
     E(LATE_LOAD) | E(FREE_DEFERRED) | E(FORGET_WAITED) | E(TRIMMED)},
    {"adoption", backlog_adoption, 400, ADOPTING | E(BATCH_ADOPTED) | E(LISTS_FULL) | E(SPILL)},
    {"exits", backlog_exits, 600, ADOPTING | E(EXIT) | E(TABLE_FULL)},
    {"intervals", mix_intervals, 2000, HELPING | E(NESTED) | E(DEFERRED_CALL)},
    {"leases", mix_leases, 2000, E(LEASED) | E(REVOKED) | E(DESTRUCTOR)},
    {"holds", mix_holds, 2000, E(KEPT) | E(LATE_LOAD) | E(DESTRUCTOR)},
    {"values", mix_values, 2000, E(SPILL) | E(DEFERRED_CALL)},
    {"guests", mix_guests, 2000, ADOPTING | E(TABLE_FULL) | E(KEPT) | E(WAIT_OVER)},
    {"waits", mix_waits, 2000, WAITING | E(WAITED) | E(TWO_BARRIERS) | E(DESTROYING)},
    {"put-off", mix_put_off, 2000, E(POSTPONED) | E(DESTRUCTOR) | E(WAIT_OVER) | E(KEPT)},
    {0},
};
