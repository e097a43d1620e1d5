/* What a workload can leave retired, and the limit that it needs. The caller has checked the
 * workload's fields. */
#ifndef WFE_ARENA_BOUND_H
#define WFE_ARENA_BOUND_H

#include <wfe/bound.h>

/* Large enough for any product in the bound, so that one check at the end catches every overflow.
 */
__extension__ typedef unsigned __int128 total_t;

total_t wfe_bound_retired(const wfe_workload_t *workload);
total_t wfe_bound_limit(const wfe_workload_t *workload);

#endif
