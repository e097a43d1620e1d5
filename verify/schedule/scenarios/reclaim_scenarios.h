/* The scenarios of sections, holds, rings and waits. Each is one trial, as in scenarios.h. */
#ifndef WFE_SCHEDULE_RECLAIM_SCENARIOS_H
#define WFE_SCHEDULE_RECLAIM_SCENARIOS_H

#include "scenarios/scenarios.h"

/* section_races.c */
void race_upper(void);
void race_cover(void);
void race_read(void);
void race_read_free(void);
void race_read_held(void);
void race_read_outside(void);
void race_lease(void);
void old_lease(void);
void race_signal(void);

/* block_races.c */
void race_value(void);
void race_hold(void);
void race_unhold(void);

/* ring_races.c */
void race_ring(void);
void race_ring_add(void);
void race_busy_list(void);

/* wait_races.c */
void race_barrier(void);
void race_ledger(void);
void race_barriers(void);
void race_synchronize(void);

/* mixes.c */
void mix_intervals(void);
void mix_leases(void);
void mix_holds(void);
void mix_values(void);
void mix_guests(void);
void mix_waits(void);
void mix_put_off(void);

#endif
