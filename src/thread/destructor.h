/* Running destructors. A call does that last, when the library has nothing in hand. */
#ifndef WFE_THREAD_DESTRUCTOR_H
#define WFE_THREAD_DESTRUCTOR_H

#include "platform/ticks.h"
#include "thread/level.h"

enum {
    /* How deep wfe_destructors_destroy() nests. Each level takes some hundred bytes of stack. */
    NESTED_DESTRUCTORS = 32
};

uint64_t wfe_destructors_time(void);

/* The time for pace.h. It stands still while destructors run, so that they make no pauses: a slow
 * one that retires its successor would otherwise keep its caller for ever. */
static inline uint64_t destructors_now(void)
{
    return WFE_IMPL_LIKELY(!destructors_are_running()) ? wfe_ticks() : wfe_destructors_time();
}

void wfe_destructors_run(const struct cleaner *cleaner);

/* Ends a cleaner's work: runs the objects in its queue, if it gathers. Inside a destructor it
 * leaves them to the call that runs that. */
static inline void destructors_run(const struct cleaner *cleaner)
{
    if (ready_any(cleaner_home(cleaner))) {
        wfe_destructors_run(cleaner);
    }
}

/* Reclaims all that can be, and then what its destructors retire, for as long as they do. */
void wfe_destructors_clean_up(struct domain *domain, struct record *self);

/* For a call that must see a domain's destructors finish, though it may be inside one itself. Runs
 * the caller's queue there, and the freed objects that could still touch the domain: its own, and
 * those that the caller has freed. Returns whether there were any. */
bool wfe_destructors_run_for(struct domain *domain);

/* The domain is about to go, so the calls that the thread is inside must not touch it again. */
void wfe_destructors_forget(const struct domain *domain);

/* Reclaims a block that no reader can reach. `self` is the caller's record, or NULL. Inside a
 * destructor, the block's own runs after that has returned. */
void wfe_destructors_free(struct record *self, void *block);
/* The same, but it nests, and waits for helpers rather than leave the destructor for later. */
void wfe_destructors_destroy(struct record *self, void *block);

/* Whether a retired block of the domain is waiting for the caller to return. */
bool wfe_destructors_in_way(const struct domain *domain);
/* Adds up, by generation, the domain's retired blocks that the caller has taken and not finished.
 */
void wfe_destructors_count(const struct domain *domain, struct tally taken[GENERATIONS]);

#endif
