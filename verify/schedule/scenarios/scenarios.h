/* Each of these is one trial, from world_open() to world_close(). */
#ifndef WFE_SCHEDULE_SCENARIOS_H
#define WFE_SCHEDULE_SCENARIOS_H

#include "runtime/world.h"
#include "scenarios/events.h"
#include "scenarios/strategy.h"

/* races.c */
void race_slot(void);
void race_handover(void);
void race_parent(void);
void race_relay(void);
void race_tag(void);

/* protect.c */
void protect_forced(void);
void protect_natural(void);
void late_helpers(void);

/* heap.c */
void heap_pages(void);
void heap_runs(void);

/* backlog.c */
void backlog_adoption(void);
void backlog_exits(void);

/* queues.c */
void race_kp_withdrawal(void);
void race_turn_withdrawal(void);
void stack_history(void);
void kp_queue_history(void);
void turn_queue_history(void);
void kp_queue_at_limit(void);
void turn_queue_at_limit(void);

/* maps.c */
void list_history(void);
void hash_map_history(void);
void tree_history(void);

/* dict.c */
void race_dict_dead_link(void);
void race_dict_stamp(void);
void race_dict_value(void);
void dict_history(void);
void dict_resizes(void);
void dict_iteration(void);
void dict_stall(void);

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
