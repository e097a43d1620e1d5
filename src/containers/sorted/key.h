/*
 * Keys, and their slices. A *slice* is eight bytes of a key as a big-endian number, with zeros past
 * the key's end. Of two keys that agree up to a slice, the one with the lower slice comes first.
 *
 * Nothing here calls memcmp(): a program's ThreadSanitizer would intercept it, without seeing how
 * the key was published.
 */
#ifndef WFE_CONTAINERS_SORTED_KEY_H
#define WFE_CONTAINERS_SORTED_KEY_H

#include <string.h>

#include "../container.h"

enum {
    SLICE_BYTES = 8, /* a key that is no longer is *short* */
    BYTE_BITS = 8,
    REF_SIZE_SHIFT = 48 /* Linux gives no higher address unless it is asked to */
};

/* A key to search for. */
struct sorted_key {
    const unsigned char *bytes; /* need not be there for a short key */
    size_t size;
    uint64_t head; /* its first slice */
};

/* A stored key's size, above the address of the block with its bytes. A short key has no block. */
typedef uintptr_t sorted_ref_t;

static inline sorted_ref_t ref_make(size_t size, const unsigned char *block)
{
    return (uintptr_t)size << REF_SIZE_SHIFT | (uintptr_t)block;
}

static inline size_t ref_size(sorted_ref_t ref)
{
    return ref >> REF_SIZE_SHIFT;
}

static inline unsigned char *ref_block(sorted_ref_t ref)
{
    return (unsigned char *)(ref & (((uintptr_t)1 << REF_SIZE_SHIFT) - 1));
}

/* Turns bytes as they lie in memory into a slice, and back. */
static inline uint64_t slice_swap(uint64_t word)
{
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? __builtin_bswap64(word) : word;
}

CONTAINER_INLINE uint64_t slice_load(const unsigned char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return slice_swap(word);
}

/* The slice that starts `skip` bytes into a key. */
CONTAINER_INLINE uint64_t slice_at(const unsigned char *bytes, size_t size, size_t skip)
{
    if (__builtin_expect(skip + SLICE_BYTES <= size, 1)) {
        return slice_load(bytes + skip);
    }
    if (skip >= size) {
        return 0;
    }
    uint64_t last = 0;
    if (size >= SLICE_BYTES) {
        last = slice_load(bytes + size - SLICE_BYTES);
    } else {
        for (size_t i = 0; i < size; i++) {
            last = last << BYTE_BITS | bytes[i];
        }
    }
    return last << BYTE_BITS * (skip + SLICE_BYTES - size);
}

CONTAINER_INLINE struct sorted_key key_make(const void *bytes, size_t size)
{
    return (struct sorted_key){bytes, size, slice_at(bytes, size, 0)};
}

CONTAINER_INLINE uint64_t key_slice(const struct sorted_key *key, size_t skip)
{
    if (key->size <= SLICE_BYTES) {
        return skip < SLICE_BYTES ? key->head << BYTE_BITS * skip : 0;
    }
    return slice_at(key->bytes, key->size, skip);
}

/* The last eight of the key's first `size` bytes as a number, or all of them. `size` is not 0. */
CONTAINER_INLINE uint64_t key_prefix_end(const struct sorted_key *key, size_t size)
{
    return size <= SLICE_BYTES ? key->head >> BYTE_BITS * (SLICE_BYTES - size)
                               : slice_load(key->bytes + size - SLICE_BYTES);
}

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Where two long keys first differ, or `end` if not before. They agree before `start`, and neither
 * is shorter than `end`. */
CONTAINER_INLINE size_t keys_part_at(const unsigned char *a, const unsigned char *b, size_t start,
                                     size_t end)
{
    size_t at = start;
    while (at + SLICE_BYTES < end && slice_load(a + at) == slice_load(b + at)) {
        at += SLICE_BYTES;
    }
    if (at + SLICE_BYTES > end) {
        at = end > SLICE_BYTES ? end - SLICE_BYTES : 0;
    }
    const uint64_t difference = slice_load(a + at) ^ slice_load(b + at);
    return difference == 0 ? end
                           : size_min(at + (size_t)__builtin_clzll(difference) / BYTE_BITS, end);
}

/* Orders `key` against the first `size` bytes of a long key, by looking at no more than that many
 * of its own. They agree before `start`. 0 means that `key` starts with those bytes. */
CONTAINER_INLINE int key_against_prefix(const struct sorted_key *key, const unsigned char *prefix,
                                        size_t start, size_t size)
{
    const size_t end = size_min(key->size, size);
    if (key->size <= SLICE_BYTES) {
        const uint64_t other = slice_load(prefix);
        if (key->head != other && (size_t)__builtin_clzll(key->head ^ other) / BYTE_BITS < end) {
            return key->head < other ? -1 : 1;
        }
    } else {
        const size_t at = keys_part_at(key->bytes, prefix, start, end);
        if (at < end) {
            return key->bytes[at] < prefix[at] ? -1 : 1;
        }
    }
    return key->size < size ? -1 : 0;
}

/* Orders `key` against a stored one that has the same prefix of `skip` bytes, and the same slice
 * after it. If either ends within that slice, it is a prefix of the other. */
CONTAINER_INLINE int key_break_tie(const struct sorted_key *key, sorted_ref_t ref, size_t skip)
{
    const size_t size = ref_size(ref);
    const size_t start = skip + SLICE_BYTES;
    const int order = key->size > start && size > start
                          ? key_against_prefix(key, ref_block(ref), start, size)
                          : -(key->size < size);
    return order != 0 ? order : key->size > size;
}

#endif
