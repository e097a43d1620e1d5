/*
 * One loop runs all destructors, and a thread inside a destructor takes no ready object. So a chain
 * of any length needs the stack of one destructor, and one that blocks strands only the few that
 * were taken with it.
 *
 * Each call has a horizon. It runs what was in its queue when it began, and what its destructors
 * have retired, which goes to the queue's front. What they find of other threads' objects goes to
 * the back, and is left to the round. So no other thread can keep a call going.
 *
 * A retired object stays in the ledger until its destructor has returned, and so have those of all
 * that it freed. So once a barrier returns, none of that code is running any more.
 */
#include "thread/destructor.h"

#include <errno.h>
#include <sched.h>

#include "platform/error.h"
#include "platform/lock.h"
#include "reclaim/cleanup.h"
#include "reclaim/ledger.h"
#include "reclaim/release.h"
#include "reclaim/ring.h"
#include "reclaim/slots.h"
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
    struct ready_few few;
    unsigned next; /* in `few` */
    /* The retired object that is running, or that the freed ones stem from; no bytes if none. */
    unsigned generation;
    uint64_t bytes;
    freed_t freed_now, freed_before; /* by the destructor that is running, and by earlier ones */
    unsigned depth;
    struct call *call;
    struct level *outer;
};

THREAD_LOCAL struct level *wfe_innermost;
static THREAD_LOCAL uint64_t calls;

static struct record *own_record(const struct domain *domain)
{
    return wfe_thread_find(arena_of(domain));
}

/* A step for each level that the thread is inside, here and in the next. */
static struct level *level_that_takes(const struct domain *domain)
{
    struct level *level = wfe_innermost;
    while (level != NULL && !(level->domain == domain && level->takes)) {
        level = level->outer;
    }
    return level;
}

/* The innermost level of the domain, or the innermost at work on one of its retired objects. */
static const struct level *level_in(const struct domain *domain, bool on_retired)
{
    const struct level *level = wfe_innermost;
    while (level != NULL && !(level->domain == domain && (level->bytes != 0 || !on_retired))) {
        level = level->outer;
    }
    return level;
}

uint64_t wfe_destructors_time(void)
{
    struct call *const call = wfe_innermost->call;
    call->time = call->time != 0 ? call->time : wfe_ticks();
    return call->time;
}

static void allow_more(uint64_t *most, uint64_t objects)
{
    *most += *most != WHOLE_QUEUE ? objects : 0;
}

/* Inside a destructor: has the cleaner's objects run later. A call's horizon in a further arena is
 * the moment at which it first gets there. Without a claim, they are left to the round. */
static void put_off(const struct cleaner *cleaner)
{
    struct domain *const domain = cleaner->domain;
    struct call *const call = wfe_innermost->call;
    struct level *const level = level_that_takes(domain);
    struct arena_claim *claim;
    if (level != NULL) {
        allow_more(&level->most, cleaner->own_ready);
    } else if (!domain->defers_destructors &&
               (claim = wfe_thread_claim(arena_of(domain))) != NULL) {
        if (claim->call != call->number || claim->domain != domain) {
            claim->most = WHOLE_QUEUE;
        }
        allow_more(&claim->most, cleaner->own_ready);
        claim->call = call->number;
        claim->domain = domain;
        claim->next = claim->listed ? claim->next : call->wishes;
        call->wishes = claim->listed ? call->wishes : claim;
        claim->listed = true;
        claim_wish(claim);
    }
}

/* For a block that is freed but in use. It joins the generation of the retired one whose destructor
 * frees it. */
__attribute__((noinline)) static struct cleaner detain(struct record *self, void *block)
{
    struct cleaner cleaner = cleaner_in_passing(domain_of_block(block), self);
    const struct level *const level = level_in(cleaner.domain, true);
    wfe_cleanup_detain(&cleaner, block,
                       level != NULL ? level->generation : ledger_generation(cleaner.domain));
    return cleaner;
}

