/* Searching the dictionary's list; list.c says why it is right. A search needs a section. */
#ifndef WFE_CONTAINERS_DICT_LIST_H
#define WFE_CONTAINERS_DICT_LIST_H

#include "table.h"

/* A position in the list's order: that of a key, or the one just after the bucket `hash`. */
struct dict_target {
    const unsigned char *key;
    uint32_t hash;
    int32_t key_size; /* -1 for the position before every key of that hash */
};

/* Where a search ended. */
struct dict_spot {
    dict_link_t *link;        /* of the last live member before the target */
    uintptr_t seen;           /* what that link held */
    struct dict_entry *entry; /* the linked entry that has the key, or NULL */
};

enum dict_manner {
    DICT_LOOK, /* writes nothing; only the spot's `entry` may be used */
    DICT_TIDY  /* unlinks dead members, so that `seen` leads to `entry`, or else past the target */
};

/* As dict_seek(), for every case. It never ends at an entry that was dead when it began. */
struct dict_spot wfe_dict_seek(const wfe_dict_t *dict, wfe_thread_t *self,
                               struct dict_target target, enum dict_manner manner);

static inline struct dict_target dict_bucket_target(uint32_t index)
{
    return (struct dict_target){.hash = index, .key_size = -1};
}

/* The position of the entry that `member` leads to. */
CONTAINER_INLINE struct dict_target dict_entry_target(const wfe_dict_t *dict, uintptr_t member)
{
    const struct dict_entry *const entry = dict_entry_of(member);
    if ((member & LINK_SHORT) == 0) {
        return (struct dict_target){entry->key, entry->hash, (int32_t)entry->key_size};
    }
    const size_t size = sizeof entry->short_key;
    return (struct dict_target){entry->short_key, dict_hash(&dict->secret, entry->short_key, size),
                                (int32_t)size};
}

static inline uint32_t dict_second_hash(const wfe_dict_t *dict, struct dict_target target)
{
    return wfe_dict_second_hash(&dict->secret, target.key, (size_t)target.key_size);
}

/* The hash of a short entry, for when that is seldom needed. */
uint32_t wfe_dict_short_hash(const wfe_dict_t *dict, const struct dict_entry *entry);

/* What a link to the target's entry has, besides the address. */
CONTAINER_INLINE uintptr_t dict_label(const wfe_dict_t *dict, struct dict_target target)
{
    return dict_tag(dict, target.hash) |
           (dict_is_short(dict, (size_t)target.key_size) ? LINK_SHORT : 0);
}

CONTAINER_INLINE uintptr_t dict_read(wfe_thread_t *self, const _Atomic uintptr_t *source)
{
    return (uintptr_t)wfe_read(self, source);
}

/* Searches write to links, also those that leave the dictionary's other fields alone. */
static inline dict_link_t *dict_starter(const wfe_dict_t *dict, uint32_t index)
{
    return (dict_link_t *)&dict->starters[index];
}

/* The link of bucket `index`, linked or not; NULL if it has no segment now. */
static inline dict_link_t *dict_bucket(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t index)
{
    const uintptr_t place = dict_read(self, dict_place(dict, index));
    return (place & PLACE_FILLED) != 0 ? dict_bucket_in(dict, place, index) : NULL;
}

/* Asks the processor for the entry after `bucket`, if there is one. Relaxed: it is only a hint. */
static inline void dict_prefetch_entry(const dict_link_t *bucket)
{
    if (bucket != NULL) {
        const uintptr_t link = atomic_load_explicit(bucket, memory_order_relaxed);
        __builtin_prefetch(dict_entry_of((link & LINK_FENCE) == 0 ? link : (uintptr_t)bucket));
    }
}

/* The lowest bit in which two hashes differ decides their order. */
static inline bool dict_hash_is_after(uint32_t hash, uint32_t other)
{
    const uint32_t difference = hash ^ other;
    return (hash & difference & -difference) != 0;
}

CONTAINER_INLINE bool dict_differs_at(const unsigned char *key, struct dict_target target,
                                      size_t at)
{
    return __builtin_expect(dict_word_at(key + at) != dict_word_at(target.key + at), 0);
}

/* Whether `key`, which has the target's size, is the target's. */
CONTAINER_INLINE bool dict_is_key(const unsigned char *key, struct dict_target target)
{
    const size_t size = (size_t)target.key_size;
    const size_t word = sizeof(uint64_t);
    if (__builtin_expect(size < word, 0)) {
        return dict_short_word(key, size) == dict_short_word(target.key, size);
    }
    /* The first two words and the last two, which may overlap, cover most keys without a loop. */
    const size_t last = size - word;
    if (dict_differs_at(key, target, 0) || dict_differs_at(key, target, last) ||
        (size > 2 * word &&
         (dict_differs_at(key, target, word) || dict_differs_at(key, target, last - word)))) {
        return false;
    }
    for (size_t at = 2 * word; at + word < last; at += word) {
        if (dict_differs_at(key, target, at)) {
            return false;
        }
    }
    return true;
}

/* `label` is the target's, and the link to `entry` has it too. */
CONTAINER_INLINE bool dict_has_key(const struct dict_entry *entry, struct dict_target target,
                                   uintptr_t label)
{
    if (target.key_size == sizeof entry->short_key && (label & LINK_SHORT) != 0) {
        return !dict_differs_at(entry->short_key, target, 0);
    }
    return __builtin_expect((int32_t)entry->key_size == target.key_size, 1) &&
           dict_is_key(entry->key, target);
}

/* The bucket that a search tries first. It never goes out of date: its place lasts as long as the
 * dictionary, and it is not after the key. If it is not linked, or a newer bucket lies between it
 * and the key, the search is left to wfe_dict_seek(). */
