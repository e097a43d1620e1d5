#include "shape.h"

#include "fixture.h"

struct stored_key {
    const unsigned char *block;
    uint64_t short_bytes;
    size_t size;
};

static const unsigned char *bytes_of(const struct stored_key *key)
{
    return key->block != NULL ? key->block : (const unsigned char *)&key->short_bytes;
}

static int compare_stored(const struct stored_key *a, const struct stored_key *b)
{
    return compare_keys(bytes_of(a), a->size, bytes_of(b), b->size);
}

static struct stored_key checked_key(const struct sorted_node *node, unsigned index)
{
    const sorted_ref_t ref = node_ref(node, index);
    const struct stored_key key = {ref_block(ref), htobe64(node_slices(node)[index]),
                                   ref_size(ref)};
    assert_int_equal(key.block != NULL, key.size > SLICE_BYTES);
    if (node->skip != 0) {
        assert_true(key.block != NULL && key.size >= node->skip);
        assert_memory_equal(key.block, ref_block(node_ref(node, 0)), node->skip);
    }
    uint64_t slice = 0;
    memcpy(&slice, bytes_of(&key) + node->skip, size_min(key.size - node->skip, sizeof slice));
    assert_int_equal(node_slices(node)[index], be64toh(slice));
    return key;
}

/* The node's keys must be from `low` on and before `high`, where NULL is no limit. */
/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void survey_node(const wfe_sorted_t *map, const struct sorted_node *node, unsigned height,
                        const struct stored_key *low, const struct stored_key *high,
                        struct survey *survey)
{
    const unsigned words = node->keys + (unsigned)(height != 0);
    assert_true(words <= (node_is_wide(node) ? map->shape.wide : map->shape.narrow));
    struct stored_key keys[NARROW_WORDS];
    for (unsigned i = 0; i < node->keys; i++) {
        keys[i] = checked_key(node, i);
        assert_true(i == 0 ? low == NULL || compare_stored(low, &keys[0]) <= 0
                           : compare_stored(&keys[i - 1], &keys[i]) < 0);
        assert_true(high == NULL || compare_stored(&keys[i], high) < 0);
        survey->blocks += keys[i].block != NULL;
    }
    for (unsigned i = 0; i < words; i++) {
        const uintptr_t word = node_words(node)[i];
        if (height == 0) {
            assert_false(word_is_pending(map, word) || word_is_taken(map, word));
        } else {
            assert_int_equal(node->height, height);
            survey_node(map, link_node(word), height - 1, i == 0 ? low : &keys[i - 1],
                        i == node->keys ? high : &keys[i], survey);
        }
    }
    const unsigned used = height == 0 ? leaf_count(map, node) : words;
    survey->sparse_nodes += used < map->shape.fewest && height != survey->height;
    survey->keys += height == 0 ? used : 0;
    survey->leaves += height == 0;
    survey->blocks++;
}

struct survey survey_map(const wfe_sorted_t *map)
{
    const struct sorted_node *const root = link_node(map->root);
    struct survey survey = {.height = root->height, .blocks = 1};
    survey_node(map, root, root->height, NULL, NULL, &survey);
    for (unsigned i = 0; i < SORTED_SPARES; i++) {
        survey.blocks += map->spares[i] != NULL;
    }
    assert_int_equal(survey.keys, wfe_sorted_size(map));
    return survey;
}