static unsigned own_depth(const struct domain *domain)
{
    const struct record *const self = own_record(domain);
    return self != NULL ? record_depth(self) : 0;
}

static void call_and_check(void *block)
{
    const struct domain *const domain = domain_of_block(block);
    const unsigned depth = own_depth(domain);
    block_destructor(block)(block);
    if (own_depth(domain) != depth) {
        wfe_misuse("destructor", "that of the block %p %s a section of arena \"%s\"", block,
                   own_depth(domain) > depth ? "did not leave" : "left, without entering,",
                   arena_of(domain)->name);
    }
}

/* The interrupted code may hold references in its numbered slots, so the destructor gets others. */
__attribute__((always_inline)) static inline void run_destructor(const struct domain *domain,
                                                                 struct record *self, void *block)
{
    const bool switches = self != NULL && !slots_in_destructor(self);
    if (WFE_IMPL_LIKELY(switches)) {
        slots_enter_destructor(self);
    } else if (self != NULL) {
        wfe_slots_interrupt_destructor(self);
    }
    tools_acquire_heap();
    (wfe_tools.checked ? call_and_check : block_trailer(block)->destroy)(block);
    if (WFE_IMPL_LIKELY(switches)) {
        slots_leave_destructor(self);
    } else if (self == NULL && (self = own_record(domain)) != NULL) {
        wfe_slots_clear_numbered(self); /* the destructor attached the thread: all are its own */
    }
    block_drop_destructor(block);
    /* The destructor may have protected from the block, and been helped. */
    if (WFE_IMPL_LIKELY(!block_is_in_use(domain, block))) {
        release_plain(self, block);
    } else {
        detain(self, block);
    }
}

static void *freed_block(freed_t link)
{
    return (void *)(link & ~CLAIMED);
}

static freed_t *freed_next(freed_t link)
{
    return &block_side(freed_block(link))->word;
}

static void push(freed_t *list, freed_t link)
{
    *freed_next(link) = *list;
    *list = link;
}

static freed_t pop(freed_t *list)
{
    const freed_t link = *list;
    *list = *freed_next(link);
    return link;
}

/* Runs freed objects in the order of their freeing, each with all that it frees in turn. */
static void run_freed(struct level *level)
{
    for (;;) {
        while (level->freed_now != 0) {
            push(&level->freed_before, pop(&level->freed_now));
        }
        if (level->freed_before == 0) {
            return;
        }
        const freed_t link = pop(&level->freed_before);
        const struct domain *const domain = domain_of_block(freed_block(link));
        run_destructor(domain, own_record(domain), freed_block(link));
        if ((link & CLAIMED) != 0) {
            claim_end_use(wfe_thread_claim(arena_of(domain)));
        }
    }
}

/* Relaxed: it only tells a barrier whom to name. */
static void note_destroying(const struct level *level, bool destroying)
{
    if (level->self != NULL) {
        atomic_store_explicit(&level->self->destroying, destroying, memory_order_relaxed);
    }
}

/* A destructor may have attached the thread, which gives it a queue of its own. */
static void find_self(struct level *level)
{
    if (level->self == NULL && level->domain != NULL &&
        (level->self = own_record(level->domain)) != NULL && level->most > 0) {
        wfe_ready_gather(level->self, home_record(level->domain, NULL));
    }
}

/* Returns whether there were any. */
static bool run_few(struct level *level)
{
    if (!level->takes || level->domain == NULL) {
        return false;
    }
    find_self(level);
    wfe_ready_take(home_record(level->domain, level->self), &level->most, &level->few);
    if (level->few.count == 0) {
        return false;
    }
    note_destroying(level, true);
    for (level->next = 0; level->next < level->few.count;) {
        const struct ready_object object = level->few.objects[level->next++];
        level->generation = object.generation;
        level->bytes = block_bytes(object.block);
        run_destructor(level->domain, level->self, object.block);
        if (!WFE_IMPL_LIKELY(level->freed_now == 0 && level->self != NULL)) {
            run_freed(level);
            find_self(level);
            if (level->domain == NULL) {
                return false;
            }
        }
        tools_release(&level->domain->generation); /* pairs with wfe_barrier() */
        ledger_close(level->domain, level->self, object.generation,
                     (struct tally){1, level->bytes});
        level->bytes = 0;
    }
    note_destroying(level, false);
    return true;
}

