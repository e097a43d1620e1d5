#include "futex.h"

#include <errno.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    /* From <linux/futex.h>, which musl's compiler does not have: FUTEX_WAKE_PRIVATE, and
     * FUTEX_WAIT_BITSET_PRIVATE, whose time is absolute, with FUTEX_BITSET_MATCH_ANY. */
    WAKE = 128 + 1,
    WAIT_UNTIL = 128 + 9,
    MATCH_ANY = -1,
    NANOSECONDS_PER_MS = 1000 * 1000,
    NANOSECONDS_PER_SECOND = 1000 * NANOSECONDS_PER_MS
};

static uint64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * NANOSECONDS_PER_SECOND + (uint64_t)time.tv_nsec;
}

uint64_t wfe_futex_deadline(int timeout_ms)
{
    return timeout_ms < 0 ? FUTEX_NEVER : now() + (uint64_t)timeout_ms * NANOSECONDS_PER_MS;
}

/* syscall() is no cancellation point, so cancellation is asynchronous for its length. Not inlined:
 * with -fexceptions, a cleanup handler covers only calls that may throw, and syscall() is none. Not
 * sanitized: a cancellation would leave the poison of this frame on the stack. */
__attribute__((noinline, no_sanitize_address)) static void
sleep_until(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline)
{
    const struct timespec until = {(time_t)(deadline / NANOSECONDS_PER_SECOND),
                                   (long)(deadline % NANOSECONDS_PER_SECOND)};
    int type;
    /* NOLINTNEXTLINE(cert-pos47-c) */
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
    syscall(SYS_futex, word, WAIT_UNTIL, expected, deadline == FUTEX_NEVER ? NULL : &until, NULL,
            MATCH_ANY);
    pthread_setcanceltype(type, &type);
}

bool wfe_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline,
                    void (*cancelled)(void *context), void *context)
{
    const int error = errno;
    pthread_cleanup_push(cancelled, context);
    sleep_until(word, expected, deadline);
    pthread_cleanup_pop(0);
    errno = error;
    return deadline == FUTEX_NEVER || now() < deadline;
}

int wfe_futex_wake(_Atomic uint32_t *word, int most)
{
    const int error = errno;
    const long woken = syscall(SYS_futex, word, WAKE, most, NULL, NULL, 0);
    errno = error;
    return (int)woken;
}
