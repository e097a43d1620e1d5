/* What programs that were compiled with earlier releases have inline. */
#ifndef WFE_SCHEDULE_OLD_CALLS_H
#define WFE_SCHEDULE_OLD_CALLS_H

#include <wfe/wfe.h>

/* Their wfe_protect_in(), which knows nothing of dormant records. */
void *old_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot);

#endif
