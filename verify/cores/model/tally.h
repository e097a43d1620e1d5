/* Counts of the costly events, by the address of the code that caused them. */
#ifndef WFE_CORES_TALLY_H
#define WFE_CORES_TALLY_H

#include <stdint.h>

enum event {
    EVENT_MOVE,       /* of a line that is no part of a block */
    EVENT_BLOCK_MOVE, /* of one that is */
    EVENT_FENCE,      /* a full fence, or a sequentially consistent store */
    EVENT_UPDATE,     /* an atomic read-modify-write */
    EVENT_MEMBARRIER,
    EVENTS
};

void tally_add(const void *site, enum event event);
void tally_clear(void);
uint64_t tally_total(enum event event);

/* A line for each site: its address, then its counts in the order of enum event. */
void tally_print(void);

#endif
