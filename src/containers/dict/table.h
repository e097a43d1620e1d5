/*
 * The dictionary's layout: Shalev and Shavit's split-ordered list, with one word for each bucket.
 *
 * All entries are in one linked list, sorted by their hashes read from the lowest bit up. Keys that
 * agree in their low bits are therefore adjacent, for any number of bits. A bucket is a member of
 * that list too: one link, which stands in front of the keys whose hashes end in its index.
 *
 *      bucket 0        bucket 2     bucket 1              bucket 3
 *         [ ]─► 100 ─► [ ]─► 110 ─► [ ]─► 001 ─► 101 ─► [ ]─► end
 *
 * So the table is only a set of short cuts. A resize links or unlinks buckets, and moves no entry.
 * A search is right from any linked bucket at or before its key, and so it never depends on how far
 * a resize has come. list.c says why the list is right, and resize.c how it is resized.
 *
 * A link to a bucket is a *fence*. It holds the bucket's index in place of an address, so a search
 * that ends at one need not touch the bucket. A link to an entry has a *tag* above the address: 16
 * bits of the entry's hash. So a search mostly knows from a link alone whether to stop, to pass or
 * to compare keys, and the processor can go on while the entry is still on its way from memory.
 *
 * Buckets come in segments, a block each. Directory d has the places of 2^d segments; directories
 * never move, and last as long as the dictionary.
 *
 * Every atomic operation is sequentially consistent, unless it says otherwise.
 */
#ifndef WFE_CONTAINERS_DICT_TABLE_H
#define WFE_CONTAINERS_DICT_TABLE_H

#include <stdatomic.h>

#include "../map.h"
#include "hash.h"

/* A member, which is an entry's tag and address or a fence, and flags. */
typedef _Atomic uintptr_t dict_link_t;

enum {
    LINK_DEAD = 1,    /* the member that holds this link is deleted; the link will never change */
    LINK_PENDING = 2, /* the bucket that holds this link may not be in the list yet */
    LINK_FENCE = 4,   /* the link leads to a bucket, and has its index and its segment's stamp */
    LINK_FLAGS = LINK_DEAD | LINK_PENDING | LINK_FENCE,
    STAMP_SHIFT = 3,
    INDEX_SHIFT = 32,
    TAG_SHIFT = 48, /* Linux gives no higher address unless it is asked to */
    LAST_STAMP = (1 << (INDEX_SHIFT - STAMP_SHIFT)) - 1
};

#define LINK_TAG (UINTPTR_MAX << TAG_SHIFT)
/* The fence that ends the list. Its index comes after every hash. */
#define LINK_END ((uintptr_t)UINT32_MAX << INDEX_SHIFT | LINK_FENCE)

/* With a key of up to 32 bytes it is no larger than a cache line. */
struct dict_entry {
    dict_link_t next;
    _Atomic uintptr_t value; /* a value word; see map.h */
    uint32_t hash;
    uint32_t key_size;
    unsigned char key[];
};

struct dict_segment {
    uintptr_t stamp; /* how many segments had this place before it */
    dict_link_t buckets[];
};

/* A segment's address and flags; or, while there is none, the next stamp, shifted. */
typedef _Atomic uintptr_t dict_place_t;

enum {
    PLACE_FILLED = 1,
    PLACE_BUSY = 2 /* one thread is linking or unlinking the segment's buckets */
};

/* The sizes that resizing works with. Tests make them tiny, so that a few keys cause a resize. */
struct dict_pace {
    unsigned segment_bits; /* a segment has 2^this buckets; at least 1 */
    unsigned review_mask;  /* the size is reviewed when a tally has none of these bits */
};

enum {
    DICT_LINE_BYTES = 64,
    DICT_TALLIES = 16,
    DICT_DIRECTORIES = DICT_HASH_BITS,
    /* These are part of the dictionary's block, one after the other. Each would otherwise take a
     * page for its size class. */
    DICT_INNER_DIRECTORIES = 8,
    DICT_INNER_PLACES = (1 << DICT_INNER_DIRECTORIES) - 1
};

/* Threads count in different cache lines, by their index. */
struct dict_tally {
    _Alignas(DICT_LINE_BYTES) _Atomic uint64_t added;
    _Atomic uint64_t removed;
};

