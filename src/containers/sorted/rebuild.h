/* The changes to the tree's shape. Each is an attempt inside a section, on the job's path. It gives
 * 0, SORTED_AGAIN or SORTED_SHORT. */
#ifndef WFE_CONTAINERS_SORTED_REBUILD_H
#define WFE_CONTAINERS_SORTED_REBUILD_H

#include "entry.h"
#include "stock.h"
#include "values.h"

/* Adds `entry` to the leaf, before its key `index`, and splits what is then too full. */
int wfe_sorted_rebuild_with(struct sorted_job *job, const struct sorted_entry *entry,
                            unsigned index);

/* Copies the leaf without the keys that have gone. */
int wfe_sorted_purge(struct sorted_job *job);

/* Joins the path's node of that height with its neighbour under the parent's link `index`. If one
 * node would have fewer than `slack` words to spare, shares their entries between two instead. */
int wfe_sorted_merge(struct sorted_job *job, unsigned height, struct sorted_node *neighbour,
                     unsigned index, unsigned slack);

/* Fills the leaf to `keys` keys from the `next` one under its parent, which keeps any others. */
int wfe_sorted_pack(struct sorted_job *job, struct sorted_node *next, unsigned keys);

/* Makes the root's only child the root. That must be an inner node. */
int wfe_sorted_lower_root(struct sorted_job *job);

#endif
