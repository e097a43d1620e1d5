#ifndef WFE_CONTAINERS_SORTED_INSERT_H
#define WFE_CONTAINERS_SORTED_INSERT_H

#include "stock.h"

/* An attempt inside a section: adds a key that is absent from the leaf on the job's path, or gone,
 * with the value word `word`. Gives 0, ENOMEM, SORTED_AGAIN or SORTED_SHORT. */
int wfe_sorted_add(struct sorted_job *job, const struct sorted_key *key, struct sorted_rank rank,
                   uintptr_t word);

#endif
