/* The library in its process: starting up, and fork. */
#ifndef WFE_API_PROCESS_H
#define WFE_API_PROCESS_H

#include <stdbool.h>

/* Sets the library up, once, and catches up. False, with the error set, if that failed. */
bool wfe_process_start(void);

/*
 * A fork handler that was registered before the library's runs in the child before ours, while the
 * threads that are gone still seem to be there. This does the work of our handler early. Call it
 * before anything that may wait for another thread or need its place. The caller must not be
 * reclaiming or helping; it may be wherever a destructor may run.
 */
void wfe_process_catch_up(void);

#endif
