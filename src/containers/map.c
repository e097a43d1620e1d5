#include "map.h"

#include <stdio.h>

enum {
    MESSAGE_BYTES = 96
};

int wfe_map_refuse(const char *name, const void *map, size_t key_size)
{
    char message[MESSAGE_BYTES];
    if (map == NULL) {
        snprintf(message, sizeof message, "%s is NULL", name);
    } else if (key_size > WFE_DICT_MAX_KEY) {
        snprintf(message, sizeof message, "key_size is %zu: it must be 0 to %d", key_size,
                 WFE_DICT_MAX_KEY);
    } else {
        snprintf(message, sizeof message, "key is NULL, but key_size is %zu", key_size);
    }
    return wfe_set_error(EINVAL, message);
}
