#include "mimalloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    NODE_BYTES = 32,
    PAGE_BYTES = 32768,
    /* Keeps a larger block off the lines of every other. Its size is stored this far before it. */
    APART = 128
};

static _Thread_local void *freed;
static _Thread_local char *fresh, *fresh_end;

static char *take(size_t bytes)
{
    char *const memory = aligned_alloc(APART, (bytes + APART - 1) / APART * APART);
    if (memory == NULL) {
        abort();
    }
    return memory;
}

void *mi_malloc_small(size_t size)
{
    if (size > NODE_BYTES) {
        abort();
    }
    if (freed != NULL) {
        void **const block = freed;
        freed = *block;
        return block;
    }
    if (fresh == fresh_end) {
        fresh = take(PAGE_BYTES);
        fresh_end = fresh + PAGE_BYTES;
    }
    fresh += NODE_BYTES;
    return fresh - NODE_BYTES;
}

void mi_free(void *block)
{
    *(void **)block = freed;
    freed = block;
}

void *mi_malloc_aligned_at(size_t size, size_t alignment, size_t offset)
{
    if (alignment > APART || offset > APART) {
        abort();
    }
    return take(APART + size) + APART - offset;
}

void *mi_calloc_aligned(size_t count, size_t size, size_t alignment)
{
    return memset(mi_malloc_aligned_at(count * size, alignment, 0), 0, count * size);
}

void *mi_mallocn(size_t count, size_t size)
{
    char *const block = mi_malloc_aligned_at(count * size, APART, 0);
    *(size_t *)(block - APART) = count * size;
    return block;
}

/* Gives twice the room, so that an array that keeps growing is seldom copied. */
void *mi_reallocn(void *block, size_t count, size_t size)
{
    void *const moved = mi_mallocn(2 * count, size);
    return block != NULL ? memcpy(moved, block, mi_usable_size(block)) : moved;
}

size_t mi_usable_size(const void *block)
{
    return block != NULL ? *(const size_t *)((const char *)block - APART) : 0;
}
