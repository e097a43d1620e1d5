/* Threads: which record the calling one has in an arena, and their coming and going. */
#ifndef WFE_THREAD_THREAD_H
#define WFE_THREAD_THREAD_H

#include "arena/arena.h"
#include "platform/os.h"
#include "thread/claim.h"

/* Arena ids are never reused, so an entry that outlives its arena just never matches. */
struct known_arena {
    uint64_t arena_id, shortcut_key;
    struct record *record;
};

/* The first two are shortcuts for the common calls. Checked mode leaves them empty. */
struct thread_state {
    struct record *in_default_arena;
    struct known_arena recent;
    struct identity *identity;
};

extern THREAD_LOCAL struct thread_state wfe_thread_state;

/* The caller's record, or NULL if it is not attached. Takes constant time. */
struct record *wfe_thread_find(const wfe_arena_t *arena);
static inline struct record *own_record(const struct domain *domain)
{
    return wfe_thread_find(arena_of(domain));
}

/* Attaches if need be, but leaves errno and the last error alone if that fails. */
struct record *wfe_thread_find_or_attach(wfe_arena_t *arena);
bool wfe_thread_owns(const struct record *record);

/* The caller is not attached. Returns 0, EAGAIN if the arena is full, or ENOMEM. */
int wfe_thread_attach(wfe_arena_t *arena, struct record **record);
void wfe_thread_detach(struct record *self);
void wfe_thread_detach_others(wfe_arena_t *arena);

/* The caller's claim on the arena. Wait-free if it is attached there; if not, it may take the lock,
 * and gives NULL if there is no memory. */
struct arena_claim *wfe_thread_claim(const wfe_arena_t *arena);
/* For an arena's end: cancels other threads' wishes, and tells whether one has a use under way. */
bool wfe_thread_cancel_claims(const wfe_arena_t *arena);
/* Ends the caller's own, whatever it is. */
void wfe_thread_drop_claim(const wfe_arena_t *arena);

/* Detaches threads that are proven dead. One that first attaches in the last rounds of its TLS
 * destructors gets no call at exit. Takes a step for each attached thread in the process. */
void wfe_thread_reap(void);
/* The same, unless it would have to wait. Returns whether it found any. */
bool wfe_thread_try_reap(void);

/* In the child of a fork, with the lock held. */
void wfe_thread_forget_others(void);

#endif