struct dict_start {
    const dict_place_t *place; /* dict_no_place while the dictionary is small */
    uint32_t index;
};

/* Always empty, so that the common case needs no test for a small dictionary. */
static const dict_place_t dict_no_place;

/* Needs no section, so a call does this first: the bucket is then on its way from memory while the
 * call attaches and enters. The annex's places spare a load for a table that may fit the
 * processor's caches, where that shows. The choice goes by the table's size, which the processor
 * can predict. Relaxed: the segment's address is only a hint. Kept: the load of the places pairs
 * with fill_place(), so that all of the first segment's fences are seen; that of `buckets` acquires
 * the directories. */
CONTAINER_INLINE struct dict_start dict_start_for(const wfe_dict_t *dict, uint32_t hash)
{
    const dict_place_t *const inner = atomic_load(&dict->ready_places);
    if (__builtin_expect(inner == NULL, 0)) {
        return (struct dict_start){&dict_no_place, 0};
    }
    const uint32_t buckets = atomic_load(&dict->buckets);
    const uint32_t index = dict_index(hash, buckets);
    const dict_place_t *const place =
        __builtin_expect(buckets >> dict->pace.segment_bits <= DICT_INNER_PLACES, 1)
            ? inner + (index >> dict->pace.segment_bits)
            : dict_place(dict, index);
    __builtin_prefetch((const void *)(atomic_load_explicit(place, memory_order_relaxed) +
                                      offsetof(struct dict_segment, buckets) +
                                      (index & dict->segment_mask) * sizeof(dict_link_t)));
    return (struct dict_start){place, index};
}

/* As dict_seek(), in a small dictionary. Between two starters, tags do not tell the order. So this
 * goes on to the fence, and a write that finds no entry has yet to find its position. */
CONTAINER_INLINE struct dict_spot dict_seek_small(const wfe_dict_t *dict, wfe_thread_t *self,
                                                  struct dict_target target,
                                                  enum dict_manner manner)
{
    const uintptr_t label = dict_label(dict, target);
    dict_link_t *link = dict_starter(dict, target.hash & (dict_starter_count(dict) - 1));
    uintptr_t seen;
    for (; ((seen = dict_read(self, link)) & LINK_FLAGS) == 0; link = &dict_entry_of(seen)->next) {
        if ((seen & (LINK_TAG | LINK_SHORT)) == label &&
            dict_has_key(dict_entry_of(seen), target, label)) {
            return (struct dict_spot){link, seen, dict_entry_of(seen)};
        }
    }
    if (manner == DICT_LOOK && seen == dict_member(seen) &&
        dict_hash_is_after(dict_fence_index(seen), target.hash)) {
        return (struct dict_spot){link, seen, NULL};
    }
    return wfe_dict_seek(dict, self, target, manner);
}

/* Finds the target. This is the common case, in which nothing is dead, no resize is near and no
 * other key has the same hash. It passes no fence, so the entries that it meets agree with the
 * target in the bits below the tag. */
CONTAINER_INLINE struct dict_spot dict_seek(const wfe_dict_t *dict, wfe_thread_t *self,
                                            struct dict_target target, struct dict_start start,
                                            enum dict_manner manner)
{
    const uintptr_t label = dict_label(dict, target);
    const uintptr_t place = dict_read(self, start.place);
    if (__builtin_expect((place & PLACE_FILLED) != 0, 1)) {
        dict_link_t *link = dict_bucket_in(dict, place, start.index);
        uintptr_t seen;
        for (;; link = &dict_entry_of(seen)->next) {
            seen = dict_read(self, link);
            /* With no flag and the target's label, this leaves the entry's address. */
            const uintptr_t bare = seen ^ label;
            if (__builtin_expect((bare & (LINK_TAG | LINK_SHORT | LINK_FLAGS)) == 0, 1)) {
                struct dict_entry *const entry = (struct dict_entry *)bare;
                if (__builtin_expect(dict_has_key(entry, target, label), 1)) {
                    return (struct dict_spot){link, seen, entry};
                }
                const uint32_t hash =
                    (label & LINK_SHORT) != 0 ? wfe_dict_short_hash(dict, entry) : entry->hash;
                if (hash == target.hash) {
                    return wfe_dict_seek(dict, self, target, manner);
                }
                if (dict_hash_is_after(hash, target.hash)) {
                    return (struct dict_spot){link, seen, NULL};
                }
            } else if ((seen & LINK_FLAGS) != 0) {
                break;
            } else if (manner == DICT_TIDY && __builtin_expect((bare & LINK_TAG) == 0, 0)) {
                /* Only one of the two is short. A lookup needs no position, and just passes it. */
                return wfe_dict_seek(dict, self, target, manner);
            } else if (dict_hash_is_after((uint32_t)(seen >> TAG_SHIFT),
                                          (uint32_t)(label >> TAG_SHIFT))) {
                return (struct dict_spot){link, seen, NULL};
            }
        }
        if (__builtin_expect(seen == dict_member(seen), 1) &&
            __builtin_expect(dict_hash_is_after(dict_fence_index(seen), target.hash), 1)) {
            return (struct dict_spot){link, seen, NULL};
        }
    } else if (start.place == &dict_no_place) {
        return dict_seek_small(dict, self, target, manner);
    }
    return wfe_dict_seek(dict, self, target, manner);
}

/* Makes the spot's link lead to `member`, unless it has changed. That also ends LINK_PENDING,
 * rightly: a search gets to a pending bucket only through the list. */
static inline bool dict_relink(struct dict_spot spot, uintptr_t member)
{
    return atomic_compare_exchange_strong(spot.link, &spot.seen, member);
}

#endif
