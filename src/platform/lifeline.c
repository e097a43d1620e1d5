#include "platform/lifeline.h"

#include <errno.h>

/* Only ever tried, never waited for, so it has no place in the order of locks. */
void wfe_lifeline_start(struct lifeline *lifeline)
{
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    lifeline->inherited = false;
    lifeline->held = pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) == 0 &&
                     pthread_mutex_init(&lifeline->mutex, &robust) == 0 &&
                     pthread_mutex_trylock(&lifeline->mutex) == 0;
    pthread_mutexattr_destroy(&robust);
}

static bool let_go(struct lifeline *lifeline)
{
    if (pthread_mutex_unlock(&lifeline->mutex) != 0) {
        return false;
    }
    pthread_mutex_destroy(&lifeline->mutex);
    lifeline->held = false;
    return true;
}

bool wfe_lifeline_end(struct lifeline *lifeline)
{
    return !lifeline->held || (!lifeline->inherited && let_go(lifeline));
}

bool wfe_lifeline_broke(struct lifeline *lifeline)
{
    if (!lifeline->held || pthread_mutex_trylock(&lifeline->mutex) != EOWNERDEAD) {
        return false;
    }
    pthread_mutex_consistent(&lifeline->mutex);
    return let_go(lifeline);
}
