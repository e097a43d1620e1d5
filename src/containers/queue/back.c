#include "back.h"

#include "requests.h"

/* At most one pass for each cell of a segment. */
struct place wfe_queue_frontier(const struct queue_call *call)
{
    struct segment *const segment = queue_protect(call, &call->queue->back);
    const uint64_t hint = queue_hint(call->queue);
    for (uint64_t index = hint > segment->first ? hint : segment->first; index < segment->end;
         index++) {
        const uint64_t word = atomic_load(segment_cell(segment, index));
        if (word == CELL_EMPTY || word == CELL_SEALED) {
            return (struct place){segment, index};
        }
        if (cell_is_request(word)) {
            wfe_queue_resolve(call->queue, segment, index, word);
        }
    }
    return (struct place){segment, segment->end};
}

/* One more than the index of the last value so far. Relaxed: the cells of a full segment are final,
 * and finding the frontier has acquired them. */
static uint64_t end_of_values(struct segment *full)
{
    for (uint64_t end = full->end; end > full->first; end--) {
        if (cell_has_value(
                atomic_load_explicit(segment_cell(full, end - 1), memory_order_relaxed))) {
            return end;
        }
    }
    return full->values_end;
}

void wfe_queue_extend(wfe_queue_t *queue, struct segment *full, struct segment **spare)
{
    uintptr_t link = atomic_load(&full->next);
    if (!link_has_segment(link)) {
        segment_prepare(*spare, link_index(link), queue->tuning.cells, end_of_values(full));
        if (atomic_compare_exchange_strong(&full->next, &link, (uintptr_t)*spare)) {
            link = (uintptr_t)*spare;
            *spare = NULL;
        }
    }
    if (link_has_segment(link)) {
        queue_move_back(queue, full, link);
    }
}
