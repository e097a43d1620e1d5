/* A correct program whose threads share nothing but the memory that passes from one's destroyed or
 * trimmed arena to another's new one. ThreadSanitizer must stay silent. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/backend.h>

enum {
    THREADS = 4,
    GENERATIONS = 20,
    LARGEST_SIZE = 1 << 20
};

static void *use_own_arena(void *backend)
{
    wfe_arena_t *const arena = wfe_arena_create(&(wfe_config_t){.backend = backend});
    for (size_t size = 24; arena != NULL && size < LARGEST_SIZE; size *= 5) {
        void *const block = wfe_arena_malloc(arena, size);
        if (block == NULL) {
            abort();
        }
        wfe_free(memset(block, 1, size));
        wfe_arena_trim(arena);
    }
    /* This one goes back to the back end without a free. */
    void *const kept = arena != NULL ? wfe_arena_malloc(arena, LARGEST_SIZE) : NULL;
    if (kept == NULL) {
        abort();
    }
    memset(kept, 1, LARGEST_SIZE);
    wfe_arena_destroy(arena);
    return NULL;
}

int main(void)
{
    static char buffer[THREADS * 4 * LARGEST_SIZE];
    const wfe_backend_t *const backends[] = {wfe_backend_mimalloc(),
                                             wfe_backend_region(buffer, sizeof buffer)};
    for (unsigned generation = 0; generation < GENERATIONS; generation++) {
        pthread_t threads[THREADS];
        for (unsigned i = 0; i < THREADS; i++) {
            if (pthread_create(&threads[i], NULL, use_own_arena,
                               (void *)backends[generation % 4 == 0]) != 0) {
                abort();
            }
        }
        for (unsigned i = 0; i < THREADS; i++) {
            pthread_join(threads[i], NULL);
        }
    }
    return 0;
}
