/* A rough clock that is read without a system call. Nothing but pacing may depend on it. */
#ifndef WFE_PLATFORM_TICKS_H
#define WFE_PLATFORM_TICKS_H

#include <stdint.h>

/* A tick is between 0.2 and 1 nanosecond. Another core's count may differ. */
uint64_t wfe_ticks(void);

#endif
