/* The dictionary's calls on a key, in the terms of dict_model.h. */
#ifndef WFE_TESTS_SUPPORT_DICT_CALLS_H
#define WFE_TESTS_SUPPORT_DICT_CALLS_H

#include <wfe/dict.h>

#include "support/dict_model.h"

/* `given` is what the call gives, or expects. */
static inline int call_dict(wfe_dict_t *dict, int kind, const void *key, size_t size, void *value,
                            void **given)
{
    bool replaced = false;
    int status;
    switch (kind) {
    case DICT_GET:
        return wfe_dict_get(dict, key, size, given);
    case DICT_INSERT:
        return wfe_dict_insert(dict, key, size, value, given);
    case DICT_PUT:
        status = wfe_dict_put(dict, key, size, value, given, &replaced);
        return status == 0 && !replaced ? ENOENT : status;
    case DICT_REMOVE:
        return wfe_dict_remove(dict, key, size, given);
    case DICT_REPLACE:
        return wfe_dict_replace(dict, key, size, *given, value);
    default:
        return wfe_dict_remove_if(dict, key, size, *given);
    }
}

#endif
