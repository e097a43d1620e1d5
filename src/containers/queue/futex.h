/* The system calls behind a queue's waits. Each keeps errno. */
#ifndef WFE_CONTAINERS_QUEUE_FUTEX_H
#define WFE_CONTAINERS_QUEUE_FUTEX_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define FUTEX_NEVER UINT64_MAX

/* In nanoseconds of the monotonic clock; FUTEX_NEVER for a timeout below 0. */
uint64_t wfe_futex_deadline(int timeout_ms);

/* Sleeps if `word` is `expected`, and may return early. Gives false if the deadline has passed. If
 * the thread is cancelled here, it calls `cancelled` with `context`. */
bool wfe_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline,
                    void (*cancelled)(void *context), void *context);

/* Gives the number of threads that it woke. */
int wfe_futex_wake(_Atomic uint32_t *word, int most);

#endif
