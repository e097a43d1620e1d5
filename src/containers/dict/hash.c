/* The parts of the dictionary's hash that short keys do not need; see hash.h. */
#include "hash.h"

#include <sys/random.h>

enum {
    PRIME_BITS = 61,
    /* A coefficient must be below the prime. */
    COEFFICIENT_SHIFT = 4
};

static const uint64_t PRIME = (UINT64_C(1) << PRIME_BITS) - 1;

/* A step of Horner's rule. The result is congruent to the true one, and below 2^62. */
static uint64_t horner(uint64_t value, uint64_t point, uint64_t coefficient)
{
    const dict_wide_t exact = (dict_wide_t)value * point + coefficient;
    const uint64_t folded = ((uint64_t)exact & PRIME) + (uint64_t)(exact >> PRIME_BITS);
    return (folded & PRIME) + (folded >> PRIME_BITS);
}

dict_wide_t wfe_dict_sum_long(const struct dict_secret *secret, const unsigned char *key,
                              size_t size)
{
    uint64_t value = 0;
    for (; size > DICT_STRETCH_BYTES; key += DICT_STRETCH_BYTES, size -= DICT_STRETCH_BYTES) {
        const dict_wide_t sum = dict_sum(secret, key, DICT_STRETCH_BYTES);
        value = horner(value, secret->point, (uint64_t)sum >> COEFFICIENT_SHIFT);
        value = horner(value, secret->point, (uint64_t)(sum >> 64) >> COEFFICIENT_SHIFT);
    }
    return dict_sum(secret, key, size) + (dict_wide_t)value * secret->polynomial;
}

/* No key has this size, so stage 4 scrambles another word than for the first hash. */
uint32_t wfe_dict_second_hash(const struct dict_secret *secret, const unsigned char *key,
                              size_t size)
{
    return dict_narrow(secret, wfe_dict_sum_long(secret, key, size), ~size);
}

/* A counter, scrambled by rounds that can each be undone. */
static uint64_t next_word(uint64_t *state)
{
    const uint64_t factor = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t word = *state += factor;
    for (unsigned round = 0; round < 3; round++) {
        word = (word ^ word >> 29) * factor;
    }
    return word ^ word >> 32;
}

int wfe_dict_secret_init(struct dict_secret *secret, uint64_t seed)
{
    uint64_t words[sizeof *secret / sizeof(uint64_t)];
    if (seed != 0) {
        for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
            words[i] = next_word(&seed);
        }
    } else {
        /* A request of up to 256 bytes is never cut short. */
        while (getrandom(words, sizeof words, 0) < 0) {
            if (errno != EINTR) {
                return wfe_set_error(errno, "getrandom gave no secret for the dictionary's hash: "
                                            "allow that call, or give a seed in the config");
            }
        }
    }
    memcpy(secret, words, sizeof *secret);
    secret->narrow_low |= 1;
    secret->point &= PRIME;
    return 0;
}
