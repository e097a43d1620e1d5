/* Keeping the dictionary's table in proportion to its keys. */
#ifndef WFE_CONTAINERS_DICT_RESIZE_H
#define WFE_CONTAINERS_DICT_RESIZE_H

#include "table.h"

/* Gives a dictionary that no other thread knows its table. On false, errno tells why, and
 * wfe_dict_table_free() frees what was made. */
bool wfe_dict_table_init(wfe_dict_t *dict, wfe_thread_t *self, size_t expected);

typedef void dict_drop_t(const wfe_dict_t *dict, struct dict_entry *entry);

/* Frees the segments and the directories, and passes each entry that is still linked to `drop`. */
void wfe_dict_table_free(wfe_dict_t *dict, dict_drop_t *drop);

/* Adds or removes one segment, if the number of keys calls for it. Cannot fail. */
void wfe_dict_review(wfe_dict_t *dict, wfe_thread_t *self);

/* Counts a key that was added or removed, and now and then reviews the table's size. */
CONTAINER_INLINE void dict_count(wfe_dict_t *dict, wfe_thread_t *self, bool added)
{
    struct dict_tally *const tally = &dict->tallies[wfe_thread_index(self) % DICT_TALLIES];
    /* Relaxed: a tally orders nothing. */
    const uint64_t before =
        atomic_fetch_add_explicit(added ? &tally->added : &tally->removed, 1, memory_order_relaxed);
    if (__builtin_expect(((before + 1) & dict->pace.review_mask) == 0, 0)) {
        wfe_dict_review(dict, self);
    }
}

#endif
