/*
 * The dictionary's lookup; dict.c says why its result is right.
 *
 * In a table beyond the processor's caches, a lookup waits first for its bucket and then for its
 * entry. The processor starts on the caller's next lookup meanwhile, but only if that is within the
 * few hundred instructions that it can look ahead. So speed falls steeply as instructions are added
 * here. That is why keys of 8 bytes, of 9 to 16 and of 17 to 32 each have a copy of the code that
 * is compiled for their sizes alone.
 */
#include "call.h"

CONTAINER_INLINE int get(const wfe_dict_t *dict, const void *key, size_t key_size, void **value)
{
    struct dict_call call;
    if (!dict_begin(&call, dict, key, key_size)) {
        return errno;
    }
    wfe_thread_t *const self = call.self;
    wfe_enter(self);
    struct dict_entry *const entry =
        dict_seek(dict, self, call.target, call.start, DICT_LOOK).entry;
    if (entry == NULL) {
        wfe_leave(self);
        return ENOENT;
    }
    uintptr_t word = dict_read(self, &entry->value);
    wfe_leave(self);
    /* One comparison rules out both of the reserved words. */
    if (__builtin_expect(word - (uintptr_t)dict < sizeof *dict, 0)) {
        if (word == dict_gone(dict)) {
            return ENOENT;
        }
        word = (uintptr_t)dict_value_of(dict, word);
    }
    container_deliver(entry, (void *)word, value);
    return 0;
}

__attribute__((noinline)) static int get_any(const wfe_dict_t *dict, const void *key,
                                             size_t key_size, void **value)
{
    return get(dict, key, key_size, value);
}

__attribute__((noinline)) static int get_one_pair(const wfe_dict_t *dict, const void *key,
                                                  size_t key_size, void **value)
{
    if (!dict_is_one_pair(key_size)) {
        __builtin_unreachable();
    }
    return get(dict, key, key_size, value);
}

__attribute__((noinline)) static int get_two_pairs(const wfe_dict_t *dict, const void *key,
                                                   size_t key_size, void **value)
{
    if (!dict_is_two_pairs(key_size)) {
        __builtin_unreachable();
    }
    return get(dict, key, key_size, value);
}

__attribute__((noinline)) static int get_one_word(const wfe_dict_t *dict, const void *key,
                                                  void **value)
{
    return get(dict, key, sizeof(uint64_t), value);
}

int wfe_dict_get(wfe_dict_t *dict, const void *key, size_t key_size, void **value)
{
    if (dict_is_two_pairs(key_size)) {
        return get_two_pairs(dict, key, key_size, value);
    }
    if (key_size == sizeof(uint64_t)) {
        return get_one_word(dict, key, value);
    }
    return (dict_is_one_pair(key_size) ? get_one_pair : get_any)(dict, key, key_size, value);
}
