#include "platform/pages.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    HUGE_PAGE_BYTES = 2 << 20
};

static size_t system_page(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static uintptr_t align_down(uintptr_t value, size_t alignment)
{
    return value & ~(alignment - 1);
}

static uintptr_t align_up(uintptr_t value, size_t alignment)
{
    return align_down(value + alignment - 1, alignment);
}

void *wfe_pages_map(size_t size, size_t alignment)
{
    const size_t page = system_page();
    if (size > PTRDIFF_MAX) {
        return NULL;
    }
    const size_t bytes = align_up(size, page);
    const size_t slack = alignment > page ? alignment - page : 0;
    char *const mapping =
        mmap(NULL, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) {
        return NULL;
    }
    const size_t front = -(uintptr_t)mapping % alignment;
    wfe_pages_unmap(mapping, front);
    wfe_pages_unmap(mapping + front + bytes, slack - front);
    return mapping + front;
}

void wfe_pages_unmap(void *memory, size_t size)
{
    if (size > 0) {
        (void)munmap(memory, size);
    }
}

/* Where huge pages are on, the kernel would fill the hole again, at the next fault nearby or in the
 * background. The advice against that splits a mapping, and a process may have only so many, so it
 * covers whole huge pages: neighbouring ranges then merge. A refusal of either call, as for locked
 * memory, only leaves the pages resident. */
void wfe_pages_discard(void *memory, size_t size)
{
    const size_t page = system_page();
    const uintptr_t start = align_up((uintptr_t)memory, page);
    const uintptr_t end = align_down((uintptr_t)memory + size, page);
    if (start < end) {
        const uintptr_t around = align_down(start, HUGE_PAGE_BYTES);
        (void)madvise((void *)around, align_up(end, HUGE_PAGE_BYTES) - around, MADV_NOHUGEPAGE);
        (void)madvise((void *)start, end - start, MADV_DONTNEED);
    }
}
