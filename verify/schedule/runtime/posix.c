/* What the library asks of the system about threads, answered for actors. See --wrap in ld(1). */
#include <errno.h>
#include <limits.h>
#include <pthread.h>

#include "platform/lifeline.h"
#include "reclaim/pace.h"
#include "runtime/actor.h"
#include "runtime/fiber.h"
#include "runtime/memory.h"
#include "thread/thread.h"

/* The library has one key. */
static void (*key_destructor)(void *value);

static void synchronize(const void *object, const void *site)
{
    actor_reach((struct access){ACCESS_LOCK, (uintptr_t)object, site});
}

/* A new mutex is all zero, and the real functions never see it locked. */
static unsigned char *locked_flag(pthread_mutex_t *mutex)
{
    return (unsigned char *)mutex;
}

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    synchronize(mutex, __builtin_return_address(0));
    while (*locked_flag(mutex) != 0) {
        actor_wait();
    }
    *locked_flag(mutex) = 1;
    memory_acquire(mutex);
    return 0;
}

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    synchronize(mutex, __builtin_return_address(0));
    if (*locked_flag(mutex) != 0) {
        return EBUSY;
    }
    *locked_flag(mutex) = 1;
    memory_acquire(mutex);
    return 0;
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    synchronize(mutex, __builtin_return_address(0));
    memory_release(mutex);
    *locked_flag(mutex) = 0;
    return 0;
}

int __wrap_sched_yield(void)
{
    synchronize(NULL, __builtin_return_address(0));
    actor_wait();
    memory_flush_all();
    return 0;
}

void __wrap_wfe_os_sleep(uint64_t nanoseconds)
{
    (void)nanoseconds;
    synchronize(NULL, __builtin_return_address(0));
    actor_wait();
    memory_flush_all();
}

bool __wrap_wfe_membarrier_register(void)
{
    return true;
}

int __wrap_wfe_membarrier(void)
{
    synchronize(NULL, __builtin_return_address(0));
    memory_membarrier();
    return 0;
}

/* Time is the steps that the actors have taken. Some hundreds of them make a pause. */
uint64_t __wrap_wfe_ticks(void)
{
    uint64_t steps = 0;
    for (const struct actor *actor = actors; actor < actors + MAX_ACTORS; actor++) {
        steps += actor->steps;
    }
    return steps * (PAUSE_TICKS / 512);
}

__typeof__(pthread_once) __real_pthread_once;

int __wrap_pthread_once(pthread_once_t *once, void (*routine)(void))
{
    const bool is_first = *once == PTHREAD_ONCE_INIT;
    const int status = __real_pthread_once(once, routine);
    (is_first ? memory_release : memory_acquire)(once);
    return status;
}

int __wrap_pthread_key_create(pthread_key_t *key, void (*destructor)(void *value))
{
    *key = PTHREAD_KEYS_MAX; /* deleting it does nothing */
    key_destructor = destructor;
    return 0;
}

/* The library never reads the value back. Scenarios know an actor's records by it, so it is the
 * actor's identity as soon as there is one. */
int __wrap_pthread_setspecific(pthread_key_t key, const void *value)
{
    (void)key;
    running->key_value =
        wfe_thread_state.identity != NULL ? wfe_thread_state.identity : (void *)value;
    return 0;
}

/* Actors share one real thread, whose death would prove nothing about any of them. */
void __wrap_wfe_lifeline_start(struct lifeline *lifeline)
{
    *lifeline = (struct lifeline){.held = false};
    running->key_value = wfe_thread_state.identity;
}

void actor_exit(struct actor *self)
{
    for (unsigned round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        void *const value = self->key_value;
        self->key_value = NULL;
        if (value != NULL) {
            key_destructor(value);
        }
    }
    memory_flush(self);
    fiber_reset_locals();
}
