/* Chains of free blocks: taking them apart, and freeing them into their pages. */
#ifndef WFE_HEAP_CHAIN_H
#define WFE_HEAP_CHAIN_H

#include "heap/page.h"

/* Frees them all into their pages. A round for each group. */
void wfe_chain_free(struct chain chain);

/* The others take a chain that is not empty. */

/* Whether its first few blocks lie together, as they do after a burst that was freed in order. */
bool wfe_chain_is_orderly(struct chain chain);
/* Frees a group: the blocks at its start that share a word of a page's free map. Returns how many,
 * which is at most WORD_BITS. */
unsigned wfe_chain_free_group(struct chain *chain);
/* Leaves the first `kept` blocks, and returns the others. */
struct chain wfe_chain_split(struct chain *chain, unsigned kept);

#endif
