/* Checking and hashing the key that a call is given. */
#ifndef WFE_CONTAINERS_DICT_KEY_H
#define WFE_CONTAINERS_DICT_KEY_H

#include "dict_list.h"

static inline bool dict_accepts(const wfe_dict_t *dict, const void *key, size_t key_size)
{
    return __builtin_expect(dict != NULL, 1) && __builtin_expect(key_size <= WFE_DICT_MAX_KEY, 1) &&
           (__builtin_expect(key != NULL, 1) || key_size == 0);
}

/* Sets the error for arguments that dict_accepts() does not, and returns it. */
__attribute__((cold)) int wfe_dict_refuse(const wfe_dict_t *dict, size_t key_size);

CONTAINER_INLINE struct dict_target dict_key_target(const wfe_dict_t *dict, const void *key,
                                                    size_t key_size)
{
    const struct dict_secret *const secret = &dict->secret;
    const uint32_t hash = __builtin_expect(dict->hash == NULL, 1)
                              ? dict_hash(secret, key, key_size)
                              : dict_narrow(secret, dict->hash(key, key_size, secret->for_user), 0);
    return (struct dict_target){key, hash, (int32_t)key_size};
}

#endif
