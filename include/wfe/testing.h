/**
 * @file
 * @brief Memory-bound testing: stall a reader, run a workload, and check the peaks and the leaks.
 *
 * These work with any test framework. Where they take an arena, NULL means the default arena.
 */
#ifndef WFE_TESTING_H
#define WFE_TESTING_H

#include <stdbool.h>

#include <wfe/bound.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A thread that is frozen in the middle of an operation. */
typedef struct wfe_stall wfe_stall_t;

/** Runs @p operation on a new thread, named "wfe-stalled", and returns once that thread is frozen
 * at the end of its Nth protect in @p arena, with all of its reservations in place.
 *
 * @param arena The arena that the operation reads from. The thread takes one place in it.
 * @param nth_protect Counted from 1. Each wfe_read(), successful wfe_follow(),
 * wfe_enter_unbounded() and wfe_protect_value() counts as a protect. Those made by the containers
 * count, and those made by destructors do not.
 * @param operation Any code that protects, such as a lookup in the structure under test.
 * @param context Passed to @p operation.
 * @return The stall, or NULL: with ERANGE if the operation returned after fewer protects; with
 * ETIMEDOUT if after 30 seconds it has done neither, in which case it is left to run on, and its
 * context and arena must stay; with EINVAL if @p nth_protect is 0 or @p operation is NULL; with
 * EAGAIN or ENOMEM if the thread cannot start or attach. */
WFE_API wfe_stall_t *wfe_stall_begin(wfe_arena_t *arena, unsigned nth_protect,
                                     void (*operation)(void *context), void *context);

/** Lets the operation finish, waits for its thread to exit, and frees @p stall. Call it before the
 * arena is destroyed. NULL is a no-op. */
WFE_API void wfe_stall_end(wfe_stall_t *stall);

/** Starts to record the peak of retired bytes, or starts afresh. For the rest of the arena's life,
 * each step of cleanup then adds up the counters of all its threads, so leave it out of benchmarks.
 */
WFE_API void wfe_peak_start(wfe_arena_t *arena);

/** Gives the highest wfe_stats::retired_bytes since wfe_peak_start(). It is noted wherever retired
 * bytes are about to fall, so no peak is missed. With one retiring thread it is exact. With
 * several, it can be off by what they retire or reclaim while the total is added up.
 * @return It, or UINT64_MAX with EINVAL if wfe_peak_start() was never called. */
WFE_API uint64_t wfe_peak_retired(const wfe_arena_t *arena);

/** @name Expectations
 * Each returns true if it holds. If not, it sets ERANGE and wfe_last_error(), and prints the cause
 * and the arena's report to stderr. Wrap it in the test framework's own assertion.
 * @{ */

/** Expects that wfe_peak_retired() is at most @p max_bytes, such as wfe_retired_bound() gives.
 * Without wfe_peak_start() it fails with EINVAL. */
WFE_API bool wfe_expect_retired(const wfe_arena_t *arena, size_t max_bytes);

/** Expects that the arena's footprint, wfe_stats::held_bytes, has never exceeded @p max_bytes, such
 * as wfe_limit_for() gives. */
WFE_API bool wfe_expect_held(const wfe_arena_t *arena, size_t max_bytes);

/** Reclaims all that can be, then expects that no block is live, pinned or held. No other thread
 * may be at work in the arena, a watchdog's included. */
WFE_API bool wfe_expect_no_leaks(wfe_arena_t *arena);

/** @} */

#ifdef __cplusplus
}
#endif

#endif
