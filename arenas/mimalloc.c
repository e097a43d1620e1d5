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
    WINDOW_BYTES = 32 << 20,
    /* Earlier versions map each window apart, and advice keeps the kernel from joining them. */
    FIRST_VERSION_WITH_ARENAS = 210
};

enum source {
    UNDECIDED,
    MIMALLOC,
    MIMALLOC_WITH_ADVICE,
    SYSTEM
};

/* Null unless the program carries ThreadSanitizer's run-time. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__attribute__((weak, visibility("default"))) void __tsan_init(void);

/* ThreadSanitizer sees mimalloc's calls of memset and of mutexes, also while a thread exits, but
 * not the atomics that order them, and no annotation here can cover that. Under mlockall(), the
 * gibibyte that mimalloc reserves at its first call would all become resident. */
static enum source choose_source(void)
{
    if (__tsan_init != NULL || wfe_pages_are_locked()) {
        return SYSTEM;
    }
    const bool needs_advice = mi_version() >= FIRST_VERSION_WITH_ARENAS ||
                              mi_option_is_enabled(mi_option_large_os_pages) ||
                              wfe_pages_may_be_huge_unasked();
    return needs_advice ? MIMALLOC_WITH_ADVICE : MIMALLOC;
}

/* The first choice stays, since memory must go back to where it came from. */
static enum source source(void)
{
    static _Atomic(enum source) chosen;
    enum source undecided = UNDECIDED;
    if (atomic_load(&chosen) == undecided) {
        atomic_compare_exchange_strong(&chosen, &undecided, choose_source());
    }
    return atomic_load(&chosen);
}

/* Huge pages would make the gaps between mimalloc's blocks resident too. By now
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
    if (source() == SYSTEM) {
        return wfe_pages_map(size, alignment);
    }
    /* mimalloc 2.0.9 misaligns some small requests whose size is a multiple of the alignment. */
    void *const memory = mi_malloc_aligned(size <= MI_SMALL_SIZE_MAX ? size + 1 : size, alignment);
    if (memory != NULL && source() == MIMALLOC_WITH_ADVICE) {
        avoid_huge_pages(memory);
    }
    return memory;
}

/* mimalloc leaves freed memory resident until the thread that allocated it next collects, which an
 * idle thread never does. */
static void release(void *context, void *memory, size_t size)
{
    (void)context;
    if (source() == SYSTEM) {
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
