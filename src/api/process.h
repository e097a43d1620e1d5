/* The library in its process: starting up, and fork. */
#ifndef WFE_API_PROCESS_H
#define WFE_API_PROCESS_H

#include <stdbool.h>

/* Sets the library up, once. False, with the error set, if that failed. */
bool wfe_process_start(void);

#endif
