/* The sorted map's calls on a key, in the terms of dict_model.h. */
#ifndef WFE_TESTS_SUPPORT_SORTED_CALLS_H
#define WFE_TESTS_SUPPORT_SORTED_CALLS_H

#include <wfe/sorted.h>

#include "support/dict_model.h"

/* `given` is what the call gives, or expects. */
static inline int call_sorted(wfe_sorted_t *map, int kind, const void *key, size_t size,
                              void *value, void **given)
{
    if (kind == DICT_PUT) {
        bool replaced = false;
        const int status = wfe_sorted_put(map, key, size, value, given, &replaced);
        return status == 0 && !replaced ? ENOENT : status;
    }
    return kind == DICT_GET       ? wfe_sorted_get(map, key, size, given)
           : kind == DICT_INSERT  ? wfe_sorted_insert(map, key, size, value, given)
           : kind == DICT_REMOVE  ? wfe_sorted_remove(map, key, size, given)
           : kind == DICT_REPLACE ? wfe_sorted_replace(map, key, size, *given, value)
                                  : wfe_sorted_remove_if(map, key, size, *given);
}

#endif
