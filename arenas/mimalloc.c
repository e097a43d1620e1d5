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

#include <stdatomic.h>

#include <mimalloc.h>

#include "platform/pages.h"

enum {
    /* Advice splits a mapping where it ends. mimalloc maps multiples of this, at such addresses, so
     * advice for all of it reaches no other memory, and repeating it splits nothing further. */
    WINDOW_BYTES = 32 << 20
};

enum source {
    UNDECIDED,
    MIMALLOC,
    SYSTEM
};

/* Null unless the program carries ThreadSanitizer's run-time. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__attribute__((weak, visibility("default"))) void __tsan_init(void);

/* ThreadSanitizer sees mimalloc's calls of memset and of mutexes, also while a thread exits, but
 * not the atomics that order them, and no annotation here can cover that. Under mlockall(), the
 * gibibyte that mimalloc reserves at its first call would all become resident. The first answer
 * stays, since memory must go back to where it came from. */
static bool avoids_mimalloc(void)
{
    static _Atomic(enum source) source;
    enum source undecided = UNDECIDED;
    if (atomic_load(&source) == undecided) {
        const bool avoids = __tsan_init != NULL || wfe_pages_are_locked();
        atomic_compare_exchange_strong(&source, &undecided, avoids ? SYSTEM : MIMALLOC);
    }
    return atomic_load(&source) == SYSTEM;
}

/* mimalloc asks for huge pages, which would make the gaps between its blocks resident too. By now
 * its own writes may have brought one in. */
static void avoid_huge_pages(void *memory)
{
    const size_t size = mi_usable_size(memory);
    const size_t front = (uintptr_t)memory % WINDOW_BYTES;
    const size_t windows = (front + size + WINDOW_BYTES - 1) / WINDOW_BYTES;
    wfe_pages_keep_small((void *)((uintptr_t)memory - front), windows * WINDOW_BYTES);
    (void)wfe_pages_drop_unlocked(memory, size);
}

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    if (avoids_mimalloc()) {
        return wfe_pages_map(size, alignment);
    }
    /* mimalloc 2.0.9 misaligns some small requests whose size is a multiple of the alignment. */
    void *const memory = mi_malloc_aligned(size <= MI_SMALL_SIZE_MAX ? size + 1 : size, alignment);
    if (memory != NULL) {
        avoid_huge_pages(memory);
    }
    return memory;
}

/* mimalloc leaves freed memory resident until the thread that allocated it next collects, which an
 * idle thread never does. */
static void release(void *context, void *memory, size_t size)
{
    (void)context;
    if (avoids_mimalloc()) {
        wfe_pages_unmap(memory, size);
    } else {
        (void)wfe_pages_drop(memory, size);
        mi_free(memory);
    }
}

const wfe_backend_t *wfe_backend_mimalloc(void)
{
    static const wfe_backend_t backend = {
        .acquire = acquire, .release = release, .discard = wfe_pages_discard};
    return &backend;
}

#endif
