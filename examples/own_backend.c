/* A back end on the C library's allocator, tried with each of its requests refused in turn. */
#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <wfe/backend.h>

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    void *memory = NULL;
    return posix_memalign(&memory, alignment, size) == 0 ? memory : NULL;
}

static void release(void *context, void *memory, size_t size)
{
    (void)context;
    (void)size;
    free(memory);
}

static void discard(void *context, void *memory, size_t size)
{
    (void)context;
    /* With larger system pages, madvise would round the size up, and wipe live blocks. */
    if (sysconf(_SC_PAGESIZE) <= 32768) {
        madvise(memory, size, MADV_DONTNEED);
    }
}

static const wfe_backend_t libc_backend = {
    .acquire = acquire, .release = release, .discard = discard};

static void run_subsystem(const wfe_backend_t *backend)
{
    wfe_arena_t *const arena = wfe_arena_create(&(wfe_config_t){.backend = backend});
    assert(arena != NULL || errno == ENOMEM);
    for (size_t size = 10; arena != NULL && size <= 1000000; size *= 10) {
        void *const block = wfe_arena_malloc(arena, size);
        assert(block != NULL || errno == ENOMEM);
        wfe_retire(block);
    }
    if (arena != NULL) {
        wfe_barrier(arena, -1);
        wfe_arena_trim(arena);
    }
    wfe_arena_destroy(arena);
}

int main(void)
{
    for (uint64_t request = 1;; request++) {
        wfe_failing_t failing = {.inner = &libc_backend, .fail_at = request};
        run_subsystem(wfe_backend_failing(&failing));
        assert(failing.outstanding == 0);
        if (failing.refused == 0) {
            printf("refused each of %zu requests in turn\n", (size_t)failing.requests);
            return 0;
        }
    }
}
