/*
 * A retired object stays in the ledger until its destructor has returned, and so have those of all
 * that it freed. So once a barrier returns, none of that code is running any more.
 */
#include "thread/destructor.h"

#include <errno.h>

#include "platform/error.h"
#include "reclaim/cleanup.h"
#include "reclaim/ledger.h"
#include "reclaim/slots.h"
#include "thread/thread.h"

/* One loop that runs destructors. Only wfe_destructors_run_for() starts one inside another. */
struct level {
    doomed_t retired, freed; /* due since before the destructor that is running began */
    /* The retired block that the freed ones stem from; no domain if there is none. */
    struct domain *domain;
    unsigned generation;
    uint64_t bytes;
    bool blocks_cancel;
    int cancel_state; /* to go back to */
    struct level *outer;
};

static THREAD_LOCAL struct level *innermost;

static struct record *own_record(const struct domain *domain)
{
    return wfe_thread_find(arena_of(domain));
}

/* A block that must wait joins the generation of the retired one whose destructor frees it. */
void wfe_destructors_free(struct record *self, void *block)
{
    if (wfe_release_unretired(self, block)) {
        return;
    }
    const struct domain *const domain = domain_of_block(block);
    const struct level *level = innermost;
    /* A step for each destructor that the thread is inside. */
    while (level != NULL && level->domain != domain) {
        level = level->outer;
    }
    wfe_cleanup_detain(self, block, level != NULL ? level->generation : ledger_generation(domain));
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
static void run_destructor(void *block)
{
    const struct domain *const domain = domain_of_block(block);
    struct record *self = own_record(domain);
    const bool switches = self != NULL && !slots_in_destructor(self);
    if (switches) {
        wfe_slots_enter_destructor(self);
    } else if (self != NULL) {
        wfe_slots_interrupt_destructor(self);
    }
    tools_acquire_heap();
    (wfe_tools.checked ? call_and_check : block_destructor(block))(block);
    if (switches) {
        wfe_slots_leave_destructor(self);
    } else if (self == NULL && (self = own_record(domain)) != NULL) {
        wfe_slots_clear_numbered(self); /* the destructor attached the thread: all are its own */
    }
    block_drop_destructor(block);
    /* The destructor may have protected from the block, and been helped. */
    wfe_destructors_free(self, block);
}

bool wfe_destructors_running(void)
{
    return innermost != NULL;
}

static doomed_t pop(doomed_t *list)
{
    const doomed_t link = *list;
    *list = *doomed_next(link);
    return link;
}

/* Relaxed: it only tells a barrier whom to name. */
static void note_destroying(struct record *self, bool destroying)
{
    if (self != NULL) {
        atomic_store_explicit(&self->destroying, destroying, memory_order_relaxed);
    }
}

/* A thread that was cancelled in a destructor would lose the blocks that wait behind it, and no
 * later barrier would return. */
static void begin_retired(struct level *level, doomed_t link)
{
    if (!level->blocks_cancel) {
        level->blocks_cancel = true;
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &level->cancel_state);
    }
    level->domain = domain_of_block(doomed_block(link));
    level->generation = link & DOOMED_GENERATION;
    level->bytes = block_bytes(doomed_block(link));
    note_destroying(own_record(level->domain), true);
}

static void end_retired(struct level *level)
{
    if (level->domain != NULL) {
        struct record *const self = own_record(level->domain);
        note_destroying(self, false);
        tools_release(&level->domain->generation); /* pairs with wfe_barrier() */
        ledger_close(level->domain, self, level->generation, (struct tally){1, level->bytes});
        level->domain = NULL;
    }
}

/* Gives the next block to destroy, or NULL. */
static void *next_due(struct level *level)
{
    while (wfe_doomed != 0) {
        const doomed_t link = pop(&wfe_doomed);
        doomed_push((link & DOOMED_RETIRED) != 0 ? &level->retired : &level->freed, link);
    }
    if (level->freed != 0) {
        return doomed_block(pop(&level->freed));
    }
    end_retired(level);
    if (level->retired == 0) {
        return NULL;
    }
    const doomed_t link = pop(&level->retired);
    begin_retired(level, link);
    return doomed_block(link);
}

static void run_level(void)
{
    const int saved_errno = errno;
    struct level level = {.outer = innermost};
    innermost = &level;
    for (void *block; (block = next_due(&level)) != NULL;) {
        run_destructor(block);
    }
    innermost = level.outer;
    if (level.blocks_cancel) {
        pthread_setcancelstate(level.cancel_state, NULL);
    }
    errno = saved_errno;
}

void wfe_destructors_run_due(void)
{
    if (innermost == NULL) {
        run_level();
    }
}

static void doom_those_of(const struct domain *domain, doomed_t *list)
{
    while (*list != 0) {
        if (domain_of_block(doomed_block(*list)) == domain) {
            doomed_push(&wfe_doomed, pop(list));
        } else {
            list = doomed_next(*list);
        }
    }
}

/* Waiting blocks of other arenas are left alone: if each destroyed an arena, they would all nest,
 * and one could destroy the arena of a block whose destructor is still running. */
bool wfe_destructors_run_for(const struct domain *domain)
{
    for (struct level *level = innermost; level != NULL; level = level->outer) {
        doom_those_of(domain, &level->retired);
        doom_those_of(domain, &level->freed);
    }
    const bool any = wfe_doomed != 0;
    run_level();
    return any;
}

void wfe_destructors_forget(const struct domain *domain)
{
    for (struct level *level = innermost; level != NULL; level = level->outer) {
        level->domain = level->domain != domain ? level->domain : NULL;
    }
}

bool wfe_destructors_in_way(const struct domain *domain)
{
    for (const struct level *level = innermost; level != NULL; level = level->outer) {
        if (level->domain == domain) {
            return true;
        }
    }
    return false;
}

static void count_list(const struct domain *domain, doomed_t link, struct tally doomed[GENERATIONS])
{
    for (; link != 0; link = *doomed_next(link)) {
        if ((link & DOOMED_RETIRED) != 0 && domain_of_block(doomed_block(link)) == domain) {
            doomed[link & DOOMED_GENERATION].blocks++;
            doomed[link & DOOMED_GENERATION].bytes += block_bytes(doomed_block(link));
        }
    }
}

void wfe_destructors_count(const struct domain *domain, struct tally doomed[GENERATIONS])
{
    count_list(domain, wfe_doomed, doomed);
    for (const struct level *level = innermost; level != NULL; level = level->outer) {
        count_list(domain, level->retired, doomed);
        if (level->domain == domain) {
            doomed[level->generation].blocks++;
            doomed[level->generation].bytes += level->bytes;
        }
    }
}
