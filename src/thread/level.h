/*
 * One loop runs all destructors, and a thread inside a destructor takes no ready object. So a chain
 * of any length needs the stack of one destructor, and one that blocks strands only the few that
 * were taken with it.
 *
 * Each call has a horizon. It runs what was in its queue when it began, and what its destructors
 * have retired, which goes to the queue's front. What they find of other threads' objects goes to
 * the back, and is left to the round. So no other thread can keep a call going. Only guests, which
 * share a queue, may run each other's objects in place of their own.
 *
 * The few stay in the ledger until their destructors have returned, and so have those of all that
 * they freed. So once a barrier returns, none of that code is running any more.
 */
#ifndef WFE_THREAD_LEVEL_H
#define WFE_THREAD_LEVEL_H

#include "reclaim/hand.h"
#include "reclaim/ready.h"
#include "thread/thread.h"

/* As a level's `most`: all that is in the queue. */
static const uint64_t WHOLE_QUEUE = UINT64_MAX;

/* A link in a list of freed objects: the address, and whether the thread's claim has a use for it.
 * The next link is in its side word. */
typedef uintptr_t freed_t;
static const freed_t CLAIMED = 1;

/* What the levels of one call share. */
struct call {
    uint64_t number, time;
    struct arena_claim *wishes; /* other arenas, in which its destructors have left objects */
};

/* One run of the loop. A level begins inside a destructor only where a call promises that. */
struct level {
    struct domain *domain; /* kept in being by its caller; NULL once that has destroyed it */
    struct record *self;   /* NULL while the thread is a guest there */
    bool takes;            /* from the queue, up to `most` more */
    uint64_t most;
    struct ready_few few;            /* that it is running, with all that they free */
    unsigned next;                   /* in `few` */
    freed_t freed_now, freed_before; /* by the destructor that is running, and by earlier ones */
    unsigned depth;
    struct call *call;
    struct level *outer;
};

/* What a level is for. */
struct task {
    struct domain *domain;
    struct record *self;
    freed_t freed;
    bool takes, follows;
};

static inline void allow_more(uint64_t *most, uint64_t objects)
{
    *most += *most != WHOLE_QUEUE ? objects : 0;
}

static inline void *freed_block(freed_t link)
{
    return (void *)(link & ~CLAIMED);
}

static inline freed_t *freed_next(freed_t link)
{
    return &block_side(freed_block(link))->word;
}

static inline void freed_push(freed_t *list, freed_t link)
{
    *freed_next(link) = *list;
    *list = link;
}

static inline freed_t freed_pop(freed_t *list)
{
    const freed_t link = *list;
    *list = *freed_next(link);
    return link;
}

extern THREAD_LOCAL struct level *wfe_innermost;

static inline bool destructors_are_running(void)
{
    return wfe_innermost != NULL;
}

/* `self` is the caller's record, or NULL. This one leaves deferred destructors alone. */
static inline struct cleaner cleaner_in_passing(struct domain *domain, struct record *self)
{
    return (struct cleaner){domain, self,
                            .gathers = !domain->defers_destructors && !destructors_are_running()};
}

void wfe_level_run(const struct task *task);

/* The innermost level of the domain, or the innermost at work on one of its retired objects. A step
 * for each level that the thread is inside. */
const struct level *wfe_level_in(const struct domain *domain, bool on_retired);

/* For a block that is freed but in use. It joins the generation of the retired one whose destructor
 * frees it. */
struct cleaner wfe_level_detain(struct record *self, void *block);

#endif
