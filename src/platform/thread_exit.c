#include "platform/thread_exit.h"

#include <pthread.h>
#include <stdatomic.h>

#include "platform/os.h"

typedef void duty_fn(void);

static _Atomic(duty_fn *) duties[EXIT_DUTIES];
static pthread_key_t key;
static THREAD_LOCAL bool put_off;

/* The key's number may go to someone else once it is deleted, so it must not be set after that. A
 * setter counts itself and then reads `unloading`; on_unload() writes that and then reads the
 * count. All are sequentially consistent, so one of them sees the other. */
static atomic_bool have_key, unloading;
static atomic_uint setters;

/* Kept: either this sees `unloading`, or on_unload() sees the setter. That takes seq_cst on both
 * sides. */
static bool set_key(void)
{
    atomic_fetch_add(&setters, 1);
    const bool done = atomic_load(&unloading) || pthread_setspecific(key, &key) == 0;
    atomic_fetch_sub(&setters, 1);
    return done;
}

/* Puts itself off by one round, so that the program's own TLS destructors can use their handles.
 * Relaxed: a duty that matters to this thread was stored by it too. */
static void on_thread_exit(void *unused)
{
    (void)unused;
    if (!put_off) {
        put_off = true;
        if (set_key()) {
            return;
        }
    }
    for (unsigned duty = 0; duty < EXIT_DUTIES; duty++) {
        duty_fn *const run = atomic_load_explicit(&duties[duty], memory_order_relaxed);
        if (run != NULL) {
            run();
        }
    }
}

/* Kept: the store releases the key to on_unload(), which does not go through pthread_once(). */
static void make_key(void)
{
    atomic_store(&have_key, pthread_key_create(&key, on_thread_exit) == 0);
}

/* Relaxed: pthread_once() orders it. */
bool wfe_thread_exit_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_key);
    return atomic_load_explicit(&have_key, memory_order_relaxed);
}

/* Relaxed: every thread stores the same function. */
bool wfe_at_thread_exit(enum exit_duty duty, void (*run)(void))
{
    atomic_store_explicit(&duties[duty], run, memory_order_relaxed);
    return wfe_thread_exit_start() && set_key();
}

/* The shared library is never unloaded, but a plug-in that has the static one inside may be, and
 * threads that exit later must not call into it. If a thread is setting the key, the library is in
 * use: this is the exit of the process, and the key can stay. Kept: it is the other side of
 * set_key(). */
static void on_unload(void)
{
    atomic_store(&unloading, true);
    if (atomic_load(&have_key) && atomic_load(&setters) == 0) {
        pthread_key_delete(key);
    }
}

LAST_DESTRUCTOR static void (*const unload_entry)(void) = on_unload;
