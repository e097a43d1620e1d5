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
 * A small dictionary has no segment. It makes do with the *starters*: a few buckets in its own
 * block, which are linked for good. Later each of them stands just before the bucket of its index.
 *
 * This shape was chosen over open addressing because nothing is ever frozen or copied. So removing
 * needs no memory, a failed resize loses nothing, and a position in the list stays valid.
 *
 * Every atomic operation is sequentially consistent, unless it says otherwise. The arguments for
 * linearizability assume one order of all changes to links and values.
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
    LINK_SHORT = 8, /* in a link to an entry: that is a short one */
    STAMP_SHIFT = 3,
    INDEX_SHIFT = 32,
    TAG_SHIFT = 48, /* Linux gives no higher address unless it is asked to */
    STARTER_STAMP = (1 << (INDEX_SHIFT - STAMP_SHIFT)) - 1,
    LAST_STAMP = STARTER_STAMP - 1
};

#define DICT_MAX_BUCKETS (UINT32_C(1) << DICT_HASH_BITS)
#define LINK_TAG (UINTPTR_MAX << TAG_SHIFT)
/* The fence that ends the list. Its index comes after every hash. */
#define LINK_END ((uintptr_t)UINT32_MAX << INDEX_SHIFT | LINK_FENCE)

/* With a key of up to 32 bytes it is no larger than a cache line. A *short* entry has a key of 8
 * bytes in place of the hash and the size, and so fits a block of 32 bytes rather than 48. Its hash
 * is computed again when the tag does not settle a comparison. */
struct dict_entry {
    dict_link_t next;
    _Atomic uintptr_t value; /* a value word; see map.h */
    union {
        struct {
            uint32_t hash;
            uint32_t key_size;
        };
        unsigned char short_key[sizeof(uint64_t)];
    };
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
    /* These are part of the annex, one after the other. Each would otherwise take a page for its
     * size class. */
    DICT_INNER_DIRECTORIES = 8,
    DICT_INNER_PLACES = (1 << DICT_INNER_DIRECTORIES) - 1,
    DICT_STARTERS = 32,
    /* With more keys, lookups in the starters are much slower than in a segment. So the key after
     * these brings an early review. */
    DICT_SMALL_KEYS = DICT_STARTERS / 2
};

struct dict_tally {
    _Atomic uint64_t added, removed;
};

/* What a small dictionary does without. It is made just before the first segment. */
struct dict_annex {
    dict_place_t places[DICT_INNER_PLACES];
    /* Threads count in different cache lines, by their index. */
    struct {
        _Alignas(DICT_LINE_BYTES) struct dict_tally tally;
    } lines[DICT_TALLIES];
};

struct wfe_dict {
    wfe_arena_t *arena;
    uint64_t (*hash)(const void *key, size_t key_size, uint64_t seed);
    struct dict_pace pace;
    bool owns_values;
    atomic_bool starved;   /* the table must get memory before the next entry does */
    atomic_bool crowded;   /* it is far too small, and could not grow at its last review */
    uint32_t segment_mask; /* the bits of an index that pick a bucket within its segment */
    uint32_t fewest_buckets;
    _Atomic uint32_t first_hole; /* 0; or from this bucket on, a segment may be missing */
    struct dict_secret secret;
    _Atomic uint32_t buckets; /* how many a search may start from: whole segments, perhaps none */
    /* The annex's places, once all of the first segment is linked. Tags rely on that. */
    _Atomic(const dict_place_t *) ready_places;
    _Atomic(dict_place_t *) directories[DICT_DIRECTORIES];
    struct dict_tally tally; /* counts until there is an annex */
    dict_link_t starters[DICT_STARTERS];
};

/* As wfe_dict_create(). */
wfe_dict_t *wfe_dict_create_paced(wfe_arena_t *arena, const wfe_dict_config_t *config,
                                  struct dict_pace pace);

/* `word` must not be 0. */
static inline size_t dict_top_bit(size_t word)
{
    return (size_t)(63 ^ __builtin_clzl(word));
}

/* The place of the segment that has bucket `index`. The table must once have been that large. Kept:
 * the load acquires the directory's empty places from provide_directory(). */
static inline dict_place_t *dict_place(const wfe_dict_t *dict, uint32_t index)
{
    const size_t number = (size_t)(index >> dict->pace.segment_bits) + 1;
    const size_t directory = dict_top_bit(number);
    return &atomic_load(dict->directories + directory)[number ^ (size_t)1 << directory];
}

/* Directory 0 is the start of the annex. NULL if there is none yet. Kept: the load acquires an
 * annex that another thread made. */
static inline struct dict_annex *dict_annex(const wfe_dict_t *dict)
{
    return (struct dict_annex *)atomic_load(&dict->directories[0]);
}

/* The starters in use: no more than a segment has buckets. */
static inline uint32_t dict_starter_count(const wfe_dict_t *dict)
{
    return (dict->segment_mask & (DICT_STARTERS - 1)) + 1;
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

static inline uintptr_t dict_fence(uint32_t index, uintptr_t stamp)
{
    return (uintptr_t)index << INDEX_SHIFT | stamp << STAMP_SHIFT | LINK_FENCE;
}

static inline bool dict_is_starter(uintptr_t fence)
{
    return (uint32_t)fence >> STAMP_SHIFT == STARTER_STAMP;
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
    return (struct dict_entry *)(member & ~(LINK_TAG | LINK_SHORT));
}

/* Whether such a key has a short entry. A config's own hash is called only once for each call. */
static inline bool dict_is_short(const wfe_dict_t *dict, size_t key_size)
{
    return key_size == sizeof(uint64_t) && __builtin_expect(dict->hash == NULL, 1);
}

/* Reverses the order of the bits, which turns the list's order into that of numbers, and back. */
static inline uint32_t dict_reverse(uint32_t bits)
{
    bits = (bits & 0x55555555U) << 1 | (bits >> 1 & 0x55555555U);
    bits = (bits & 0x33333333U) << 2 | (bits >> 2 & 0x33333333U);
    return __builtin_bswap32((bits & 0x0F0F0F0FU) << 4 | (bits >> 4 & 0x0F0F0F0FU));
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
