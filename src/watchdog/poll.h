/* One round of a watchdog's work: reclaim, check, act. */
#ifndef WFE_WATCHDOG_POLL_H
#define WFE_WATCHDOG_POLL_H

#include "watchdog/state.h"

/* Advances the era and reclaims what idle and exited threads left. Runs destructors; if they attach
 * the caller to the arena, it detaches again. */
void wfe_reclaim_leftovers(wfe_arena_t *arena);

/* The watchdogs' lock is held, but is let go meanwhile. `background` is for the watchdog's own
 * loop, whose thread must not stay attached even if the callback attaches it. */
void wfe_poll(struct watchdog *watchdog, wfe_report_t *report, bool background);

/* Whether the calling thread is inside a poll of any watchdog. The watchdogs' lock is held. */
bool wfe_poll_is_running(void);

#endif
