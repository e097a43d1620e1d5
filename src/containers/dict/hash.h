/*
 * The dictionary's keyed hash.
 *
 * Every multiplication has a secret operand, and each stage is of a family that is known to be
 * almost universal. So two keys that were chosen without knowledge of the secret reach the last
 * stage with the same 64 bits with a probability of at most about 2^-48, whatever the keys are.
 *
 *   1. A stretch of up to 64 bytes is read as pairs of words, and gives the 128-bit sum of
 *      (a + secret) * (b + secret): the NH family.
 *   2. The sums of all stretches but the last are the coefficients of a polynomial modulo 2^61 - 1,
 *      which is evaluated at a secret point. That, times a secret, is added to the last sum.
 *   3. Multiply-shift takes the 128 bits to 64, and the key's size times a secret is added.
 *   4. A scramble breaks up the even spacing that those stages keep, and leaves DICT_HASH_BITS.
 *
 * It is not cryptographic: it does not hide the secret from someone who sees many hash values.
 */
#ifndef WFE_CONTAINERS_DICT_HASH_H
#define WFE_CONTAINERS_DICT_HASH_H

#include <string.h>

#include "../container.h"

enum {
    DICT_HASH_BITS = 31,
    DICT_PAIR_BYTES = 16,
    DICT_STRETCH_BYTES = 64
};

__extension__ typedef unsigned __int128 dict_wide_t;

struct dict_secret {
    uint64_t size, narrow_low, narrow_high;
    uint64_t words[DICT_STRETCH_BYTES / sizeof(uint64_t)];
    uint64_t point, polynomial;
    uint64_t for_user; /* what a config's own hash is given */
};

/* Derives the secret from `seed`, or draws it from the system if that is 0. Gives 0 or an error. */
int wfe_dict_secret_init(struct dict_secret *secret, uint64_t seed);
/* Stages 1 and 2, for a key of more than one stretch. */
dict_wide_t wfe_dict_sum_long(const struct dict_secret *secret, const unsigned char *key,
                              size_t size);
/* A second hash, of DICT_HASH_BITS too, which orders the keys that share their first one. */
uint32_t wfe_dict_second_hash(const struct dict_secret *secret, const unsigned char *key,
                              size_t size);

static inline uint64_t dict_word_at(const unsigned char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* For fewer than 8 bytes. Keys of one size give the same word only if they are equal. */
static inline uint64_t dict_short_word(const unsigned char *key, size_t size)
{
    uint32_t first, last;
    if (size < sizeof first) {
        return size == 0 ? 0
                         : (uint64_t)key[0] << 16 | (uint64_t)key[size / 2] << 8 | key[size - 1];
    }
    memcpy(&first, key, sizeof first);
    memcpy(&last, key + size - sizeof last, sizeof last);
    return (uint64_t)first << 32 | last;
}

static inline dict_wide_t dict_pair(const uint64_t *words, uint64_t first, uint64_t second)
{
    return (dict_wide_t)(first + words[0]) * (second + words[1]);
}

/* Stage 1. The last pair ends with the stretch, and may overlap the one before it. */
CONTAINER_INLINE dict_wide_t dict_sum(const struct dict_secret *secret, const unsigned char *bytes,
                                      size_t size)
{
    const size_t word = sizeof(uint64_t);
    const uint64_t *words = secret->words;
    if (size < word) {
        return dict_pair(words, dict_short_word(bytes, size), 0);
    }
    const unsigned char *const last = bytes + size - word;
    if (size <= DICT_PAIR_BYTES) {
        return dict_pair(words, dict_word_at(bytes), dict_word_at(last));
    }
    dict_wide_t sum = dict_pair(words, dict_word_at(last - word), dict_word_at(last)) +
                      dict_pair(words + 2, dict_word_at(bytes), dict_word_at(bytes + word));
    for (size_t at = DICT_PAIR_BYTES; __builtin_expect(at + DICT_PAIR_BYTES < size, 0);
         at += DICT_PAIR_BYTES) {
        sum += dict_pair(words + 2 + at / word, dict_word_at(bytes + at),
                         dict_word_at(bytes + at + word));
    }
    return sum;
}

/* Stages 3 and 4. The factor is 2^64 over the golden ratio. */
static inline uint32_t dict_narrow(const struct dict_secret *secret, dict_wide_t sum, size_t size)
{
    const dict_wide_t factor = (dict_wide_t)secret->narrow_high << 64 | secret->narrow_low;
    const uint64_t word = (uint64_t)(sum * factor >> 64) + size * secret->size;
    return (uint32_t)((word ^ word >> 32) * UINT64_C(0x9E3779B97F4A7C15) >> (64 - DICT_HASH_BITS));
}

CONTAINER_INLINE uint32_t dict_hash(const struct dict_secret *secret, const unsigned char *key,
                                    size_t size)
{
    const dict_wide_t sum = __builtin_expect(size <= DICT_STRETCH_BYTES, 1)
                                ? dict_sum(secret, key, size)
                                : wfe_dict_sum_long(secret, key, size);
    return dict_narrow(secret, sum, size);
}

#endif
