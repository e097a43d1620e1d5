#include "wait/wait.h"

#include <errno.h>

#include "platform/error.h"
#include "platform/lock.h"
#include "platform/timing.h"
#include "reclaim/lease.h"
#include "thread/thread.h"

enum {
    /* Sleeps double from the first to the longest, which is how late a wait may return. */
    FIRST_SLEEP_NS = 20 * 1000,
    LONGEST_SLEEP_NS = 4 * NS_PER_MS
};

struct wait wfe_wait_start(const char *call, wfe_arena_t *arena, int timeout_ms)
{
    const uint64_t deadline_ns =
        timeout_ms > 0 ? time_now_ns() + (uint64_t)timeout_ms * NS_PER_MS : 0;
    return (struct wait){call,       arena,       wfe_thread_find(arena),
                         timeout_ms, deadline_ns, FIRST_SLEEP_NS};
}

/* A long wait may be for a thread that died without detaching. */
bool wfe_wait_some(struct wait *wait)
{
    uint64_t sleep_ns = wait->sleep_ns;
    if (wait->timeout_ms >= 0) {
        const uint64_t now_ns = wait->timeout_ms > 0 ? time_now_ns() : 0;
        if (now_ns >= wait->deadline_ns) {
            return false;
        }
        sleep_ns = sleep_ns < wait->deadline_ns - now_ns ? sleep_ns : wait->deadline_ns - now_ns;
    }
    if (wait->sleep_ns < LONGEST_SLEEP_NS) {
        wait->sleep_ns =
            2 * wait->sleep_ns < LONGEST_SLEEP_NS ? 2 * wait->sleep_ns : LONGEST_SLEEP_NS;
    } else {
        wfe_thread_try_reap();
    }
    wfe_wait_begin();
    wfe_os_sleep(sleep_ns);
    wfe_wait_end();
    return true;
}

int wfe_wait_fail_as_deadlock(const struct wait *wait, const char *cause)
{
    wfe_fail(EDEADLK, "arena \"%s\": %s would wait for its own caller, which %s", wait->arena->name,
             wait->call, cause);
    return EDEADLK;
}

/* Kept: a stale id would name the record's earlier thread. */
int wfe_wait_fail_as_late(const struct wait *wait, const struct record *culprit, const char *cause)
{
    if (culprit == NULL) {
        wfe_fail(ETIMEDOUT, "arena \"%s\": %s gave up after %d ms: %s", wait->arena->name,
                 wait->call, wait->timeout_ms, cause);
        return ETIMEDOUT;
    }
    char name[THREAD_NAME_BYTES];
    const int thread_id = atomic_load(&member_of(culprit)->thread_id);
    wfe_os_thread_name(thread_id, name);
    wfe_fail(ETIMEDOUT, "arena \"%s\": %s gave up after %d ms: thread %d \"%s\" %s",
             wait->arena->name, wait->call, wait->timeout_ms, thread_id, name, cause);
    return ETIMEDOUT;
}

/* An idle thread whose lease the system has refused to revoke, or NULL. */
static const struct record *stuck_lease(const struct domain *domain)
{
    struct roster roster = roster_start(domain);
    const struct record *other = NULL;
    while (leases_are_stuck(domain) && (other = roster_next(&roster)) != NULL &&
           !wfe_lease_is_old(other, clock_now(domain))) {
    }
    return other;
}

int wfe_wait_fail_for_the_rest(const struct wait *wait, const char *cause)
{
    const struct record *const idle = stuck_lease(&wait->arena->domain);
    return wfe_wait_fail_as_late(
        wait, idle,
        idle != NULL ? "has a lease, and membarrier, which revokes it, is refused" : cause);
}
