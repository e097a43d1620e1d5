/* Running destructors: in a loop, never one inside another, so a chain of any length is safe. */
#ifndef WFE_THREAD_DESTRUCTOR_H
#define WFE_THREAD_DESTRUCTOR_H

#include "reclaim/release.h"

/* Runs all that are due, and those that they make due. Inside a destructor it leaves them to the
 * loop that is already running. */
void wfe_destructors_run_due(void);

/* For a call that must see a domain's destructors finish, though it may be inside one itself. Runs
 * all that could still touch the domain, which are its own and those that the caller has made due.
 * Returns whether there were any. */
bool wfe_destructors_run_for(const struct domain *domain);

/* The domain is about to go, so nothing more may be noted in its ledger. */
void wfe_destructors_forget(const struct domain *domain);

/* Dooms or releases a block that no reader can reach. `self` is the caller's record, or NULL. */
void wfe_destructors_free(struct record *self, void *block);

bool wfe_destructors_running(void);
/* Whether a retired block of the domain is waiting for the caller to return. */
bool wfe_destructors_in_way(const struct domain *domain);
/* Adds up, by generation, the domain's retired blocks that the caller has yet to finish. */
void wfe_destructors_count(const struct domain *domain, struct tally doomed[GENERATIONS]);

static inline void destructors_run(void)
{
    if (wfe_doomed != 0) {
        wfe_destructors_run_due();
    }
}

#endif
