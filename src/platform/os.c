#include "platform/os.h"

#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

int wfe_os_thread_id(void)
{
    return (int)syscall(SYS_gettid);
}

void wfe_os_touch(void *memory, size_t size)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    volatile char *const bytes = memory;
    for (size_t offset = 0; offset < size; offset += page) {
        bytes[offset] = 0;
    }
    bytes[size - 1] = 0;
}

void wfe_os_discard(void *memory, size_t size)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const size_t skipped = -(uintptr_t)memory % page;
    if (size >= skipped + page) {
        /* A refusal, as for locked memory, only leaves the pages resident. */
        (void)madvise((char *)memory + skipped, (size - skipped) / page * page, MADV_DONTNEED);
    }
}
