/* The compiler includes this in the structures, so that the model learns where their blocks are. */
#ifndef WFE_CORES_BLOCKS_H
#define WFE_CORES_BLOCKS_H

#include <wfe/wfe.h>

#include "model/caches.h"

static inline void *marked(void *block, size_t size)
{
    if (block != NULL) {
        caches_mark_block(block, size);
    }
    return block;
}

#define wfe_alloc_block(self, size) marked(wfe_alloc_block(self, size), size)

#endif
