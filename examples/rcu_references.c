/*
 * An RCU callback that keeps its node: it only drops the table's reference, and the node lives on
 * for as long as some thread has another. The comments name the liburcu call that a line replaces.
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include <wfe/wfe.h>

enum {
    SESSIONS = 10000
};

struct session {
    atomic_int references; /* the table has one */
    uint64_t born;
    int id;
};

static struct session *_Atomic current;
static atomic_bool done;

static void drop_reference(void *argument)
{
    struct session *const session = argument;
    if (atomic_fetch_sub(&session->references, 1) == 1) {
        wfe_free(session);
    }
}

/* The caller is in no section, so it may wait for the readers if it has to. */
static void replace_session(wfe_thread_t *self, struct session *fresh)
{
    assert(!wfe_in_section(self));
    if (fresh != NULL) {
        fresh->born = wfe_era(self); /* before it is published */
    }
    struct session *const old = atomic_exchange(&current, fresh);
    if (old != NULL && wfe_defer(self, drop_reference, old, old->born) != 0) { /* call_rcu */
        const int status = wfe_synchronize(NULL, -1); /* there was no memory to record the call */
        assert(status == 0);
        drop_reference(old);
    }
}

/* The table's reference lasts until the readers have gone, so the count is never 0 here. */
static struct session *take_reference(wfe_thread_t *self)
{
    wfe_enter(self);
    struct session *const session = wfe_read(self, &current);
    if (session != NULL) {
        session->references++;
    }
    wfe_leave(self);
    return session;
}

static void *use_sessions(void *unused)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    for (int last = 0; !done;) {
        struct session *const session = take_reference(self);
        if (session != NULL) {
            assert(session->id >= last && session->id < SESSIONS);
            last = session->id;
            drop_reference(session);
        }
    }
    return unused;
}

int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    pthread_t thread;
    if (self == NULL || pthread_create(&thread, NULL, use_sessions, NULL) != 0) {
        return 1;
    }
    for (int id = 0; id < SESSIONS; id++) {
        struct session *const fresh = wfe_malloc(sizeof *fresh);
        assert(fresh != NULL);
        *fresh = (struct session){.references = 1, .id = id};
        replace_session(self, fresh);
    }
    replace_session(self, NULL);
    done = true;
    pthread_join(thread, NULL);

    const int status = wfe_barrier(NULL, -1); /* rcu_barrier */
    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    printf("%lu sessions are left\n", (unsigned long)stats.live_blocks);
    return status == 0 && stats.live_blocks == 0 ? 0 : 1;
}