static void level_begin(struct level *level, struct call *call, struct domain *domain,
                        struct record *self)
{
    struct level *const outer = wfe_innermost;
    level->domain = domain;
    level->self = self;
    level->takes = false;
    level->most = level->bytes = level->freed_now = level->freed_before = 0;
    level->next = level->few.count = 0;
    level->depth = outer != NULL ? outer->depth + 1 : 1;
    level->call = outer != NULL ? outer->call : call;
    level->outer = outer;
    wfe_innermost = level;
}

/* Runs what the call's destructors have left in other arenas. Returns whether there was any. */
static bool grant_wishes(struct call *call)
{
    const bool any = call->wishes != NULL;
    while (call->wishes != NULL) {
        struct arena_claim *const claim = call->wishes;
        call->wishes = claim->next;
        claim->listed = false;
        if (!claim_take_up(claim)) {
            continue;
        }
        struct level level;
        level_begin(&level, call, claim->domain, own_record(claim->domain));
        level.takes = true;
        level.most = claim->most;
        claim->most = 0;
        while (run_few(&level)) {
        }
        wfe_innermost = level.outer;
        if (level.domain != NULL) {
            claim_end_use(claim);
        }
    }
    return any;
}

/* Flushes the thread's ring if the level's destructors have retired anything since `*end`. */
static bool follow_up(struct level *level, uint64_t *end)
{
    if (level->domain == NULL || level->self == NULL || ring_end(level->self) == *end) {
        return false;
    }
    struct cleaner cleaner = {.domain = level->domain, .self = level->self};
    *end = ring_end(level->self);
    wfe_cleanup_own(&cleaner);
    allow_more(&level->most, cleaner.own_ready);
    return true;
}

/* What a level is for. */
struct task {
    struct domain *domain;
    struct record *self;
    freed_t freed;
    bool takes, follows;
};

/* A thread that was cancelled in a destructor would lose the objects that wait behind it, and no
 * later barrier would return. */
static void run_level(const struct task *task)
{
    const int saved_errno = errno;
    const bool is_outermost = !destructors_are_running();
    struct call call = {.number = is_outermost ? ++calls : 0};
    uint64_t end = task->follows && task->self != NULL ? ring_end(task->self) : 0;
    struct level level;
    wfe_cancel_hold();
    level_begin(&level, &call, task->domain, task->self);
    level.takes = task->takes;
    level.most = WHOLE_QUEUE;
    level.freed_before = task->freed;
    run_freed(&level);
    for (bool more = true; more;) {
        more = run_few(&level);
        more |= is_outermost && grant_wishes(&call);
        more = more || (task->follows && follow_up(&level, &end));
    }
    wfe_innermost = level.outer;
    wfe_cancel_allow();
    errno = saved_errno;
}

void wfe_destructors_run(const struct cleaner *cleaner)
{
    if (destructors_are_running()) {
        put_off(cleaner);
    } else if (cleaner->gathers) {
        run_level(&(struct task){cleaner->domain, cleaner->self, .takes = true});
    }
}

void wfe_destructors_clean_up(struct domain *domain, struct record *self)
{
    struct cleaner cleaner = cleaner_on_request(domain, self);
    wfe_cleanup_all(&cleaner);
    if (cleaner.gathers && ready_any(cleaner_home(&cleaner))) {
        run_level(&(struct task){domain, self, .takes = true, .follows = true});
    } else {
        destructors_run(&cleaner);
    }
}

static void run_alone(struct record *self, void *object)
{
    freed_t list = 0;
    push(&list, (freed_t)object);
    run_level(&(struct task){domain_of_block(object), self, list, false, false});
}

/* The user may destroy the object's arena as soon as the running destructor returns, unless a call
 * on that arena is what runs it. */
