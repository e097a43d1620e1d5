/* Advancing the clock, and the helping that must come first. */
#ifndef WFE_RECLAIM_HELP_H
#define WFE_RECLAIM_HELP_H

#include "reclaim/domain.h"

/* Lemma 3: the requester moves its reservation at most once more after the result is set. */
enum {
    HANDOVER_TRIES = 2
};

/* The only way in which the clock moves. Helps each attached thread at most once. */
void wfe_increment_era(struct record *self);
/* The same, but `self` may be NULL. False for a guest while another is in the middle of it. */
bool wfe_advance(struct domain *domain, struct record *self);

/* Takes back all that the record has published as a helper. */
void wfe_help_withdraw(struct record *self);

/* Whether `test` holds for any helper's claim. Up to three steps for each record. */
typedef bool claim_test(uintptr_t source, uintptr_t parent, uint64_t era, void *context);
bool wfe_helper_claims(const struct domain *domain, claim_test *test, void *context);

/* Whether a helper may yet load from this memory, although the protect that it helps has returned.
 * No protect may start on the memory any more; then the answer "no" is final. */
bool wfe_helper_within(const struct domain *domain, const volatile void *memory, size_t size);

#endif
