/*
 * The dictionary's list: Harris's and Michael's, with two kinds of member, entries and buckets.
 *
 * A member is deleted by setting LINK_DEAD in its own link, which never changes again. Only then is
 * it unlinked, by any writer, with a CAS on a live link. A member is linked by such a CAS too,
 * between neighbours that are before and after it. So the list stays sorted, and has at most one
 * entry for a key.
 *
 * A live link belongs to a linked member. So there was an instant during each search at which its
 * result was true: when it last read a live link. That link led to the key's entry, or over the
 * key's position, directly or through dead members.
 *
 * Memory. A section protects what was still linked when it was read, which holds for whatever a
 * live link leads to. A dead link may lead to a block that is gone. So after reading one, a writer
 * unlinks its holder, and a lookup checks that the last live link is unchanged. Either shows that
 * the dead member, and with it the next, was linked after the read. If not, the search starts over.
 *
 * ABA. A member is linked only once, and an entry's address is not used again while a section that
 * read it lasts. A bucket's index is, but by a segment with another stamp, and stamps never wrap.
 *
 * Progress. A search starts over only if another thread has changed a link.
 */
#include "list.h"

uint32_t wfe_dict_short_hash(const wfe_dict_t *dict, const struct dict_entry *entry)
{
    return dict_hash(&dict->secret, entry->short_key, sizeof entry->short_key);
}

/* Whether `key` comes after `other`, which differs from it but has the same hash. The second hash
 * goes first, since a scan's cursor has room for that and not for a key. */
__attribute__((cold)) static bool is_after_in_hash(const wfe_dict_t *dict, struct dict_target key,
                                                   struct dict_target other)
{
    const uint32_t second = dict_second_hash(dict, key);
    const uint32_t other_second = dict_second_hash(dict, other);
    if (second != other_second) {
        return second > other_second;
    }
    if (key.key_size != other.key_size) {
        return key.key_size > other.key_size;
    }
    /* A program's ThreadSanitizer would see memcmp(), but not what orders it after the copy. */
    size_t at = 0;
    while (key.key[at] == other.key[at]) {
        at++;
    }
    return key.key[at] > other.key[at];
}

/* Negative if `member` is before the target, positive if it is after, 0 if it has the key. */
static int order_of(const wfe_dict_t *dict, uintptr_t member, struct dict_target target)
{
    if ((member & LINK_FENCE) != 0) {
        return dict_hash_is_after(dict_fence_index(member), target.hash) ? 1 : -1;
    }
    const struct dict_target own = dict_entry_target(dict, member);
    if (own.hash != target.hash) {
        return dict_hash_is_after(own.hash, target.hash) ? 1 : -1;
    }
    if (own.key_size == target.key_size && dict_is_key(own.key, target)) {
        return 0;
    }
    return target.key_size < 0 || is_after_in_hash(dict, own, target) ? 1 : -1;
}

/* The bucket before `index` in the list's order: it counts down, with the bits reversed. */
static uint32_t previous_index(uint32_t index, uint32_t buckets)
{
    const uint32_t top = 1U << dict_top_bit(index);
    return dict_index((index ^ top) | ~(2 * top - 1), buckets);
}

/* The nearest bucket before the hash that is known to be linked. The starters always are. Kept: the
 * load of `buckets` acquires the directories that it covers. */
static struct dict_spot find_start(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t hash)
{
    const uint32_t buckets = atomic_load(&dict->buckets);
    const uint32_t starters = dict_starter_count(dict);
    uint32_t index = dict_index(hash, buckets != 0 ? buckets : starters);
    for (; buckets != 0; index = previous_index(index, buckets)) {
        dict_link_t *const link = dict_bucket(dict, self, index);
        const uintptr_t seen = link != NULL ? dict_read(self, link) : LINK_PENDING;
        if ((seen & (LINK_DEAD | LINK_PENDING)) == 0) {
            return (struct dict_spot){link, seen, NULL};
        }
        if (index < starters) {
            break;
        }
    }
    dict_link_t *const starter = dict_starter(dict, index);
    return (struct dict_spot){starter, dict_read(self, starter), NULL};
}

/* A member's own link; NULL for a bucket whose segment has gone. */
static dict_link_t *link_of(const wfe_dict_t *dict, wfe_thread_t *self, uintptr_t member)
{
    if ((member & LINK_FENCE) == 0) {
        return &dict_entry_of(member)->next;
    }
    const uint32_t index = dict_fence_index(member);
    if (dict_is_starter(member)) {
        return dict_starter(dict, index);
    }
    const uintptr_t place = dict_read(self, dict_place(dict, index));
    if ((place & PLACE_FILLED) == 0 || dict_fence(index, dict_segment_in(place)->stamp) != member) {
        return NULL;
    }
    return dict_bucket_in(dict, place, index);
}

/* Gets past `dead`, whose link leads to `after`. False if the search must start over. Kept: the
 * check must follow the read of the dead link in the one order of all links. */
static bool pass_dead(wfe_thread_t *self, struct dict_spot *spot, uintptr_t dead, uintptr_t after,
                      enum dict_manner manner)
{
    if (manner == DICT_LOOK) {
        return atomic_load(spot->link) == spot->seen;
    }
    if (!dict_relink(*spot, after)) {
        return false;
    }
    spot->seen = after;
    if ((dead & LINK_FENCE) == 0) {
        wfe_retire_block(self, dict_entry_of(dead));
    }
    return true;
}

/* Moves the spot on to the target. False if the search must start over. */
static bool walk(const wfe_dict_t *dict, wfe_thread_t *self, struct dict_target target,
                 enum dict_manner manner, struct dict_spot *spot)
{
    uintptr_t member = spot->seen;
    for (int order; (order = order_of(dict, member, target)) <= 0;) {
        dict_link_t *const link = link_of(dict, self, member);
        if (link == NULL) {
            return false;
        }
        const uintptr_t seen = dict_read(self, link);
        if ((seen & LINK_DEAD) != 0) {
            if (!pass_dead(self, spot, member, dict_member(seen), manner)) {
                return false;
            }
        } else if (order == 0) {
            spot->entry = dict_entry_of(member);
            break;
        } else {
            *spot = (struct dict_spot){link, seen, NULL};
        }
        member = dict_member(seen);
    }
    return true;
}

struct dict_spot wfe_dict_seek(const wfe_dict_t *dict, wfe_thread_t *self,
                               struct dict_target target, enum dict_manner manner)
{
    for (;;) {
        struct dict_spot spot = find_start(dict, self, target.hash);
        if (walk(dict, self, target, manner, &spot)) {
            return spot;
        }
    }
}
