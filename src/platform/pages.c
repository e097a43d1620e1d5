#include "platform/pages.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "platform/os.h"

/* From Linux 5.18 on. Older C libraries lack the name. */
#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif

enum {
    HUGE_PAGE_BYTES = 2 << 20
};

struct range {
    char *start;
    size_t size;
};

size_t wfe_pages_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static size_t padding(const void *memory, size_t alignment)
{
    return -(uintptr_t)memory % alignment;
}

static struct range whole_pages_in(char *memory, size_t size, size_t page)
{
    const size_t front = padding(memory, page);
    return front < size ? (struct range){memory + front, (size - front) / page * page}
                        : (struct range){memory, 0};
}

static char *map(size_t size, int access)
{
    void *const mapping = mmap(NULL, size, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return mapping != MAP_FAILED ? mapping : NULL;
}

static char *map_with_slack(size_t bytes, size_t alignment)
{
    const size_t slack = alignment - wfe_pages_size();
    char *const mapping = map(bytes + slack, PROT_READ | PROT_WRITE);
    if (mapping == NULL) {
        return NULL;
    }
    const size_t front = padding(mapping, alignment);
    wfe_pages_unmap(mapping, front);
    wfe_pages_unmap(mapping + front + bytes, slack - front);
    return mapping + front;
}

/* The exact size comes first, because only that fills the hole that an equal request has left. The
 * advice comes before the first touch, after which the kernel would not merge the mapping with its
 * neighbours. */
void *wfe_pages_map(size_t size, size_t alignment)
{
    if (size > PTRDIFF_MAX) {
        return NULL;
    }
    const size_t page = wfe_pages_size();
    const size_t bytes = (size + page - 1) / page * page;
    char *memory = map(bytes, PROT_READ | PROT_WRITE);
    if (padding(memory, alignment) != 0) {
        wfe_pages_unmap(memory, bytes);
        memory = map_with_slack(bytes, alignment);
    }
    if (memory != NULL) {
        wfe_pages_keep_small(memory, bytes);
    }
    return memory;
}

/* At its limit on mappings the kernel refuses to split one, but still takes the pages. */
void wfe_pages_unmap(void *memory, size_t size)
{
    if (size > 0 && munmap(memory, size) != 0) {
        (void)wfe_pages_drop(memory, size);
    }
}

void wfe_pages_keep_small(void *memory, size_t size)
{
    (void)madvise(memory, size, MADV_NOHUGEPAGE);
}

static bool advise(void *memory, size_t size, int advice)
{
    const struct range pages = whole_pages_in(memory, size, wfe_pages_size());
    return pages.size > 0 && madvise(pages.start, pages.size, advice) == 0;
}

bool wfe_pages_drop_unlocked(void *memory, size_t size)
{
    return advise(memory, size, MADV_DONTNEED);
}

bool wfe_pages_drop(void *memory, size_t size)
{
    return wfe_pages_drop_unlocked(memory, size) || advise(memory, size, MADV_DONTNEED_LOCKED);
}

/* The memory may be a user's, and still get huge pages. Advice for less than whole ones would split
 * its mapping at every page. */
void wfe_pages_discard(void *context, void *memory, size_t size)
{
    (void)context;
    const struct range huge = whole_pages_in(memory, size, HUGE_PAGE_BYTES);
    if (huge.size > 0) {
        wfe_pages_keep_small(huge.start, huge.size);
    }
    (void)wfe_pages_drop(memory, size);
}

bool wfe_pages_may_be_huge_unasked(void)
{
    char modes[sizeof "always [madvise] never\n"];
    wfe_os_read_line("/sys/kernel/mm/transparent_hugepage/enabled", modes, sizeof modes);
    return strstr(modes, "[madvise]") == NULL && strstr(modes, "[never]") == NULL;
}

bool wfe_pages_are_locked(void)
{
    const size_t page = wfe_pages_size();
    char *const probe = map(page, PROT_NONE);
    if (probe == NULL) {
        return false;
    }
    const bool locked = !wfe_pages_drop_unlocked(probe, page);
    wfe_pages_unmap(probe, page);
    return locked;
}

/* A drop also succeeds on shared memory, and on part of a reserved huge page, and clears neither.
 * The two bytes tell. */
static bool zero_by_dropping(struct range pages)
{
    volatile char *const bytes = pages.start;
    bytes[0] = bytes[pages.size - 1] = 1;
    return wfe_pages_drop_unlocked(pages.start, pages.size) && bytes[0] == 0 &&
           bytes[pages.size - 1] == 0;
}

void wfe_pages_zero(void *memory, size_t size)
{
    const int saved_errno = errno;
    struct range pages = whole_pages_in(memory, size, wfe_pages_size());
    if (pages.size > 0 && !zero_by_dropping(pages)) {
        pages.size = 0;
    }
    const size_t front = (size_t)(pages.start - (char *)memory);
    memset(memory, 0, front);
    memset(pages.start + pages.size, 0, size - front - pages.size);
    errno = saved_errno;
}
