#include "tree.h"

__attribute__((nonnull)) struct sorted_node *
wfe_sorted_descend(const wfe_sorted_t *map, wfe_thread_t *self, const struct sorted_key *key,
                   struct sorted_path *path, struct sorted_rank *rank)
{
    return sorted_descend(map, self, key, path, rank);
}
