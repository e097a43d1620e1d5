/* What the library asks of the system about locks, time and membarrier, answered for the simulated
 * cores. See --wrap in ld(1). */
#include <pthread.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <time.h>

#include "model/machine.h"
#include "platform/timing.h"

#define SITE __builtin_return_address(0)

enum {
    RETRY_CYCLES = 500,
    SYSCALL_ARGUMENTS = 6
};

int __real_pthread_mutex_trylock(pthread_mutex_t *mutex);
int __real_pthread_mutex_unlock(pthread_mutex_t *mutex);
long __real_syscall(long number, ...);

static void update_lock_word(const pthread_mutex_t *mutex, const void *site)
{
    machine_access(ACCESS_WRITE, mutex, sizeof(int), site);
    machine_order(EVENT_UPDATE, site);
}

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    update_lock_word(mutex, SITE);
    return __real_pthread_mutex_trylock(mutex);
}

/* A thread that finds it taken sleeps, so its wait costs one more update, however long it is. */
int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    update_lock_word(mutex, SITE);
    if (__real_pthread_mutex_trylock(mutex) != 0) {
        do {
            machine_wait(RETRY_CYCLES);
        } while (__real_pthread_mutex_trylock(mutex) != 0);
        update_lock_word(mutex, SITE);
    }
    return 0;
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    update_lock_word(mutex, SITE);
    return __real_pthread_mutex_unlock(mutex);
}

int __wrap_sched_yield(void)
{
    machine_wait(RETRY_CYCLES);
    return 0;
}

void __wrap_wfe_os_sleep(uint64_t nanoseconds)
{
    machine_wait(nanoseconds * CYCLES_PER_NANOSECOND);
}

uint64_t __wrap_wfe_ticks(void)
{
    return machine_now();
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    const uint64_t nanoseconds = machine_now() / CYCLES_PER_NANOSECOND;
    *now = (struct timespec){(time_t)(nanoseconds / NS_PER_SECOND),
                             (long)(nanoseconds % NS_PER_SECOND)};
    return 0;
}

/* As the C library does, it passes on six arguments, however many there are. */
long __wrap_syscall(long number, ...)
{
    if (number == SYS_membarrier) {
        machine_order(EVENT_MEMBARRIER, SITE);
        return 0;
    }
    long words[SYSCALL_ARGUMENTS];
    va_list arguments;
    va_start(arguments, number);
    for (unsigned i = 0; i < SYSCALL_ARGUMENTS; i++) {
        words[i] = va_arg(arguments, long);
    }
    va_end(arguments);
    return __real_syscall(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
