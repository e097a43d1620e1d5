/*
 * Stands in for mimalloc under the simulated peers, since the model cannot see into the real one.
 * It is the best that an allocator could do for them: a thread keeps all that it frees on a list of
 * its own, so the only shared lines that it touches are the blocks'.
 */
#ifndef WFE_CORES_MIMALLOC_H
#define WFE_CORES_MIMALLOC_H

#include <stddef.h>

/* For nodes, which all fit one size class. Only these are ever freed. */
void *mi_malloc_small(size_t size);
void mi_free(void *block);

void *mi_malloc_aligned_at(size_t size, size_t alignment, size_t offset);
void *mi_calloc_aligned(size_t count, size_t size, size_t alignment);
void *mi_mallocn(size_t count, size_t size);
void *mi_reallocn(void *block, size_t count, size_t size);
size_t mi_usable_size(const void *block);

#endif
