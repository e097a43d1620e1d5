#include "thread/directory.h"

#include <stdlib.h>

static bool grow(struct directory *directory, size_t leaf_count)
{
    struct leaf **const leaves = realloc(directory->leaves, leaf_count * sizeof(struct leaf *));
    if (leaves == NULL) {
        return false;
    }
    directory->leaves = leaves;
    while (directory->leaf_count < leaf_count) {
        leaves[directory->leaf_count++] = NULL;
    }
    return true;
}

bool wfe_directory_make_room(struct directory *directory, size_t index)
{
    const size_t number = index / LEAF_ENTRIES;
    if (number == 0 || (number < directory->leaf_count && directory->leaves[number] != NULL)) {
        return true;
    }
    if (number >= directory->leaf_count && !grow(directory, 2 * number)) {
        return false;
    }
    directory->leaves[number] = calloc(1, sizeof(struct leaf));
    return directory->leaves[number] != NULL;
}

void wfe_directory_free(struct directory *directory)
{
    for (size_t number = 0; number < directory->leaf_count; number++) {
        free(directory->leaves[number]);
    }
    free(directory->leaves);
}
