/* The most atomic steps that each operation can take, counted in the source. */
#ifndef WFE_SCHEDULE_BOUNDS_H
#define WFE_SCHEDULE_BOUNDS_H

#include <stdbool.h>
#include <stdint.h>

struct shape {
    uint64_t records; /* the most threads ever attached at one time, plus the guests' record */
    uint64_t slots;   /* in use by one thread: its spare ones, and twice its numbered ones */
    uint64_t chunks;
    uint64_t block_bytes; /* of the block that is retired, with its header */
    bool has_holds;       /* wfe_hold() has been used */
};

uint64_t bound_protect(struct shape shape);
uint64_t bound_protect_value(struct shape shape);
uint64_t bound_read(struct shape shape);
uint64_t bound_walk_begin(struct shape shape);
uint64_t bound_follow(struct shape shape);
uint64_t bound_enter(struct shape shape);
uint64_t bound_enter_unbounded(struct shape shape);
uint64_t bound_leave(struct shape shape);
uint64_t bound_cover(struct shape shape);
uint64_t bound_advance(struct shape shape);
uint64_t bound_scan(struct shape shape);
uint64_t bound_free(struct shape shape);
/* When there is room for a table of counters. */
uint64_t bound_hold(struct shape shape);
uint64_t bound_unhold(struct shape shape);
uint64_t bound_retire(struct shape shape);
uint64_t bound_retire_as_guest(struct shape shape);
/* Of a block of a size class, when the arena has one. */
uint64_t bound_alloc(struct shape shape);
/* Of a block of up to a page, when it has to clean up first, or fails. */
uint64_t bound_alloc_at_limit(struct shape shape);

/* A row of the table in docs/queue.md or docs/internals/paper-queues.md. */
struct queue_bound {
    uint64_t own_steps, protects, allocs, retires, rounds;
};

struct queue_bound bound_kp_enqueue(uint64_t threads);
struct queue_bound bound_kp_dequeue(uint64_t threads);
struct queue_bound bound_turn_enqueue(uint64_t threads);
struct queue_bound bound_turn_dequeue(uint64_t threads);
/* The operation together with its calls to the core. */
uint64_t bound_queue(struct shape shape, struct queue_bound queue);

#endif
