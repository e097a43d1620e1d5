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

/* Negative if `entry` is before the target, positive if it is after, 0 if it has the key. */
static int order_of_entry(const struct dict_entry *entry, struct dict_target target)
{
    if (entry->hash != target.hash) {
        return dict_hash_is_after(entry->hash, target.hash) ? 1 : -1;
    }
    if ((int32_t)entry->key_size != target.key_size) {
        return (int32_t)entry->key_size > target.key_size ? 1 : -1;
    }
    if (dict_has_key(entry, target)) {
        return 0;
    }
    /* A program's ThreadSanitizer would see memcmp(), but not what orders it after the copy. */
    size_t at = 0;
    while (entry->key[at] == target.key[at]) {
        at++;
    }
    return entry->key[at] > target.key[at] ? 1 : -1;
}

static int order_of(uintptr_t member, struct dict_target target)
{
    if ((member & LINK_FENCE) != 0) {
        return dict_hash_is_after(dict_fence_index(member), target.hash) ? 1 : -1;
    }
    return order_of_entry(dict_entry_of(member), target);
}

/* The bucket before `index` in the list's order: it counts down, with the bits reversed. */
static uint32_t previous_index(uint32_t index, uint32_t buckets)
{
    const uint32_t top = 1U << dict_top_bit(index);
    return dict_index((index ^ top) | ~(2 * top - 1), buckets);
}

/* The nearest bucket before the hash that is known to be linked. Bucket 0 always is. */
static struct dict_spot find_start(const wfe_dict_t *dict, wfe_thread_t *self, uint32_t hash)
{
    const uint32_t buckets = atomic_load(&dict->buckets);
    for (uint32_t index = dict_index(hash, buckets);; index = previous_index(index, buckets)) {
        dict_link_t *const link = dict_bucket(dict, self, index);
        const uintptr_t seen = link != NULL ? dict_read(self, link) : LINK_PENDING;
        if ((seen & (LINK_DEAD | LINK_PENDING)) == 0) {
            return (struct dict_spot){link, seen, NULL};
        }
    }
}

/* A member's own link; NULL for a bucket whose segment has gone. */
static dict_link_t *link_of(const wfe_dict_t *dict, wfe_thread_t *self, uintptr_t member)
{
    if ((member & LINK_FENCE) == 0) {
        return &dict_entry_of(member)->next;
    }
    const uint32_t index = dict_fence_index(member);
    const uintptr_t place = dict_read(self, dict_place(dict, index));
    if ((place & PLACE_FILLED) == 0 || dict_fence(index, dict_segment_in(place)) != member) {
        return NULL;
    }
    return dict_bucket_in(dict, place, index);
}

/* Gets past `dead`, whose link leads to `after`. False if the search must start over. */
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
    for (int order; (order = order_of(member, target)) <= 0;) {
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
