#include "thread/thread.h"

#include <errno.h>
#include <stdlib.h>

#include "arena/registry.h"
#include "platform/error.h"
#include "platform/lifeline.h"
#include "platform/lock.h"
#include "platform/thread_exit.h"
#include "reclaim/record.h"
#include "thread/directory.h"

/* A thread that has attached to something. It is on the heap because others may have to tidy it up
 * after the thread and its TLS are gone. Under the registry's lock. */
struct identity {
    struct directory directory;
    struct lifeline lifeline;
    struct message *message;
    int thread_id;
    struct member *members;
    struct identity *next, **link;
};

THREAD_LOCAL struct thread_state wfe_thread_state = {.recent.shortcut_key = NO_SHORTCUT_KEY};

static struct identity *identities;

/* Relaxed: a thread only ever compares the owner with itself. */
bool wfe_thread_owns(const struct record *record)
{
    const struct identity *const identity = wfe_thread_state.identity;
    return identity != NULL &&
           atomic_load_explicit(&member_of(record)->owner, memory_order_relaxed) == identity;
}

static struct record *remember(struct record *record)
{
    if (!wfe_tools.checked) {
        const uint64_t arena_id = record->domain->heap.arena_id;
        wfe_thread_state.recent = (struct known_arena){arena_id, shortcut_key(arena_id), record};
    }
    return record;
}

static void forget(const struct record *record)
{
    struct thread_state *const state = &wfe_thread_state;
    state->recent = (struct known_arena){.shortcut_key = NO_SHORTCUT_KEY};
    if (state->in_default_arena == record) {
        state->in_default_arena = NULL;
    }
}

static struct entry *own_entry(const wfe_arena_t *arena)
{
    struct identity *const identity = wfe_thread_state.identity;
    return identity != NULL ? directory_entry(&identity->directory, arena->index) : NULL;
}

struct record *wfe_thread_find(const wfe_arena_t *arena)
{
    const struct entry *const entry = own_entry(arena);
    return entry != NULL && entry->member != NULL ? remember(&entry->member->record) : NULL;
}

static void add_vacant(wfe_arena_t *arena, struct member *member)
{
    member->next = arena->vacant;
    arena->vacant = member;
}

/* The lock is held, and the member's thread is the caller, idle or gone. Kept: `owner` is also read
 * without the lock, to tell whose a record is. */
static void detach(struct member *member)
{
    wfe_arena_t *const arena = arena_of(member->record.domain);
    if (wfe_thread_owns(&member->record)) {
        forget(&member->record);
    }
    wfe_record_leave(&member->record);
    *member->link = member->next;
    if (member->next != NULL) {
        member->next->link = member->link;
    }
    directory_entry(&atomic_load(&member->owner)->directory, arena->index)->member = NULL;
    atomic_store(&member->owner, NULL);
    add_vacant(arena, member);
    counter_add(&arena->domain.threads, -UINT64_C(1));
}

/* The lock is held. The identity itself is not freed. */
static void end_identity(struct identity *identity)
{
    while (identity->members != NULL) {
        detach(identity->members);
    }
    *identity->link = identity->next;
    if (identity->next != NULL) {
        identity->next->link = identity->link;
    }
    wfe_directory_free(&identity->directory);
}

/* The lock is held, and the thread is gone. */
static void bury(struct identity *identity)
{
    end_identity(identity);
    wfe_message_free(identity->message);
    free(identity);
}

static void on_thread_exit(void)
{
    struct identity *const identity = wfe_thread_state.identity;
    if (identity == NULL) {
        return;
    }
    wfe_registry_lock();
    end_identity(identity);
    wfe_registry_unlock();
    wfe_thread_state.identity = NULL;
    if (wfe_lifeline_end(&identity->lifeline)) {
        free(identity);
    }
}

/* The lock is held. */
static struct identity *own_identity(void)
{
    if (wfe_thread_state.identity != NULL) {
        return wfe_thread_state.identity;
    }
    struct identity *const identity = malloc(sizeof *identity);
    /* With this in hand, a failure on an attached thread never needs malloc. */
    struct message *const message = identity != NULL ? wfe_message_reserve() : NULL;
    if (message == NULL || !wfe_at_thread_exit(EXIT_DETACH, on_thread_exit)) {
        free(identity);
        return NULL;
    }
    *identity = (struct identity){.message = message,
                                  .thread_id = wfe_os_thread_id(),
                                  .next = identities,
                                  .link = &identities};
    if (identities != NULL) {
        identities->link = &identity->next;
    }
    identities = wfe_thread_state.identity = identity;
    wfe_lifeline_start(&identity->lifeline);
    return identity;
}

/* The lock is held. NULL if there is no memory. */
static struct identity *identity_with_room(const wfe_arena_t *arena)
{
    struct identity *const identity = own_identity();
    return identity != NULL && wfe_directory_make_room(&identity->directory, arena->index)
               ? identity
               : NULL;
}

/* The lock is held. Kept: the watchdog and the waits read these two without the lock. */
static void occupy(struct member *member, struct identity *identity)
{
    member->next = identity->members;
    member->link = &identity->members;
    if (identity->members != NULL) {
        identity->members->link = &member->next;
    }
    identity->members = member;
    directory_entry(&identity->directory, arena_of(member->record.domain)->index)->member = member;
    atomic_store(&member->thread_id, identity->thread_id);
    atomic_store(&member->owner, identity);
    counter_add(&member->attachments, 1);
    wfe_record_enter(&member->record);
}

