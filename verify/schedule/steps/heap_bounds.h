/* The most atomic steps that the heap's calls can take in a WFE_RESERVE arena. */
#ifndef WFE_SCHEDULE_HEAP_BOUNDS_H
#define WFE_SCHEDULE_HEAP_BOUNDS_H

#include <stdbool.h>
#include <stdint.h>

struct heap_shape {
    uint64_t chunks; /* the bounds grow with its logarithm */
    bool has_tables; /* wfe_count_make() has been used */
};

uint64_t bound_pool_put(struct heap_shape heap);
uint64_t bound_pool_take(struct heap_shape heap, uint64_t pages);

uint64_t bound_marks_add(struct heap_shape heap);
uint64_t bound_marks_take(struct heap_shape heap);
uint64_t bound_count_make(struct heap_shape heap);

/* Of so many calls of wfe_cache_free() by one thread, with no allocation between them. */
uint64_t bound_cache_frees(struct heap_shape heap, uint64_t blocks);
/* For many frees with no allocation among them: the first for each, and the second once. */
uint64_t bound_cache_free_in_series(struct heap_shape heap);
uint64_t bound_cache_series(struct heap_shape heap);
/* Of a block of a size class, or a large one of up to `pages` pages. */
uint64_t bound_cache_alloc(struct heap_shape heap, uint64_t pages);
/* With so many blocks in the bins. */
uint64_t bound_cache_flush(struct heap_shape heap, uint64_t blocks);
/* Of finding out why an allocation failed. */
uint64_t bound_refusal(uint64_t records);

#endif
