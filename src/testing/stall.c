/*
 *     RUNNING ──Nth protect──► FROZEN ──wfe_stall_end()──► RESUMED
 *        ├──the operation returns──► RETURNED
 *        └──the caller's patience ends──► ABANDONED: the thread now owns the stall
 */
#include "testing/stall.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "arena/arena.h"
#include "platform/error.h"
#include "platform/lock.h"
#include "platform/timing.h"
#include "reclaim/protect.h"
#include "reclaim/slots.h"
#include "thread/thread.h"

enum {
    PATIENCE_MS = 30 * 1000 /* ample for one operation under Valgrind on a busy machine */
};

enum phase {
    RUNNING,
    FROZEN,
    RESUMED,
    RETURNED,
    ABANDONED
};

struct wfe_stall {
    /* Fixed. */
    wfe_arena_t *arena;
    unsigned nth_protect;
    void (*operation)(void *context);
    void *context;
    pthread_t thread;
    struct record *record;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    enum phase phase;
    unsigned protects;

    /* Why the thread could not attach; read once it has been joined. */
    int error;
    char cause[ERROR_BYTES];
};

/* The lock is held. */
static void enter_phase(wfe_stall_t *stall, enum phase phase)
{
    stall->phase = phase;
    pthread_cond_broadcast(&stall->changed);
}

static void free_stall(wfe_stall_t *stall)
{
    pthread_cond_destroy(&stall->changed);
    pthread_mutex_destroy(&stall->lock);
    free(stall);
}

static void after_protect(void *context)
{
    wfe_stall_t *const stall = context;
    if (slots_in_destructor(stall->record)) {
        return;
    }
    pthread_mutex_lock(&stall->lock);
    if (stall->phase == RUNNING && ++stall->protects == stall->nth_protect) {
        enter_phase(stall, FROZEN);
    }
    while (stall->phase == FROZEN) {
        pthread_cond_wait(&stall->changed, &stall->lock);
    }
    pthread_mutex_unlock(&stall->lock);
}

static void *run_operation(void *argument)
{
    wfe_stall_t *const stall = argument;
    (void)pthread_setname_np(pthread_self(), "wfe-stalled");
    wfe_thread_t *const self = wfe_attach(stall->arena);
    if (self != NULL) {
        stall->record = record_of(self);
        wfe_protect_observe(stall->record, after_protect, stall);
        stall->operation(stall->context);
        /* The thread's TLS destructors may protect as well. */
        if (wfe_thread_owns(stall->record)) {
            wfe_protect_observe(stall->record, NULL, NULL);
        }
    } else {
        stall->error = errno;
        (void)snprintf(stall->cause, sizeof stall->cause, "%s", wfe_last_error());
    }
    pthread_mutex_lock(&stall->lock);
    const bool abandoned = stall->phase == ABANDONED;
    enter_phase(stall, RETURNED);
    pthread_mutex_unlock(&stall->lock);
    if (abandoned) {
        free_stall(stall);
    }
    return NULL;
}

/* Gives the phase that follows RUNNING. */
static enum phase await_thread(wfe_stall_t *stall, unsigned patience_ms)
{
    const struct timespec deadline = time_after_ms(patience_ms);
    pthread_mutex_lock(&stall->lock);
    for (int late = 0; stall->phase == RUNNING && late == 0;) {
        late = pthread_cond_timedwait(&stall->changed, &stall->lock, &deadline);
    }
    if (stall->phase == RUNNING) {
        stall->phase = ABANDONED;
        pthread_detach(stall->thread);
        wfe_fail(ETIMEDOUT, "the operation made %u of %u protects in %u ms, and has not returned",
                 stall->protects, stall->nth_protect, patience_ms);
    }
    const enum phase phase = stall->phase;
    pthread_mutex_unlock(&stall->lock);
    return phase;
}

static void fail_as_returned(wfe_stall_t *stall)
{
    pthread_join(stall->thread, NULL);
    if (stall->error != 0) {
        wfe_fail(stall->error, "%s", stall->cause);
    } else {
        wfe_fail(ERANGE, "nth_protect is %u, but the operation returned after %u in this arena",
                 stall->nth_protect, stall->protects);
    }
    free_stall(stall);
}

wfe_stall_t *wfe_stall_begin_within(wfe_arena_t *arena, unsigned nth_protect,
                                    void (*operation)(void *context), void *context,
                                    unsigned patience_ms)
{
    if (operation == NULL || nth_protect == 0) {
        wfe_fail(EINVAL, operation == NULL ? "operation is NULL"
                                           : "nth_protect is 0: protects are counted from 1");
        return NULL;
    }
    wfe_stall_t *const stall = malloc(sizeof *stall);
    if (stall == NULL) {
        wfe_fail(ENOMEM, "malloc has no memory for a stall");
        return NULL;
    }
    *stall = (wfe_stall_t){
        .arena = arena, .nth_protect = nth_protect, .operation = operation, .context = context};
    pthread_mutex_init(&stall->lock, NULL);
    timed_cond_init(&stall->changed);
    if (pthread_create(&stall->thread, NULL, run_operation, stall) != 0) {
        free_stall(stall);
        wfe_fail(EAGAIN, "the system refused a thread for the stalled reader");
        return NULL;
    }
    wfe_cancel_hold(); /* or the stall's lock would stay taken, and its thread frozen */
    const enum phase phase = await_thread(stall, patience_ms);
    if (phase == RETURNED) {
        fail_as_returned(stall);
    }
    wfe_cancel_allow();
    return phase == FROZEN ? stall : NULL;
}

wfe_stall_t *wfe_stall_begin(wfe_arena_t *arena, unsigned nth_protect,
                             void (*operation)(void *context), void *context)
{
    return wfe_stall_begin_within(arena, nth_protect, operation, context, PATIENCE_MS);
}

void wfe_stall_end(wfe_stall_t *stall)
{
    if (stall == NULL) {
        return;
    }
    pthread_mutex_lock(&stall->lock);
    enter_phase(stall, RESUMED);
    pthread_mutex_unlock(&stall->lock);
    wfe_cancel_hold();
    pthread_join(stall->thread, NULL);
    wfe_cancel_allow();
    free_stall(stall);
}