/* The lock is held, but is let go meanwhile: one arena's back end must not hold up the others. */
static struct member *vacant_member(wfe_arena_t *arena)
{
    struct member *member = arena->vacant;
    if (member != NULL) {
        arena->vacant = member->next;
        return member;
    }
    pthread_mutex_t *const supply_lock = &arena->domain.heap.supply.lock;
    wfe_registry_unlock();
    wfe_lock(supply_lock);
    member = wfe_arena_add_member(arena);
    wfe_unlock(supply_lock);
    wfe_registry_lock();
    return member;
}

static bool is_full(const wfe_arena_t *arena)
{
    return counter_get(&arena->domain.threads) >= arena->max_threads;
}

/* A thread is counted before it gets a member, so there are never more members than max_threads. */
int wfe_thread_attach(wfe_arena_t *arena, struct record **record)
{
    if (is_full(arena)) {
        return EAGAIN;
    }
    wfe_registry_lock();
    struct identity *const identity = identity_with_room(arena);
    int error = identity == NULL ? ENOMEM : is_full(arena) ? EAGAIN : 0;
    if (error == 0) {
        counter_add(&arena->domain.threads, 1);
        struct member *const member = vacant_member(arena);
        if (member != NULL) {
            occupy(member, identity);
            *record = remember(&member->record);
        } else {
            counter_add(&arena->domain.threads, -UINT64_C(1));
            error = ENOMEM;
        }
    }
    wfe_registry_unlock();
    return error;
}

struct record *wfe_thread_find_or_attach(wfe_arena_t *arena)
{
    struct record *record = wfe_thread_find(arena);
    if (record == NULL) {
        const int saved_errno = errno;
        wfe_thread_attach(arena, &record);
        errno = saved_errno;
    }
    return record;
}

void wfe_thread_detach(struct record *self)
{
    wfe_registry_lock();
    detach(member_of(self));
    wfe_registry_unlock();
}

void wfe_thread_detach_others(wfe_arena_t *arena)
{
    wfe_registry_lock();
    struct roster roster = roster_start(&arena->domain);
    for (const struct record *record; (record = roster_next(&roster)) != NULL;) {
        if (record->position != GUEST_POSITION && !wfe_thread_owns(record)) {
            detach(member_of(record));
        }
    }
    wfe_registry_unlock();
}

struct arena_claim *wfe_thread_claim(const wfe_arena_t *arena)
{
    if (own_entry(arena) == NULL) {
        const int saved_errno = errno;
        wfe_registry_lock();
        identity_with_room(arena);
        wfe_registry_unlock();
        errno = saved_errno;
    }
    struct entry *const entry = own_entry(arena);
    return entry != NULL ? &entry->claim : NULL;
}

bool wfe_thread_cancel_claims(const wfe_arena_t *arena)
{
    bool in_use = false;
    wfe_registry_lock();
    for (struct identity *identity = identities; identity != NULL; identity = identity->next) {
        struct entry *const entry = directory_entry(&identity->directory, arena->index);
        in_use |=
            entry != NULL && identity != wfe_thread_state.identity && claim_cancel(&entry->claim);
    }
    wfe_registry_unlock();
    return in_use;
}

void wfe_thread_drop_claim(const wfe_arena_t *arena)
{
    struct entry *const entry = own_entry(arena);
    if (entry != NULL) {
        counter_set(&entry->claim.state, 0);
        entry->claim.domain = NULL;
    }
}

/* The lock is held on entry, and not on return. */
static bool reap_and_unlock(void)
{
    const int saved_errno = errno;
    bool any = false;
    for (struct identity *identity = identities, *next; identity != NULL; identity = next) {
        next = identity->next;
        if (wfe_lifeline_broke(&identity->lifeline)) {
            bury(identity);
            any = true;
        }
    }
    wfe_registry_unlock();
    errno = saved_errno;
    return any;
}

void wfe_thread_reap(void)
{
    wfe_registry_lock();
    reap_and_unlock();
}

bool wfe_thread_try_reap(void)
{
    return wfe_registry_try_lock() && reap_and_unlock();
}

/* A thread that vanished while it attached was counted, and may have made a member. Kept: the
 * ordering of detach() and occupy(), which costs nothing after a fork. */
static void recount(wfe_arena_t *arena)
{
    uint64_t threads = 0;
    arena->vacant = NULL;
    for (unsigned position = domain_record_count(&arena->domain); --position > GUEST_POSITION;) {
        struct member *const member = member_of(arena->domain.records[position]);
        if (atomic_load(&member->owner) != NULL) {
            threads++;
        } else {
            add_vacant(arena, member);
        }
    }
    counter_set(&arena->domain.threads, threads);
}

/* Kept: the ordering of occupy(), which costs nothing after a fork. */
void wfe_thread_forget_others(void)
{
    for (struct identity *identity = identities, *next; identity != NULL; identity = next) {
        const bool survives = identity == wfe_thread_state.identity;
        next = identity->next;
        identity->thread_id = wfe_os_thread_id();
        for (struct member *member = identity->members; member != NULL; member = member->next) {
            atomic_store(&member->thread_id, identity->thread_id);
            if (!survives) {
                wfe_record_forget_thread(&member->record);
            }
        }
        if (survives) {
            identity->lifeline.inherited = true;
        } else {
            bury(identity);
        }
    }
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL; arena = arena->next) {
        recount(arena);
    }
}
