/* Freeing a chain of blocks into their pages. */
#ifndef WFE_HEAP_CHAIN_H
#define WFE_HEAP_CHAIN_H

#include "heap/page.h"

enum {
    /* The blocks of smaller groups count as lying far apart. */
    CLOSE_GROUP_BLOCKS = 4
};

/* Frees a group, and returns how many blocks that was. A group is the blocks at the start of the
 * chain that each lie next to the one before, as a burst leaves them, or else those that share a
 * word of a page's free map. A round for each block, and one free into a page. */
unsigned wfe_chain_free_group(struct chain *chain);

#endif
