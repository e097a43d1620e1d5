#include "thread/destructor.h"

#include <sched.h>

#include "reclaim/flush.h"
#include "reclaim/release.h"

/* A step for each level that the thread is inside. */
static struct level *level_that_takes(const struct domain *domain)
{
    struct level *level = wfe_innermost;
    while (level != NULL && !(level->domain == domain && level->takes)) {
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

/* Inside a destructor: has the cleaner's objects run later. A call's horizon in a further arena is
 * the moment at which it first gets there. Without a claim, they are left to the round. */
static void put_off(const struct cleaner *cleaner, bool on_request)
{
    struct domain *const domain = cleaner->domain;
    struct call *const call = wfe_innermost->call;
    struct level *const level = level_that_takes(domain);
    struct arena_claim *claim;
    if (level != NULL) {
        allow_more(&level->most, cleaner->own_ready);
    } else if ((on_request || !domain->defers_destructors) &&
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

void wfe_destructors_run(const struct cleaner *cleaner)
{
    if (destructors_are_running()) {
        put_off(cleaner, false);
    } else if (cleaner->gathers) {
        wfe_level_run(&(struct task){cleaner->domain, cleaner->self, .takes = true});
    }
}

void wfe_destructors_clean_up(struct domain *domain, struct record *self)
{
    struct cleaner cleaner = {domain, self, .gathers = true};
    wfe_flush_all(&cleaner);
    if (!ready_any(cleaner_home(&cleaner))) {
        return;
    }
    if (destructors_are_running()) {
        put_off(&cleaner, true);
    } else {
        wfe_level_run(&(struct task){domain, self, .takes = true, .follows = true});
    }
}

static void run_alone(struct record *self, void *object)
{
    freed_t list = 0;
    freed_push(&list, (freed_t)object);
    wfe_level_run(&(struct task){domain_of_block(object), self, list, false, false});
}

/* The user may destroy the object's arena as soon as the running destructor returns, unless a call
 * on that arena is what runs it. With no memory for a claim, the object cannot wait. */
static void run_afterwards(struct record *self, void *object)
{
    const struct domain *const domain = domain_of_block(object);
    if (wfe_level_in(domain, false) != NULL) {
        freed_push(&wfe_innermost->freed_now, (freed_t)object);
        return;
    }
    struct arena_claim *const claim = wfe_thread_claim(arena_of(domain));
    if (claim == NULL) {
        run_alone(self, object);
        return;
    }
    claim_use(claim);
    freed_push(&wfe_innermost->freed_now, (freed_t)object | CLAIMED);
}

void wfe_destructors_free(struct record *self, void *block)
{
    if (block_is_in_use(domain_of_block(block), block)) {
        const struct cleaner cleaner = wfe_level_detain(self, block);
        destructors_run(&cleaner);
    } else if (block_destructor(block) == NULL) {
        wfe_release(self, block);
    } else if (destructors_are_running()) {
        run_afterwards(self, block);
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
        run_afterwards(self, block);
    } else {
        run_alone(self, block);
    }
}

static void move_those_of(const struct domain *domain, freed_t *list, freed_t *target)
{
    while (*list != 0) {
        if (domain == NULL || domain_of_block(freed_block(*list)) == domain) {
            freed_push(target, freed_pop(list));
        } else {
            list = freed_next(*list);
        }
    }
}

static void give_back_few(struct level *level)
{
    struct ready_chain chain = {0};
    for (; level->next < level->few.count; level->next++) {
        ready_chain_add(&chain, level->few.objects[level->next], level->few.generation);
    }
    wfe_ready_add(home_record(level->domain, own_record(level->domain)), chain,
                  (struct ready_chain){0});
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
        wfe_level_run(&task);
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
    return wfe_level_in(domain, true) != NULL;
}

void wfe_destructors_count(const struct domain *domain, struct tally taken[GENERATIONS])
{
    for (const struct level *level = wfe_innermost; level != NULL; level = level->outer) {
        if (level->domain == domain && level->few.count > 0) {
            taken[level->few.generation].blocks += level->few.count;
            taken[level->few.generation].bytes += level->few.bytes;
        }
    }
}
