/* Turns a config into the sizes and settings of an arena. */
#ifndef WFE_ARENA_PLAN_H
#define WFE_ARENA_PLAN_H

#include "arena/arena.h"

enum {
    DEFAULT_MAX_THREADS = 256,
    DEFAULT_SLOTS = 8
};

struct plan {
    wfe_config_t config; /* with the defaults filled in */
    unsigned bank_slots, batch_blocks, parked_lists, members_set_aside;
    uint64_t batch_bytes;
    size_t member_bytes;
    /* The arena's first allocation: the struct, then these. */
    size_t records_at, attached_at, due_at, awake_at, members_at, heap_at, total_bytes;
};

/* False, with the error set, if the config is bad. */
bool wfe_plan(const wfe_config_t *config, struct plan *plan);

/* The most memory that a thread's record takes. */
size_t wfe_plan_member_bytes(unsigned slots);

/* What an idle thread may strand must be small beside the limit, so batches shrink with it. */
enum {
    BATCH_MIN_BLOCKS = 16,
    /* Each block in a batch or a bin can keep a page from emptying: this allows them a sixteenth.
     */
    LIMIT_PER_BATCH_BLOCK = 32 * PAGE_BYTES,
    BATCH_MIN_BYTES = 8 * 1024,
    BATCH_MAX_BYTES = 256 * 1024,
    LIMIT_PER_BATCH_BYTE = 128,
    /* Below this limit each page counts, and there is little to park, so records have few lists. */
    SMALL_LIMIT = 128 * PAGE_BYTES,
    SMALL_PARKED_LISTS = 6,
    /* Up to this share of the limit is set aside for records, but always enough for a few. */
    SET_ASIDE_DIVISOR = 32,
    SET_ASIDE_MIN_THREADS = 4,
    /* An arena that is made for so few threads has room for them all. */
    SET_ASIDE_ALL_THREADS = 8
};

#endif
