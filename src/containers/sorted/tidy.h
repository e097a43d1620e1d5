/* Giving back the memory of keys that have gone. */
#ifndef WFE_CONTAINERS_SORTED_TIDY_H
#define WFE_CONTAINERS_SORTED_TIDY_H

#include "stock.h"

/* Inside the section in which a key left the leaf on the job's path. Tells whether to call
 * wfe_sorted_tidy(). */
bool wfe_sorted_note_removal(const struct sorted_job *job);

/* The others are called outside the job's section. */

/* Merges what is too empty on the way to `key`. */
void wfe_sorted_tidy(struct sorted_job *job, const struct sorted_key *key);

/* For an insert that finds no memory: frees some, wherever in the map. False if it cannot. */
bool wfe_sorted_squeeze(struct sorted_job *job);

/* For a map that is in debt: does a little of what was put off. */
void wfe_sorted_catch_up(struct sorted_job *job);

#endif
