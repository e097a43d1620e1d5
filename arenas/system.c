/* A back end on plain mmap: each request is a mapping, and the kernel merges neighbouring ones. */
#include <wfe/backend.h>

#include "platform/pages.h"

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    return wfe_pages_map(size, alignment);
}

static void release(void *context, void *memory, size_t size)
{
    (void)context;
    wfe_pages_unmap(memory, size);
}

const wfe_backend_t *wfe_backend_system(void)
{
    static const wfe_backend_t backend = {
        .acquire = acquire, .release = release, .discard = wfe_pages_discard};
    return &backend;
}
