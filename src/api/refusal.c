/* The cause is worked out from counters, so that a refusal never walks the heap. */
#include "api/refusal.h"

#include <errno.h>

#include "platform/compare.h"
#include "platform/error.h"

enum {
    /* Even a full arena has a part-filled page in each size class. So it counts as fragmented only
     * with this share of its limit free. */
    FRAGMENTED_DIVISOR = 16
};

/* A cause, and the figure and words that the text gives for it. */
struct cause {
    wfe_refusal_t refusal;
    size_t bytes;
    const char *advice;
};

static size_t less(size_t total, size_t part)
{
    return total - smaller(total, part);
}

static struct cause cause_at_limit(const wfe_arena_t *arena, size_t bytes)
{
    const struct heap *const heap = &arena->domain.heap;
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    const size_t retired = stats.retired_bytes;
    const size_t usable = less(heap->supply.limit, counter_get(&heap->overhead));
    const size_t unused = less(usable, stats.live_bytes + retired);
    const size_t fixed = heap->reserved ? 0 : arena->own_bytes;
    const size_t whole_pages = round_up(bytes, PAGE_BYTES);
    const bool is_fragmented =
        unused >= larger(whole_pages, heap->supply.limit / FRAGMENTED_DIVISOR);
    /* Less than whole pages may do: a block of the same class, or pages beside the free ones. */
    const bool retired_may_do =
        retired > 0 && retired + (bytes >= PAGE_BYTES ? unused : 0) >= bytes;
    if (retired >= whole_pages || (retired_may_do && !is_fragmented)) {
        return (struct cause){WFE_PINNED, retired,
                              "are retired but pinned; wait for readers, evicting frees nothing"};
    }
    if (is_fragmented) {
        return (struct cause){
            WFE_FRAGMENTED, unused,
            "are free but fragmented; raise the limit, or clean up in idle threads"};
    }
    if (usable < bytes && (stats.live_bytes == 0 || heap->supply.limit - fixed < bytes)) {
        return (struct cause){WFE_BACKEND_REFUSED, usable,
                              "are left beside its bookkeeping; raise the limit"};
    }
    return (struct cause){WFE_FULL, stats.live_bytes,
                          "are live and it is full; evict some, or raise the limit"};
}

void wfe_refuse(const wfe_arena_t *arena, struct refused refused)
{
    const size_t limit = arena->domain.heap.supply.limit;
    if (limit == SIZE_MAX || refusals_so_far(arena) != refused.backend_refusals) {
        wfe_fail(
            ENOMEM,
            "arena \"%s\": no memory for %s%zu bytes: its back end refused; free some elsewhere, "
            "a higher limit would not help",
            arena->name, refused.what, refused.size);
        return;
    }
    const struct cause cause = cause_at_limit(arena, refused.bytes);
    wfe_fail(ENOMEM, "arena \"%s\": no room for %s%zu bytes within limit_bytes %zu: %zu %s",
             arena->name, refused.what, refused.size, limit, cause.bytes, cause.advice);
    wfe_set_refusal(cause.refusal);
}
