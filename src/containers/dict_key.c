#include "dict_key.h"

#include <stdio.h>

enum {
    MESSAGE_BYTES = 96
};

void wfe_dict_refuse(const wfe_dict_t *dict, size_t key_size)
{
    char message[MESSAGE_BYTES];
    if (dict == NULL) {
        snprintf(message, sizeof message, "dict is NULL");
    } else if (key_size > WFE_DICT_MAX_KEY) {
        snprintf(message, sizeof message, "key_size is %zu: it must be 0 to %d", key_size,
                 WFE_DICT_MAX_KEY);
    } else {
        snprintf(message, sizeof message, "key is NULL, but key_size is %zu", key_size);
    }
    wfe_set_error(EINVAL, message);
}
