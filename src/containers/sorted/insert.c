/*
 * Adding a key. Mostly the leaf has room, the key suits its layout, and its link is not frozen.
 * Then a *quick copy* replaces it, with one CAS on that link. All else is left to rebuild.c.
 *
 * Settling costs two CASes for each word, so a quick copy takes the clean words' values along, and
 * leaves only the dirty ones pending. It seals the leaf before it reads which are dirty. A writer
 * makes its word dirty before it reads whether the leaf is sealed. So either the copy knows of the
 * writer, or the writer knows of the copy. In that case the writer freezes the link, which makes
 * the copy's CAS fail: see claim() in sorted.c.
 */
#include "insert.h"

#include "rebuild.h"

struct quick_copy {
    const struct sorted_node *leaf;
    struct sorted_node *fresh;
    uint32_t dirty;
    uint32_t dropped; /* a bit for each of the leaf's keys that had gone */
    unsigned count;
    bool has_pending;
};

CONTAINER_INLINE void append(struct quick_copy *copy, bool wide, uint64_t slice, sorted_ref_t ref,
                             uintptr_t word)
{
    struct sorted_node *const fresh = copy->fresh;
    const unsigned index = copy->count++;
    node_slices(fresh)[index] = slice;
    atomic_init(wide ? &fresh->wide.words[index] : &fresh->narrow.words[index], word);
    if (wide) {
        fresh->wide.refs[index] = ref;
    }
}

/* Copies the keys from `start` to `end`. A taken word is dirty, or else the leaf's link is frozen
 * or has changed. Either way it needs no care here: the CAS will fail. */
CONTAINER_INLINE void copy_keys(const struct sorted_job *job, struct quick_copy *copy, bool wide,
                                unsigned start, unsigned end)
{
    wfe_sorted_t *const map = job->map;
    const struct sorted_node *const leaf = copy->leaf;
    const sorted_word_t *const words = wide ? leaf->wide.words : leaf->narrow.words;
    for (unsigned i = start; i < end; i++) {
        uintptr_t word = leaf_settled_word(map, job->self, leaf, &words[i]);
        if (word == map_gone(map)) {
            copy->dropped |= 1U << i;
            continue;
        }
        if ((copy->dirty >> i & 1) != 0) {
            word = word_pending(map, 0, i);
            copy->has_pending = true;
        }
        append(copy, wide, node_slices(leaf)[i], wide ? leaf->wide.refs[i] : 0, word);
    }
}

CONTAINER_INLINE int add_quickly(struct sorted_job *job, sorted_word_t *link, bool wide,
                                 const struct sorted_entry *entry, unsigned index)
{
    job->grows = false;
    if (!stock_nodes(job, 1)) {
        return SORTED_SHORT;
    }
    struct sorted_node *const leaf = job->path.nodes[0];
    struct sorted_node *const fresh = job->nodes[0];
    /* Pairs with leaf_is_sealed(). The load is relaxed: it cannot miss what came before the seal.
     */
    atomic_fetch_or(&leaf->flags, LEAF_SEALED);
    const uint32_t dirty = atomic_load_explicit(&leaf->flags, memory_order_relaxed);
    struct quick_copy copy = {.leaf = leaf, .fresh = fresh, .dirty = dirty};
    atomic_init(&fresh->flags, 0);
    fresh->key_size = leaf->key_size;
    fresh->skip = leaf->skip;
    fresh->sources[0] = leaf;
    copy_keys(job, &copy, wide, 0, index);
    append(&copy, wide, entry->slice, entry->ref, entry->word);
    copy_keys(job, &copy, wide, index, leaf->keys);
    node_set_keys(fresh, copy.count);
    if (copy.has_pending) {
        wfe_cover(job->self, fresh, NULL);
    }
    container_release(job->map);
    uintptr_t expected = (uintptr_t)leaf;
    if (!atomic_compare_exchange_strong(link, &expected, (uintptr_t)fresh)) {
        return SORTED_AGAIN;
    }
    if (copy.has_pending) {
        wfe_sorted_settle(job->map, job->self, fresh);
    }
    stock_spend(job, 1);
    for (uint32_t rest = wide ? copy.dropped : 0; rest != 0; rest &= rest - 1) {
        wfe_retire_block(job->self, ref_block(leaf->wide.refs[__builtin_ctz(rest)]));
    }
    wfe_retire_block(job->self, leaf);
    return 0;
}

static bool suits(const wfe_sorted_t *map, const struct sorted_node *leaf,
                  const struct sorted_key *key, struct sorted_rank rank)
{
    const bool wide = node_is_wide(leaf);
    const unsigned most = wide ? map->shape.wide : map->shape.narrow;
    return (wide ? !rank.outside && (leaf->skip == 0 || key->size > SLICE_BYTES)
                 : key->size == leaf->key_size) &&
           (leaf->keys < most || leaf_count(map, leaf) < most);
}

int wfe_sorted_add(struct sorted_job *job, const struct sorted_key *key, struct sorted_rank rank,
                   uintptr_t word)
{
    if (key->size > SLICE_BYTES) {
        if (!wfe_sorted_stock_bytes(job, &job->key, key->size)) {
            return SORTED_SHORT;
        }
        memcpy(job->key.block, key->bytes, key->size);
    }
    const struct sorted_node *const leaf = job->path.nodes[0];
    sorted_word_t *const link = path_link(job->map, &job->path, 0);
    struct sorted_entry entry = {key->head, 0, ref_make(key->size, job->key.block), word};
    int status;
    if (!suits(job->map, leaf, key, rank) || (link_glance(link) & LINK_FROZEN) != 0) {
        status = wfe_sorted_rebuild_with(job, &entry, rank.index);
    } else if (node_is_wide(leaf)) {
        entry.slice = key_slice(key, leaf->skip);
        status = add_quickly(job, link, true, &entry, rank.index);
    } else {
        status = add_quickly(job, link, false, &entry, rank.index);
    }
    if (status == 0) {
        job->key.block = NULL;
    }
    return status;
}
