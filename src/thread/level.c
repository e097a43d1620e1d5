#include "thread/level.h"

#include <errno.h>

#include "platform/error.h"
#include "platform/lock.h"
#include "reclaim/cleanup.h"
#include "reclaim/ledger.h"
#include "reclaim/release.h"
#include "reclaim/ring.h"
#include "reclaim/slots.h"

THREAD_LOCAL struct level *wfe_innermost;
static THREAD_LOCAL uint64_t calls;

const struct level *wfe_level_in(const struct domain *domain, bool on_retired)
{
    const struct level *level = wfe_innermost;
    while (level != NULL && !(level->domain == domain && (level->few.count > 0 || !on_retired))) {
        level = level->outer;
    }
    return level;
}

struct cleaner wfe_level_detain(struct record *self, void *block)
{
    struct cleaner cleaner = cleaner_in_passing(domain_of_block(block), self);
    const struct level *const level = wfe_level_in(cleaner.domain, true);
    wfe_cleanup_detain(&cleaner, block,
                       level != NULL ? level->few.generation : ledger_generation(cleaner.domain));
    return cleaner;
}

static unsigned own_depth(const struct domain *domain)
{
    const struct record *const self = own_record(domain);
    return self != NULL ? section_depth(self) : 0;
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

/* The destructor may have taken a hold on its block, or protected from it and been helped. */
__attribute__((noinline)) static void release_destroyed(struct record *self, void *block)
{
    block_drop_destructor(block);
    if (block_is_in_use(domain_of_block(block), block)) {
        wfe_level_detain(self, block);
    } else {
        wfe_release(self, block);
    }
}

/* The interrupted code may hold references in its numbered slots, so the destructor gets others. */
__attribute__((noinline)) static void run_destructor(struct record *self, void *block)
{
    const bool switches = self != NULL && !slots_in_destructor(self);
    if (switches) {
        slots_enter_destructor(self);
    } else if (self != NULL) {
        wfe_slots_interrupt_destructor(self);
    }
    tools_acquire_heap();
    (wfe_tools.checked ? call_and_check : block_destructor(block))(block);
    if (switches) {
        slots_leave_destructor(self);
    } else if (self == NULL && (self = own_record(domain_of_block(block))) != NULL) {
        wfe_slots_clear_numbered(self); /* the destructor attached the thread: all are its own */
    }
    release_destroyed(self, block);
}

/* The same for an attached thread in its outermost destructor, with no tool at work. The gate's
 * load pairs as in wfe_free_block(). */
static inline void run_plainly(struct record *self, void *block)
{
    const struct page *const page = page_of(block);
    const size_t usable = page->head.usable_bytes;
    struct wfe_impl_bin *const bin = &self->handle.bins[page->head.size_class];
    slots_enter_destructor(self);
    block_trailer(block)->destroy(block);
    slots_leave_destructor(self);
    if (WFE_IMPL_LIKELY(block_count(block) == NULL && word_is_zero(&self->handle.clock->gate) &&
                        bin->room != 0)) {
        wfe_impl_bin_push(bin, block, usable);
    } else {
        release_destroyed(self, block);
    }
}

/* Runs freed objects in the order of their freeing, each with all that it frees in turn. */
static void run_freed(struct level *level)
{
    for (;;) {
        while (level->freed_now != 0) {
            freed_push(&level->freed_before, freed_pop(&level->freed_now));
        }
        if (level->freed_before == 0) {
            return;
        }
        const freed_t link = freed_pop(&level->freed_before);
        const struct domain *const domain = domain_of_block(freed_block(link));
        run_destructor(own_record(domain), freed_block(link));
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
    struct record *const plain =
        level->self != NULL && !level->domain->debug && !slots_in_destructor(level->self)
            ? level->self
            : NULL;
    for (level->next = 0; level->next < level->few.count;) {
        void *const object = level->few.objects[level->next++];
        if (WFE_IMPL_LIKELY(plain != NULL)) {
            run_plainly(plain, object);
        } else {
            run_destructor(own_record(level->domain), object);
        }
        if (!WFE_IMPL_LIKELY(level->freed_now == 0)) {
            run_freed(level);
        }
    }
    if (level->domain == NULL) {
        return false;
    }
    find_self(level);
    tools_release(&level->domain->generation); /* pairs with wfe_barrier() */
    ledger_close(level->domain, level->self, level->few.generation,
                 (struct tally){level->few.count, level->few.bytes});
    level->few.count = 0;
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
    level->most = level->freed_now = level->freed_before = 0;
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
    wfe_flush_own(&cleaner);
    allow_more(&level->most, cleaner.own_ready);
    return true;
}

/* A thread that was cancelled in a destructor would lose the objects that wait behind it, and no
 * later barrier would return. */
void wfe_level_run(const struct task *task)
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
