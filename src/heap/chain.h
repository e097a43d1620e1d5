/* Chains of free blocks: taking them apart, and freeing them into their pages. */
#ifndef WFE_HEAP_CHAIN_H
#define WFE_HEAP_CHAIN_H

#include "heap/page.h"

/* Frees them all into their pages. A round for each group. */
void wfe_chain_free(struct chain chain);

/* Frees a group: the blocks at the start of a chain that share a word of a page's free map. Returns
 * how many, which is 1 to WORD_BITS. */
unsigned wfe_chain_free_group(struct chain *chain);

/* Blocks of a chain that each lie next to the one before, as a burst leaves them. */
struct adjacent {
    wfe_impl_header_t *last_link;
    unsigned first, count; /* the lowest index in their page, and how many */
};
/* Those that start with this block. A round for each, so at most a page's. */
struct adjacent wfe_chain_adjacent(const void *head);

#endif
