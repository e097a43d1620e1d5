/* Making every running thread of the process pass a full fence. Both calls keep errno. */
#ifndef WFE_PLATFORM_MEMBARRIER_H
#define WFE_PLATFORM_MEMBARRIER_H

#include <stdbool.h>

/* Whether the system allows wfe_membarrier(). In a process with threads, the first call takes some
 * milliseconds. */
bool wfe_membarrier_register(void);

/* Returns 0, or why the system refuses, as it may under a seccomp filter that was added later. */
int wfe_membarrier(void);

#endif