static void run_afterwards(void *object)
{
    const struct domain *const domain = domain_of_block(object);
    struct arena_claim *const claim =
        level_in(domain, false) == NULL ? wfe_thread_claim(arena_of(domain)) : NULL;
    if (claim != NULL) {
        claim_use(claim);
    }
    push(&wfe_innermost->freed_now, (freed_t)object | (claim != NULL ? CLAIMED : 0));
}

void wfe_destructors_free(struct record *self, void *block)
{
    if (block_is_in_use(domain_of_block(block), block)) {
        const struct cleaner cleaner = detain(self, block);
        destructors_run(&cleaner);
    } else if (block_destructor(block) == NULL) {
        wfe_release(self, block);
    } else if (destructors_are_running()) {
        run_afterwards(block);
    } else {
        run_alone(self, block);
    }
}

/* A helper that comes later finds that no read of the object is open, and loads nothing. Each that
 * is there now advances the clock when it is done, so the wait ends. */
static void await_helpers(const struct domain *domain, const void *object)
{
    const uint64_t era = clock_now(domain);
    while (domain_has_helpers(domain) && wfe_helper_needed(object, era)) {
        sched_yield();
    }
}

void wfe_destructors_destroy(struct record *self, void *block)
{
    if (block_destructor(block) == NULL || hold_any(block)) {
        wfe_destructors_free(self, block);
        return;
    }
    await_helpers(domain_of_block(block), block);
    if (destructors_are_running() && wfe_innermost->depth >= NESTED_DESTRUCTORS) {
        run_afterwards(block);
    } else {
        run_alone(self, block);
    }
}

static void move_those_of(const struct domain *domain, freed_t *list, freed_t *target)
{
    while (*list != 0) {
        if (domain == NULL || domain_of_block(freed_block(*list)) == domain) {
            push(target, pop(list));
        } else {
            list = freed_next(*list);
        }
    }
}

static void give_back_few(struct level *level)
{
    struct ready_chain chain = {0};
    for (; level->next < level->few.count; level->next++) {
        const struct ready_object *const object = &level->few.objects[level->next];
        ready_chain_add(&chain, object->block, object->generation);
    }
    wfe_ready_add(home_record(level->domain, own_record(level->domain)), &chain,
                  &(struct ready_chain){0});
}

/* Other arenas' objects that earlier destructors freed are left alone: if each destroyed an arena,
 * they would all nest, and one could destroy the arena of a block whose destructor is running. */
bool wfe_destructors_run_for(struct domain *domain)
{
    struct task task = {domain, own_record(domain), .takes = true};
    for (struct level *level = wfe_innermost; level != NULL; level = level->outer) {
        move_those_of(level == wfe_innermost ? NULL : domain, &level->freed_now, &task.freed);
        move_those_of(domain, &level->freed_before, &task.freed);
        if (level->domain == domain) {
            give_back_few(level);
        }
    }
    const bool any = task.freed != 0 || ready_any(home_record(domain, task.self));
    if (any) {
        run_level(&task);
    }
    return any;
}

void wfe_destructors_forget(const struct domain *domain)
{
    for (struct level *level = wfe_innermost; level != NULL; level = level->outer) {
        level->domain = level->domain != domain ? level->domain : NULL;
    }
}

bool wfe_destructors_in_way(const struct domain *domain)
{
    return level_in(domain, true) != NULL;
}

void wfe_destructors_count(const struct domain *domain, struct tally taken[GENERATIONS])
{
    for (const struct level *level = wfe_innermost; level != NULL; level = level->outer) {
        if (level->domain != domain || level->bytes == 0) {
            continue;
        }
        taken[level->generation].blocks++;
        taken[level->generation].bytes += level->bytes;
        for (unsigned i = level->next; i < level->few.count; i++) {
            const struct ready_object *const object = &level->few.objects[i];
            taken[object->generation].blocks++;
            taken[object->generation].bytes += block_bytes(object->block);
        }
    }
}
