/* An atomic object: its last stores, in modification order, and which of them a thread may use. */
#ifndef WFE_SCHEDULE_LOCATION_H
#define WFE_SCHEDULE_LOCATION_H

#include "runtime/order.h"
#include "runtime/words.h"

enum {
    /* No load sees an older store than these. */
    KEPT_STORES = 8,
    /* Values of `total_at`. */
    NOT_TOTAL = NEVER,
    SOON_TOTAL = NEVER - 1
};

struct store {
    struct clock seen; /* when each thread first wrote or read it */
    uint64_t value;
    const void *site; /* NULL for the value that plain writes left */
    uint64_t step;    /* its number in a trace */
    message_t message;
    int32_t total_at; /* how many seq_cst fences come before it, if it is seq_cst itself */
    uint8_t lane;
    bool is_update; /* nothing can come between it and the store before it */
    bool is_bound;  /* a thread that it happens before has accessed the object */
};

struct location {
    struct location *next; /* in the same word */
    uint8_t bytes;
    uint8_t first, count;   /* `stores` is a ring */
    unsigned stale_loads;   /* since the last store */
    message_t heads[LANES]; /* each thread's last release here, which its later stores carry on */
    struct store stores[KEPT_STORES];
};

/* Position 0 is the oldest. */
static inline struct store *store_at(struct location *location, unsigned position)
{
    return &location->stores[(location->first + position) % KEPT_STORES];
}

void locations_reset(void);
/* The object in these bytes. If they have been overwritten, or if its last store is not `value`, it
 * starts afresh with that. */
struct location *location_in(struct word *word, uint8_t bytes, uint64_t value);
/* The position of the oldest store that the running thread may read, or write after. */
unsigned location_floor(struct location *location, enum strength strength);
/* Makes room after this position, and gives the new store's. */
unsigned location_insert(struct location *location, unsigned after);
/* Raises every floor to the stores that this lane has made so far. */
void locations_flush(unsigned lane);

#endif
