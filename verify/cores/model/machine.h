/*
 * The simulated cores. Each runs one thread, as a fiber, and has a clock that its accesses advance.
 * The core whose clock is furthest behind runs next, so a run always comes out the same.
 */
#ifndef WFE_CORES_MACHINE_H
#define WFE_CORES_MACHINE_H

#include <stddef.h>
#include <stdint.h>

#include "model/tally.h"

enum access {
    ACCESS_READ,
    ACCESS_WRITE
};

enum {
    CYCLES_PER_NANOSECOND = 2
};

/* Runs `prepare`, unless NULL, on one core after another. Then runs `work` on all at once, until it
 * has returned on each. What the program does outside this call takes no time and counts nothing.
 */
void machine_run(unsigned cores, void (*prepare)(unsigned core), void (*work)(unsigned core));

/* Comes just before the running core makes this access. Other cores may run meanwhile. */
void machine_access(enum access access, const volatile void *address, size_t size,
                    const void *site);

/* A fence, an update or a membarrier. No other core runs meanwhile. */
void machine_order(enum event event, const void *site);

/* Calls `look` as if outside machine_run(). It must not wait for another core. */
void machine_unwatched(void (*look)(void));

/* Spends time without touching memory. */
void machine_wait(uint64_t cycles);

uint64_t machine_now(void);

#endif
