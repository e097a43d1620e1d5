/* `interrupted [unbounded]`: a signal handler's section begins inside wfe_leave(), before the
 * library has heard of the end of the old one. ThreadSanitizer must still order that one's reads
 * before the destructor. The leave is spelled out, to put the handler's calls at that very point.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include <wfe/wfe.h>

#include "turns.h"

enum turn {
    READ,
    RETIRE,
    INTERRUPT,
    RECLAIM,
    FINISH
};

static long *_Atomic root;
static int destructions;

static void *reader(void *unbounded)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    wfe_enter(self);
    const volatile long *const number = wfe_read(self, &root);
    pass();
    await(INTERRUPT);
    (void)*number;
    wfe_impl_set_depth(self, 0);
    (unbounded != NULL ? wfe_enter_unbounded : wfe_enter)(self);
    pass();
    await(FINISH);
    wfe_leave(self);
    return NULL;
}

static void destroy(void *block)
{
    *(volatile long *)block = 0;
    destructions++;
}

int main(int argc, char **argv)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    long *const number = wfe_alloc_object(self, sizeof *number, destroy);
    *number = 1;
    root = number;
    pthread_t thread;
    if (pthread_create(&thread, NULL, reader, argc > 1 ? argv[1] : NULL) != 0) {
        abort();
    }
    await(RETIRE);
    wfe_retire(atomic_exchange_explicit(&root, NULL, memory_order_relaxed));
    wfe_cleanup(self);
    const int early = destructions;
    pass();
    await(RECLAIM);
    wfe_cleanup(self);
    pass();
    pthread_join(thread, NULL);
    return early == 0 && destructions == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
