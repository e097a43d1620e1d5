/* One of stress mode's sleeps. */
#ifndef WFE_CHECKED_NAP_H
#define WFE_CHECKED_NAP_H

#include "checked/advice.h"
#include "reclaim/domain.h"

struct nap {
    enum pause pause;
    /* The block that a wrong program would use next, if that is known; or else the source that it
     * is about to read, and the block which that lies in. */
    const void *block;
    const volatile void *source;
    const void *parent;
};

/* Gives the nanoseconds for which the thread should now stay awake, or 0 if it did not sleep. Takes
 * no lock, and is safe in a signal handler. */
uint64_t wfe_nap(const struct record *self, const struct nap *nap);

#endif
