/* Threads take turns through a relaxed counter, which orders nothing for ThreadSanitizer. So every
 * access happens in a known order, and any ordering that it is not told of shows as a race. */
#ifndef WFE_TESTS_USER_SANITIZERS_TURNS_H
#define WFE_TESTS_USER_SANITIZERS_TURNS_H

#include <sched.h>
#include <stdatomic.h>

static atomic_uint turn;

static void await(unsigned mine)
{
    while (atomic_load_explicit(&turn, memory_order_relaxed) != mine) {
        sched_yield();
    }
}

/* The fence keeps the real order on any processor; the sanitizer does not count it. */
__attribute__((no_sanitize("thread"), noinline)) static void pass(void)
{
    __sync_synchronize();
    atomic_fetch_add_explicit(&turn, 1, memory_order_relaxed);
}

#endif
