/* Looks inside a sorted map that no thread is using. */
#ifndef WFE_TESTS_SORTED_SHAPE_H
#define WFE_TESTS_SORTED_SHAPE_H

#include "containers/sorted/values.h"

static const struct sorted_shape SHAPES[] = {{3, 3, 2}, {6, 4, 2}, {NARROW_WORDS, WIDE_WORDS, 8}};

struct survey {
    unsigned height;
    size_t keys, leaves;
    size_t sparse_nodes; /* with fewer words in use than the shape wants, the root apart */
    size_t blocks;       /* all that the map has */
};

/* Asserts that the tree is in order, and that every node's layout is right for its keys. */
struct survey survey_map(const wfe_sorted_t *map);

#endif
