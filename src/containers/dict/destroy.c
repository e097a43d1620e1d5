/* The end of a dictionary, which no other thread is using. */
#include "table.h"

/* Relaxed, as every load here: the caller has synchronized with all who used the dictionary. */
static uintptr_t peek(const _Atomic uintptr_t *word)
{
    return atomic_load_explicit(word, memory_order_relaxed);
}

/* The value is retired, not freed: a section may outlast the dictionary. */
static void drop_entry(const wfe_dict_t *dict, struct dict_entry *entry)
{
    const uintptr_t word = peek(&entry->value);
    if (dict->owns_values && word != dict_gone(dict)) {
        wfe_retire(dict_value_of(dict, word));
    }
    wfe_free(entry);
}

/* Drops the entries from a bucket up to the next starter, or bucket whose place is not busy. A fork
 * can leave a place busy for ever, and then only the list tells which of its buckets are linked. */
static void drop_from(const wfe_dict_t *dict, const dict_link_t *link)
{
    for (uintptr_t member = dict_member(peek(link)); member != LINK_END;) {
        if ((member & LINK_FENCE) == 0) {
            struct dict_entry *const entry = dict_entry_of(member);
            member = dict_member(peek(&entry->next));
            drop_entry(dict, entry);
            continue;
        }
        if (dict_is_starter(member)) {
            return;
        }
        const uint32_t index = dict_fence_index(member);
        const uintptr_t place = peek(dict_place(dict, index));
        if ((place & PLACE_BUSY) == 0) {
            return;
        }
        member = dict_member(peek(dict_bucket_in(dict, place, index)));
    }
}

/* Directories are made in order, so the places that exist are the first so many. */
static size_t place_count(const wfe_dict_t *dict)
{
    unsigned directories = 0;
    while (directories < DICT_DIRECTORIES &&
           atomic_load_explicit(&dict->directories[directories], memory_order_relaxed) != NULL) {
        directories++;
    }
    return ((size_t)1 << directories) - 1;
}

/* It goes through the buckets in the order of memory, which is much faster than the list's. */
void wfe_dict_destroy(wfe_dict_t *dict)
{
    if (dict == NULL) {
        return;
    }
    for (uint32_t i = 0; i < dict_starter_count(dict); i++) {
        drop_from(dict, &dict->starters[i]);
    }
    const size_t step = dict_segment_buckets(dict);
    const size_t all = place_count(dict) * step;
    const size_t end = all < DICT_MAX_BUCKETS ? all : DICT_MAX_BUCKETS;
    for (size_t first = 0; first < end; first += step) {
        const uintptr_t place = peek(dict_place(dict, (uint32_t)first));
        const bool is_idle = (place & (PLACE_FILLED | PLACE_BUSY)) == PLACE_FILLED;
        for (uint32_t i = 0; is_idle && i < step; i++) {
            drop_from(dict, dict_bucket_in(dict, place, i));
        }
    }
    for (size_t first = 0; first < end; first += step) {
        const uintptr_t place = peek(dict_place(dict, (uint32_t)first));
        if ((place & PLACE_FILLED) != 0) {
            wfe_free(dict_segment_in(place));
        }
    }
    for (unsigned i = DICT_INNER_DIRECTORIES; i < DICT_DIRECTORIES; i++) {
        wfe_free(atomic_load_explicit(&dict->directories[i], memory_order_relaxed));
    }
    wfe_free(dict_annex(dict));
    wfe_free(dict);
}
