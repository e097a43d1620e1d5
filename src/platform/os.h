/* What the library needs from Linux beyond POSIX. */
#ifndef WFE_PLATFORM_OS_H
#define WFE_PLATFORM_OS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h> /* defines __GLIBC__, if that is the C library */

/*
 * Reached without locking or allocating. With glibc that takes the initial-exec model, of which all
 * libraries loaded by dlopen share about 1,600 bytes: keep such variables few and small. musl
 * refuses that model in dlopen, and does not need it: it gives every thread its copy at load.
 */
#ifdef __GLIBC__
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define THREAD_LOCAL _Thread_local
#endif

/* For a pointer to a function that must run before every constructor, or after every destructor, of
 * the program or plug-in that libwfe.a is linked into. Their priorities start at 101. */
#define FIRST_CONSTRUCTOR __attribute__((used, section(".init_array.00100")))
#define LAST_DESTRUCTOR __attribute__((used, section(".fini_array.00100")))

enum {
    THREAD_NAME_BYTES = 16
};

/* Random, and unrelated to the secrets of the C library. Never blocks, and keeps errno. */
uint64_t wfe_os_secret(void);
int wfe_os_thread_id(void);
/* Reads a kernel's file of one line; "" if that fails. Keeps errno. */
void wfe_os_read_line(const char *path, char *line, size_t size);
/* Of a thread of this process; "" if the system does not tell. Keeps errno. */
void wfe_os_thread_name(int thread_id, char name[THREAD_NAME_BYTES]);
/* A signal may cut it short. Keeps errno. */
void wfe_os_sleep(uint64_t nanoseconds);
/* Writes to every page, so that later accesses take no page fault. */
void wfe_os_touch(void *memory, size_t size);

#endif
