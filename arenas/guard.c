/*
 * A back end whose released memory faults. Each request gets a mapping of its own:
 *
 *     | no access | padding, the memory, less than one alignment | no access |
 *
 * A release drops the pages but keeps their addresses, so nothing else can ever appear there. The
 * kernel merges neighbouring mappings that have no access, so released ones do not pile up.
 */
#include <sys/mman.h>

#include <wfe/backend.h>

#include "platform/error.h"
#include "platform/pages.h"

struct span {
    void *start;
    size_t size;
};

static struct span pages_around(char *memory, size_t size)
{
    const size_t page = wfe_pages_size();
    const size_t front = (uintptr_t)memory % page;
    return (struct span){memory - front, (front + size + page - 1) / page * page};
}

static void *map_without_access(void *address, size_t size, int flags)
{
    return mmap(address, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
}

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    if (size > PTRDIFF_MAX) {
        return NULL;
    }
    const size_t page = wfe_pages_size();
    const size_t inner = (size + alignment + page - 1) / page * page;
    char *const mapping = map_without_access(NULL, page + inner + page, 0);
    if (mapping == MAP_FAILED) {
        return NULL;
    }
    /* As late as the alignment allows, so that running over the end faults too. */
    char *memory = mapping + page + inner - size;
    memory -= (uintptr_t)memory % alignment;
    const struct span pages = pages_around(memory, size);
    if (mprotect(pages.start, pages.size, PROT_READ | PROT_WRITE) != 0) {
        munmap(mapping, page + inner + page);
        return NULL;
    }
    wfe_pages_keep_small(pages.start, pages.size);
    return memory;
}

static void release(void *context, void *memory, size_t size)
{
    (void)context;
    const struct span pages = pages_around(memory, size);
    /* At the limit on mappings the kernel refuses a new one, but still changes a whole old one. */
    if (map_without_access(pages.start, pages.size, MAP_FIXED) == MAP_FAILED &&
        mprotect(pages.start, pages.size, PROT_NONE) != 0) {
        wfe_misuse("wfe_backend_t.release", "the %zu bytes at %p cannot be made to fault", size,
                   memory);
    }
}

const wfe_backend_t *wfe_backend_guard(void)
{
    static const wfe_backend_t backend = {
        .acquire = acquire, .release = release, .discard = wfe_pages_discard};
    return &backend;
}
