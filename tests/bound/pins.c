#include "bound/pins.h"

enum {
    /* Two in each ring, and one that is retired while a round is marking. */
    SPARE_BATCHES = 3,
    /* A ring is taken at the second visit, which may be in the third round from now. */
    LAG_BATCHES = 3,
    /* A thread allocates this much at most from its bins, where the library does not count it. */
    BIN_BYTES = 64 * KIB
};

/* Makes room for one more item. It doubles the array whenever the count is a power of two. */
static void *with_room(void *items, size_t count, size_t item_bytes)
{
    if ((count & (count - 1)) == 0) {
        void *const grown = realloc(items, 2 * (count + 1) * item_bytes);
        REQUIRE(grown != NULL);
        return grown;
    }
    return items;
}

struct pins pins_make(unsigned threads, size_t largest_bytes)
{
    const uint64_t batches = (uint64_t)threads * batch_of(largest_bytes);
    return (struct pins){.batches = batches, .grace = batches + (uint64_t)threads * BIN_BYTES};
}

void pins_free(struct pins *pins)
{
    free(pins->groups);
    free(pins->allowances);
}

static void add(struct pins *pins, uint64_t by, uint64_t bytes)
{
    if (pins->group_count == 0 || pins->groups[pins->group_count - 1].pins != by) {
        pins->groups = with_room(pins->groups, pins->group_count, sizeof *pins->groups);
        pins->groups[pins->group_count++] = (struct group){by, 0};
    }
    pins->groups[pins->group_count - 1].bytes += bytes;
    pins->pinned += bytes;
}

void pins_begin(struct pins *pins, unsigned pin, struct moment upper, uint64_t waiting)
{
    pins->standing |= UINT64_C(1) << pin;
    pins->upper[pin] = upper;
    add(pins, UINT64_C(1) << pin, waiting < pins->batches ? waiting : pins->batches);
}

void pins_end(struct pins *pins, unsigned pin)
{
    pins->standing &= ~(UINT64_C(1) << pin);
    size_t kept = 0;
    for (size_t i = 0; i < pins->group_count; i++) {
        const struct group group = {pins->groups[i].pins & pins->standing, pins->groups[i].bytes};
        if (group.pins == 0) {
            pins->pinned -= group.bytes;
        } else {
            pins->groups[kept++] = group;
        }
    }
    pins->group_count = kept;
}

void pins_retire(struct pins *pins, struct moment born, uint64_t bytes)
{
    uint64_t by = 0;
    for (uint64_t left = pins->standing; left != 0; left &= left - 1) {
        const struct moment upper = pins->upper[__builtin_ctzll(left)];
        if (born.era <= upper.era && born.allocated <= upper.allocated + pins->grace) {
            by |= left & -left;
        }
    }
    if (by != 0) {
        add(pins, by, bytes);
    }
    pins->retired += bytes;
}

uint64_t pins_allowance(struct pins *pins)
{
    const uint64_t now = (pins->pinned + pins->held) * 9 / 7 + SPARE_BATCHES * pins->batches;
    uint64_t most = now;
    size_t kept = 0;
    for (size_t i = 0; i < pins->allowance_count; i++) {
        const struct allowance earlier = pins->allowances[i];
        most = earlier.bytes > most ? earlier.bytes : most;
        if (earlier.bytes > now && earlier.until > pins->retired) {
            pins->allowances[kept++] = earlier;
        }
    }
    pins->allowances = with_room(pins->allowances, kept, sizeof *pins->allowances);
    pins->allowances[kept] =
        (struct allowance){now, pins->retired + now / 3 + LAG_BATCHES * pins->batches};
    pins->allowance_count = kept + 1;
    return most;
}
