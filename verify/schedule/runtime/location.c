/*
 * Every axiom of RC11 comes down to a floor: a store that an access may not come before in the
 * modification order. The total order of seq_cst operations is the order in which they are run, so
 * an access is allowed unless it would have to precede something that has run already.
 *
 *     the floor is at least a store that ...          for an access that is ...
 *     was written or read before it (happens-before)  of any kind
 *     is seq_cst                                      seq_cst, or after a later seq_cst fence
 *     was written before a seq_cst fence              seq_cst
 *     was written or read before a seq_cst fence      after that fence or a later one
 */
#include "runtime/location.h"

#include <string.h>

#include "runtime/trial.h"

enum {
    MAX_LOCATIONS = 1 << 17,
    /* C11 has stores become visible in a finite time. Here a loop that polls gets this many tries,
     * which is more than any bounded wait in the library makes.
     */
    MAX_STALE_LOADS = 4096
};

static struct location locations[MAX_LOCATIONS];
static size_t location_count;
static struct clock flushed;

void locations_reset(void)
{
    location_count = 0;
    flushed = (struct clock){0};
}

static void start_afresh(struct location *location, uint64_t value)
{
    location->first = 0;
    location->count = 1;
    location->stale_loads = 0;
    memset(location->heads, 0, sizeof location->heads);
    location->stores[0] = (struct store){.value = value, .total_at = NOT_TOTAL};
}

struct location *location_in(struct word *word, uint8_t bytes, uint64_t value)
{
    struct location *found = NULL;
    for (struct location *location = word->locations; location != NULL; location = location->next) {
        location->count = (location->bytes & word->overwritten) != 0 ? 0 : location->count;
        found = location->bytes == bytes ? location : found;
    }
    word->overwritten = 0;
    if (found == NULL) {
        REQUIRE(location_count < MAX_LOCATIONS, "the scenario has too many atomic objects");
        found = &locations[location_count++];
        found->next = word->locations;
        found->bytes = bytes;
        found->count = 0;
        word->locations = found;
    }
    if (found->count == 0 || store_at(found, found->count - 1U)->value != value) {
        start_afresh(found, value);
    }
    return found;
}

static bool is_floor(const struct store *store, enum strength strength)
{
    const struct thread_order *const self = own_order();
    const int32_t written = store->seen.at[store->lane];
    if ((strength & TOTAL) != 0 &&
        (store->total_at < SOON_TOTAL || written <= order_all_fenced()->at[store->lane])) {
        return true;
    }
    return written <= flushed.at[store->lane] || store->total_at < self->now.at[FENCE_LANE] ||
           clock_reaches_any(&self->now, &store->seen) ||
           clock_reaches_any(&self->fenced, &store->seen);
}

unsigned location_floor(struct location *location, enum strength strength)
{
    unsigned position = location->count - 1U;
    while (position > 0 && location->stale_loads < MAX_STALE_LOADS &&
           !is_floor(store_at(location, position), strength)) {
        position--;
    }
    return position;
}

unsigned location_insert(struct location *location, unsigned after)
{
    unsigned position = after + 1;
    if (location->count == KEPT_STORES) {
        location->first = (uint8_t)((location->first + 1) % KEPT_STORES);
        location->count--;
        position--;
    }
    for (unsigned i = location->count++; i > position; i--) {
        *store_at(location, i) = *store_at(location, i - 1);
    }
    location->stale_loads = 0;
    return position;
}

void locations_flush(unsigned lane)
{
    flushed.at[lane] = thread_orders[lane].now.at[lane]++;
}
