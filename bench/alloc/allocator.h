/* The allocator under test, chosen when the program is built. Each is called directly. */
#ifndef BENCH_ALLOCATOR_H
#define BENCH_ALLOCATOR_H

#include <stdlib.h>

#if defined(USE_WFE_MALLOC) || defined(USE_WFE_ALLOC_BLOCK)
#include <wfe/wfe.h>
#elif defined(USE_MIMALLOC)
#include <mimalloc.h>
#elif defined(USE_JEMALLOC)
#include <jemalloc/jemalloc.h>
#endif

/* What a thread passes to each call. */
struct handle {
    struct wfe_thread *self;
};

static inline struct handle allocator_open(void)
{
#if defined(USE_WFE_ALLOC_BLOCK)
    struct wfe_thread *const self = wfe_attach(NULL);
    if (self == NULL) {
        abort();
    }
    return (struct handle){self};
#else
#if defined(USE_JEMALLOC)
    /* Keeps the library on the link line, and checks that malloc is its own. */
    void *const probe = malloc(1);
    if (sallocx(probe, 0) == 0) {
        abort();
    }
    free(probe);
#endif
    return (struct handle){NULL};
#endif
}

static inline void *allocator_get(struct handle handle, size_t size)
{
    (void)handle;
#if defined(USE_WFE_ALLOC_BLOCK)
    return wfe_alloc_block(handle.self, size);
#elif defined(USE_WFE_MALLOC)
    return wfe_malloc(size);
#elif defined(USE_MIMALLOC)
    return mi_malloc(size);
#else
    return malloc(size);
#endif
}

static inline void allocator_put(struct handle handle, void *block)
{
    (void)handle;
#if defined(USE_WFE_ALLOC_BLOCK)
    wfe_free_block(handle.self, block);
#elif defined(USE_WFE_MALLOC)
    wfe_free(block);
#elif defined(USE_MIMALLOC)
    mi_free(block);
#else
    free(block);
#endif
}

#endif
