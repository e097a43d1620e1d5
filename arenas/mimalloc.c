/*
 * The default back end. It keeps to mimalloc's plain aligned calls, because its heaps and arenas
 * differ from one version to the next. With WFE_NO_MIMALLOC the system back end stands in for it.
 */
#include <wfe/backend.h>

#ifdef WFE_NO_MIMALLOC

const wfe_backend_t *wfe_backend_mimalloc(void)
{
    return wfe_backend_system();
}

#else

#include <mimalloc.h>

#include "platform/pages.h"

/* Null unless the program carries ThreadSanitizer's run-time. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__attribute__((weak, visibility("default"))) void __tsan_init(void);

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    /* mimalloc 2.0.9 misaligns some small requests whose size is a multiple of the alignment. */
    return mi_malloc_aligned(size <= MI_SMALL_SIZE_MAX ? size + 1 : size, alignment);
}

/* mimalloc leaves freed memory resident until the thread that allocated it next collects, which an
 * idle thread never does. */
static void release(void *context, void *memory, size_t size)
{
    (void)context;
    wfe_pages_discard(memory, size);
    mi_free(memory);
}

static void discard(void *context, void *memory, size_t size)
{
    (void)context;
    wfe_pages_discard(memory, size);
}

/* ThreadSanitizer sees mimalloc's calls of memset and of mutexes, also while a thread exits, but
 * not the atomics that order them. No annotation here can cover that, so under it the memory comes
 * from the system. */
const wfe_backend_t *wfe_backend_mimalloc(void)
{
    static const wfe_backend_t backend = {
        .acquire = acquire, .release = release, .discard = discard};
    return __tsan_init != NULL ? wfe_backend_system() : &backend;
}

#endif
