/* An arena: a reclamation domain and its heap, plus the threads that belong to it. */
#ifndef WFE_ARENA_ARENA_H
#define WFE_ARENA_ARENA_H

#include "reclaim/domain.h"

struct identity;

/* See checked/stress.c. A signal handler may change it under its thread, which only moves a sleep.
 */
struct stress {
    uint64_t random, awake_until_ns;
    uint64_t sites; /* a bit for each that the thread has come by in this round */
    const void *last_value;
    uint32_t lead; /* of the walks in this section */
    uint16_t calls;
    int16_t unread; /* sections and walks begun in this round, less the reads */
    uint8_t kind;   /* of pause, in this round */
    uint8_t target; /* one more than the site at which to sleep; 0 if none */
    uint8_t lapses; /* recent ones that were not made at random */
    uint8_t calm;   /* sections since the last of those */
    bool by_stack;
    bool has_slept; /* since it last began a read or left a section */
};

/* A record, and the thread that has it. Its slots follow it in memory. */
struct member {
    struct record record;
    _Atomic(struct identity *) owner; /* NULL while no thread has it */
    struct stress stress;
    atomic_int thread_id;
    uint16_t sections; /* outermost ones that have ended, in checked mode; it wraps around */
    _Atomic uint64_t attachments; /* tells one of its threads from the next */
    /* Under the registry's lock: the owner's other members, or else the arena's vacant ones. */
    struct member *next, **link;
};

/* Something that must stop before its arena is destroyed: the watchdog. These are called with the
 * watchers' lock held. */
struct arena_watcher {
    /* Lets go of the lock meanwhile. False, with the error set, if it cannot stop now. */
    bool (*stop)(struct arena_watcher *watcher);
    void (*forget_other_threads)(struct arena_watcher *watcher); /* in the child of a fork */
};

struct wfe_arena {
    struct domain domain;

    /* Fixed. */
    char name[WFE_MAX_NAME + 1];
    size_t index; /* small, and no other arena has it now; set by the registry */
    unsigned max_threads;
    size_t own_bytes;    /* of the allocation that starts with this struct */
    size_t member_bytes; /* slots included */
    char *member_memory; /* for the first members, so that threads can attach to a full arena */
    unsigned members_set_aside;

    /* Under the registry's lock. */
    struct wfe_arena *next, **link;
    struct member *vacant;

    _Atomic uint64_t failed_allocs;
    struct arena_watcher *watcher; /* under the watchers' lock */
};

static inline struct member *member_of(const struct record *record)
{
    return (struct member *)record;
}

static inline wfe_arena_t *arena_of(const struct domain *domain)
{
    return (wfe_arena_t *)domain;
}

/* Makes one more member, vacant; NULL if there is no memory. The supply's lock is held. */
struct member *wfe_arena_add_member(wfe_arena_t *arena);

#endif
