/* Keeping the dictionary's table in proportion to its keys. */
#ifndef WFE_CONTAINERS_DICT_RESIZE_H
#define WFE_CONTAINERS_DICT_RESIZE_H

#include "table.h"

/* Gives a dictionary that no other thread knows its table. On false, errno tells why, and
 * wfe_dict_destroy() frees what was made. */
bool wfe_dict_table_init(wfe_dict_t *dict, wfe_thread_t *self, size_t expected);

/* Adds or removes one segment, if the number of keys calls for it. It leaves errno alone. */
void wfe_dict_review(wfe_dict_t *dict, wfe_thread_t *self);

/* Allocates an entry when memory is short, outside any section of the call. A table that has fallen
 * behind gets its turn first. On NULL, errno is ENOMEM. */
struct dict_entry *wfe_dict_allocate_after_table(wfe_dict_t *dict, wfe_thread_t *self,
                                                 size_t bytes);

/* Reads `starved` or `crowded`. Relaxed: they are only hints. */
static inline bool dict_hint(const atomic_bool *hint)
{
    return atomic_load_explicit(hint, memory_order_relaxed);
}

/* Every call reads the hint's cache line, so this writes only a change. Relaxed: as above. */
static inline void dict_set_hint(atomic_bool *hint, bool value)
{
    if (value != dict_hint(hint)) {
        atomic_store_explicit(hint, value, memory_order_relaxed);
    }
}

/* Counts a key that was added or removed, and now and then reviews the table's size. */
CONTAINER_INLINE void dict_count(wfe_dict_t *dict, wfe_thread_t *self, bool added)
{
    struct dict_annex *const annex = dict_annex(dict);
    struct dict_tally *const tally =
        __builtin_expect(annex != NULL, 1)
            ? &annex->lines[wfe_thread_index(self) % DICT_TALLIES].tally
            : &dict->tally;
    /* Relaxed: a tally orders nothing. */
    const uint64_t before =
        atomic_fetch_add_explicit(added ? &tally->added : &tally->removed, 1, memory_order_relaxed);
    if (__builtin_expect(((before + 1) & dict->pace.review_mask) == 0, 0) ||
        (annex == NULL && before == DICT_SMALL_KEYS)) {
        wfe_dict_review(dict, self);
    } else if (!added && __builtin_expect(dict_hint(&dict->crowded), 0)) {
        dict_set_hint(&dict->starved, true);
    }
}

#endif
