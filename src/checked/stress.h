/* Stress mode's sleeps and lapses. Call these only where domain_provokes(). */
#ifndef WFE_CHECKED_STRESS_H
#define WFE_CHECKED_STRESS_H

#include "reclaim/snare.h"

enum {
    /* From this bit up, the era of a walk is stress mode's own. */
    COUNTDOWN_SHIFT = 53
};

/* A place in the user's code, and a hint of who called it: threads' stacks start on a page. */
struct site {
    uintptr_t code, stack;
};

/* Use it in the function that the user has called. */
#define CALL_SITE()                                                                                \
    ((struct site){(uintptr_t)__builtin_return_address(0),                                         \
                   (uintptr_t)__builtin_frame_address(0) % 4096})

/* Each of these may sleep. The first two stop the program if `source` is in a reclaimed block. */
void wfe_stress_before_read(const char *call, struct record *self, struct site site,
                            const volatile void *source);
void wfe_stress_after_read(const char *call, struct record *self, struct site site,
                           const volatile void *source, const void *value);
/* Of a section or a walk. It is the only place to sleep if all the loads that follow are plain. */
void wfe_stress_after_begin(struct record *self, struct site site);
void wfe_stress_after_leave(struct record *self, struct site site);
void wfe_stress_after_retire(struct record *self, const void *block);

/* For any retire, a guest's too. */
static inline void stress_after_retire(struct record *self, const void *block)
{
    if (self != NULL && domain_provokes(self->domain)) {
        wfe_stress_after_retire(self, block);
    }
}

/* Whether the thread is in a section, and its walks keep lapsing. Its own allocations then start no
 * eras beyond the usual ones, since a limit may leave no room for a longer grace. */
bool wfe_stress_walks_starve(const struct record *self);

/* As wfe_walk_start() and wfe_walk_step(), but some walks lapse for no reason. */
uint64_t wfe_stress_walk_start(struct record *self);
uint64_t wfe_stress_walk_step(struct record *self, uint64_t era);

#endif
