/* Resizing a block. */
#include <errno.h>
#include <string.h>

#include "api/alloc.h"
#include "checked/check.h"
#include "heap/large.h"
#include "heap/tail.h"
#include "thread/thread.h"

enum {
    /* A large block that grows gets at least a quarter more room, so all of its moves together copy
     * at most five times its final size. */
    GROWTH_DIVISOR = 4
};

/* What a new block would take. */
static size_t bytes_for(size_t size, bool has_destructor)
{
    return wfe_block_bytes_for(size + block_extra_bytes(has_destructor), BLOCK_ALIGNMENT);
}

/* A block that fits stays, unless a memory checker needs its size, or half of it would be wasted
 * and a new one would be smaller. */
static bool can_stay(const void *block, size_t usable, size_t size)
{
    return size <= usable && !wfe_tools.memory &&
           (usable - size <= usable / 2 + BLOCK_ALIGNMENT ||
            bytes_for(size, block_destructor(block) != NULL) >= block_bytes(block));
}

/* The size classes are far enough apart by themselves. Near a limit the spare room halves until it
 * fits, so that moves stay rare there too: at most one round for each bit of the size. */
static void *larger_block(wfe_thread_t *self, const void *block, size_t usable, size_t size)
{
    const size_t roomy = usable + usable / GROWTH_DIVISOR;
    for (size_t spare = roomy > size && !wfe_tools.memory ? roomy - size : 0; spare >= TAIL_UNIT;
         spare /= 2) {
        void *const moved =
            wfe_alloc_if_easy(record_of(self), size + spare, block_destructor(block));
        if (moved != NULL) {
            return moved;
        }
    }
    return wfe_alloc_object(self, size, block_destructor(block));
}

/* Gives NULL, and sets the error only if the block had to grow. */
static void *move(void *block, size_t usable, size_t size)
{
    wfe_arena_t *const arena = arena_of(domain_of_block(block));
    const bool grows = size > usable;
    struct record *const self =
        grows ? record_of(wfe_attach(arena)) : wfe_thread_find_or_attach(arena);
    if (self == NULL) {
        return NULL;
    }
    void *const moved = grows ? larger_block(&self->handle, block, usable, size)
                              : wfe_alloc_if_easy(self, size, block_destructor(block));
    if (moved != NULL) {
        memcpy(moved, block, grows ? usable : size);
        block_drop_destructor(block);
        wfe_free_block(&self->handle, block);
    }
    return moved;
}

void *wfe_realloc(void *block, size_t size)
{
    if (block == NULL) {
        return wfe_malloc(size);
    }
    if (wfe_tools.checked) {
        wfe_check_block("wfe_realloc", NULL, block, BLOCK_FREED);
        *header_of(block) &= ~(uint64_t)BLOCK_FREED;
    }
    const size_t usable = block_usable_size(block);
    if (can_stay(block, usable, size)) {
        return block;
    }
    const int saved_errno = errno;
    void *const moved = move(block, usable, size);
    if (moved == NULL && size > usable) {
        return NULL;
    }
    errno = saved_errno;
    return moved != NULL ? moved : block;
}
