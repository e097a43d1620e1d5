/* How each call on a key begins. */
#ifndef WFE_CONTAINERS_DICT_CALL_H
#define WFE_CONTAINERS_DICT_CALL_H

#include "list.h"

struct dict_call {
    wfe_thread_t *self;
    struct dict_target target;
    struct dict_start start;
};

/* Besides 8, the sizes of key that have a copy of the code to themselves; get.c says why. */
static inline bool dict_is_one_pair(size_t key_size)
{
    return key_size > sizeof(uint64_t) && key_size <= DICT_PAIR_BYTES;
}

static inline bool dict_is_two_pairs(size_t key_size)
{
    return key_size > DICT_PAIR_BYTES && key_size <= 2 * DICT_PAIR_BYTES;
}

/* Checks and hashes the key, asks for its bucket, and attaches. On false, errno tells why. */
CONTAINER_INLINE bool dict_begin(struct dict_call *call, const wfe_dict_t *dict, const void *key,
                                 size_t key_size)
{
    if (!map_accepts(dict, key, key_size)) {
        (void)wfe_map_refuse("dict", dict, key_size);
        return false;
    }
    const struct dict_secret *const secret = &dict->secret;
    const uint32_t hash = __builtin_expect(dict->hash == NULL, 1)
                              ? dict_hash(secret, key, key_size)
                              : dict_narrow(secret, dict->hash(key, key_size, secret->for_user), 0);
    call->target = (struct dict_target){key, hash, (int32_t)key_size};
    call->start = dict_start_for(dict, hash);
    call->self = wfe_attach(dict->arena);
    return __builtin_expect(call->self != NULL, 1);
}

#endif
