/* Weakens orderings at run time, so that one program serves for every experiment; see weaken/. */
#ifndef WFE_SCHEDULE_WEAKEN_H
#define WFE_SCHEDULE_WEAKEN_H

#include "runtime/order.h"

/* Reads WFE_WEAKEN, a list of "SITE:KEPT " in hexadecimal. A site is the address that a call of a
 * hook returns to, and KEPT is the set of strengths that its operation may still have. */
void weaken_start(void);
enum strength weakened(enum strength strength, const void *site);
/* If WFE_WEAKEN is set, prints a line with those of its sites that have been reached. */
void weaken_report(void);

#endif
