#include "platform/os.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "platform/timing.h"

/* The kernel's two words are the C library's secrets too, and their sum gives away neither. */
uint64_t wfe_os_secret(void)
{
    uint64_t words[2];
    memcpy(words, (const void *)getauxval(AT_RANDOM), sizeof words);
    return words[0] + words[1];
}

int wfe_os_thread_id(void)
{
    return (int)syscall(SYS_gettid);
}

void wfe_os_thread_name(int thread_id, char name[THREAD_NAME_BYTES])
{
    const int saved_errno = errno;
    char path[sizeof "/proc/self/task/-2147483648/comm"];
    (void)snprintf(path, sizeof path, "/proc/self/task/%d/comm", thread_id);
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = 0;
    if (file >= 0) {
        length = read(file, name, THREAD_NAME_BYTES);
        close(file);
    }
    name[length > 0 ? length - 1 : 0] = '\0'; /* the kernel adds a line break */
    errno = saved_errno;
}

void wfe_os_sleep(uint64_t nanoseconds)
{
    const struct timespec length = {(time_t)(nanoseconds / NS_PER_SECOND),
                                    (long)(nanoseconds % NS_PER_SECOND)};
    (void)clock_nanosleep(CLOCK_MONOTONIC, 0, &length, NULL);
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
