/* A ready object needs its alloc_era no more, so that of a circle's last object holds its length.
 * It is never 0, which would count as pinned. */
#include "reclaim/ready.h"

#include "platform/compare.h"

static unsigned generation_of(const union side *side)
{
    return (unsigned)(side->word % GENERATIONS);
}

static union side *next_of(const union side *side)
{
    return (union side *)(side->word & ~(uintptr_t)(GENERATIONS - 1));
}

static void set_next(union side *side, const union side *next)
{
    side->word = (uintptr_t)next + generation_of(side);
}

static uint64_t length_of(const union side *circle)
{
    return header_alloc_era(block_header(side_block(circle)));
}

static void set_length(const union side *circle, uint64_t length)
{
    const void *const object = side_block(circle);
    const uint64_t flags = block_header(object) & low_bits(WFE_IMPL_ERA_SHIFT);
    __atomic_store_n(header_of(object), length << WFE_IMPL_ERA_SHIFT | flags, __ATOMIC_RELAXED);
}

static union side *circle_of(const struct ready_chain *chain)
{
    if (chain->count > 0) {
        set_next(chain->last, chain->first);
        set_length(chain->last, chain->count);
    }
    return chain->last;
}

static union side *join(union side *front, union side *back)
{
    if (front == NULL || back == NULL) {
        return front != NULL ? front : back;
    }
    const union side *const first = next_of(front);
    set_next(front, next_of(back));
    set_next(back, first);
    set_length(back, length_of(front) + length_of(back));
    return back;
}

/* Acquire: pairs with put(). */
static union side *take_all(struct record *record)
{
    return ready_any(record) ? atomic_exchange_explicit(&record->ready, NULL, memory_order_acquire)
                             : NULL;
}

/* The caller has emptied the queue. A guest tries again only if another has put something there
 * since. Release: pairs with take_all(). */
static void put(struct record *home, union side *circle)
{
    if (home->position != GUEST_POSITION) {
        atomic_store_explicit(&home->ready, circle, memory_order_release);
        return;
    }
    for (union side *none = NULL; !atomic_compare_exchange_strong_explicit(
             &home->ready, &none, circle, memory_order_release, memory_order_relaxed);
         none = NULL) {
        circle = join(circle, take_all(home));
    }
}

void wfe_ready_add(struct record *home, struct ready_chain front, struct ready_chain back)
{
    put(home, join(join(circle_of(&front), take_all(home)), circle_of(&back)));
}

void wfe_ready_gather(struct record *home, struct record *other)
{
    union side *const circle = other != home ? take_all(other) : NULL;
    if (circle != NULL) {
        put(home, join(take_all(home), circle));
    }
}

void wfe_ready_take(struct record *home, uint64_t *most, struct ready_few *few)
{
    union side *const circle = *most > 0 ? take_all(home) : NULL;
    if (circle == NULL) {
        *most = few->count = 0;
        return;
    }
    const uint64_t length = length_of(circle);
    const unsigned wanted = (unsigned)smaller(smaller(*most, length), READY_FEW);
    const union side *next = next_of(circle);
    const unsigned generation = generation_of(next);
    unsigned count = 0;
    uint64_t bytes = 0;
    for (; count < wanted && generation_of(next) == generation; next = next_of(next)) {
        few->objects[count++] = side_block(next);
        bytes += page_of(next)->head.block_bytes;
    }
    few->generation = generation;
    few->bytes = bytes;
    few->count = count;
    *most = smaller(*most, length) - count;
    if (count < length) {
        set_next(circle, next);
        set_length(circle, length - count);
        put(home, circle);
    }
}

void wfe_ready_count(const struct record *record, struct tally found[GENERATIONS])
{
    const union side *side = atomic_load_explicit(&record->ready, memory_order_relaxed);
    for (uint64_t left = side != NULL ? length_of(side) : 0; left > 0; left--) {
        found[generation_of(side)].blocks++;
        found[generation_of(side)].bytes += page_of(side)->head.block_bytes;
        side = next_of(side);
    }
}