struct wfe_dict {
    wfe_arena_t *arena;
    uint64_t (*hash)(const void *key, size_t key_size, uint64_t seed);
    struct dict_pace pace;
    bool owns_values;
    uint32_t segment_mask; /* the bits of an index that pick a bucket within its segment */
    uint32_t fewest_buckets;
    struct dict_secret secret;
    _Atomic uint32_t buckets; /* how many a search may start from: whole segments */
    _Atomic(dict_place_t *) directories[DICT_DIRECTORIES];
    dict_place_t inner_places[DICT_INNER_PLACES];
    struct dict_tally tallies[DICT_TALLIES];
};

/* As wfe_dict_create(). */
wfe_dict_t *wfe_dict_create_paced(wfe_arena_t *arena, const wfe_dict_config_t *config,
                                  struct dict_pace pace);

/* `word` must not be 0. */
static inline size_t dict_top_bit(size_t word)
{
    return (size_t)(63 ^ __builtin_clzl(word));
}

/* The place of the segment that has bucket `index`. The table must once have been that large. */
static inline dict_place_t *dict_place(const wfe_dict_t *dict, uint32_t index)
{
    const size_t number = (size_t)(index >> dict->pace.segment_bits) + 1;
    const size_t directory = dict_top_bit(number);
    return &atomic_load(dict->directories + directory)[number ^ (size_t)1 << directory];
}

/* The same for an index below `buckets`. It spares a load for a table that may fit the processor's
 * caches, where that shows. It goes by the table's size, which the processor can predict. */
static inline const dict_place_t *dict_place_below(const wfe_dict_t *dict, uint32_t index,
                                                   uint32_t buckets)
{
    return __builtin_expect(buckets >> dict->pace.segment_bits <= DICT_INNER_PLACES, 1)
               ? dict->inner_places + (index >> dict->pace.segment_bits)
               : dict_place(dict, index);
}

static inline uint32_t dict_segment_buckets(const wfe_dict_t *dict)
{
    return dict->segment_mask + 1;
}

/* `place` must be filled. */
static inline struct dict_segment *dict_segment_in(uintptr_t place)
{
    return (struct dict_segment *)(place & ~(uintptr_t)(PLACE_FILLED | PLACE_BUSY));
}

static inline dict_link_t *dict_bucket_in(const wfe_dict_t *dict, uintptr_t place, uint32_t index)
{
    return dict_segment_in(place)->buckets + (index & dict->segment_mask);
}

/* As in linear hashing: a key whose bucket the table has not reached yet uses one bit fewer. */
static inline uint32_t dict_index(uint32_t hash, uint32_t buckets)
{
    const uint32_t mask = (2U << dict_top_bit(buckets)) - 1;
    return hash & mask >> ((hash & mask) >= buckets);
}

static inline uintptr_t dict_fence(uint32_t index, const struct dict_segment *segment)
{
    return (uintptr_t)index << INDEX_SHIFT | segment->stamp << STAMP_SHIFT | LINK_FENCE;
}

static inline uint32_t dict_fence_index(uintptr_t fence)
{
    return (uint32_t)(fence >> INDEX_SHIFT);
}

/* A tag, in its place in a link. It leaves out the lowest bits: the first segment's buckets keep
 * apart what differs in those. */
static inline uintptr_t dict_tag(const wfe_dict_t *dict, uint32_t hash)
{
    return (uintptr_t)(hash >> dict->pace.segment_bits) << TAG_SHIFT;
}

static inline struct dict_entry *dict_entry_of(uintptr_t member)
{
    return (struct dict_entry *)(member & ~LINK_TAG);
}

/* Where the reserved words of map.h lie. It must not move: programs can store every other pointer.
 */
static inline const void *dict_anchor(const wfe_dict_t *dict)
{
    return &dict->secret;
}

static inline uintptr_t dict_gone(const wfe_dict_t *dict)
{
    return map_gone(dict_anchor(dict));
}

static inline uintptr_t dict_word_of(const wfe_dict_t *dict, const void *value)
{
    return map_word_of(dict_anchor(dict), value);
}

static inline void *dict_value_of(const wfe_dict_t *dict, uintptr_t word)
{
    return map_value_of(dict_anchor(dict), word);
}

/* What a link leads to, without the flags that describe its holder. */
static inline uintptr_t dict_member(uintptr_t link)
{
    return link & ~(uintptr_t)(LINK_DEAD | LINK_PENDING);
}

#endif
