/* Callers may hold locks, so these use syscall() where the C library's own function would be a
 * cancellation point. */
#include "platform/os.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "platform/timing.h"

/* Early in boot, or under a filter, getrandom() fails. Then the time and the layout of the address
 * space have to do: they are hard to guess from outside the process. */
uint64_t wfe_os_secret(void)
{
    const int saved_errno = errno;
    uint64_t secret = 0;
    if (syscall(SYS_getrandom, &secret, sizeof secret, GRND_NONBLOCK) != (long)sizeof secret) {
        const uint64_t odd = UINT64_C(0x9E3779B97F4A7C15);
        secret =
            ((time_now_ns() * odd ^ (uintptr_t)&secret) * odd ^ (uintptr_t)&wfe_os_secret) * odd;
    }
    errno = saved_errno;
    return secret;
}

int wfe_os_thread_id(void)
{
    return (int)syscall(SYS_gettid);
}

void wfe_os_read_line(const char *path, char *line, size_t size)
{
    const int saved_errno = errno;
    const long file = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long length = 0;
    if (file >= 0) {
        length = syscall(SYS_read, file, line, size);
        syscall(SYS_close, file);
    }
    line[length > 0 ? length - 1 : 0] = '\0'; /* the kernel adds a line break */
    errno = saved_errno;
}

void wfe_os_thread_name(int thread_id, char name[THREAD_NAME_BYTES])
{
    char path[sizeof "/proc/self/task/-2147483648/comm"];
    (void)snprintf(path, sizeof path, "/proc/self/task/%d/comm", thread_id);
    wfe_os_read_line(path, name, THREAD_NAME_BYTES);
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
