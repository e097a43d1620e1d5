/**
 * @file
 * @brief Back ends: where an arena gets its memory.
 */
#ifndef WFE_BACKEND_H
#define WFE_BACKEND_H

#include <wfe/wfe.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A source of memory. Zero the struct, then fill it in.
 *
 * One arena never makes two calls at the same time, so only a back end that arenas share must be
 * thread-safe. Its functions must not call libwfe, other than to pass a request on to another back
 * end. */
struct wfe_backend {
    /** Gives @p size bytes, not necessarily zeroed, or NULL. @p size is a multiple of 64 above 0,
     * and @p alignment is a power of two from 64 to 32,768. Misaligned memory stops the program. */
    void *(*acquire)(void *context, size_t size, size_t alignment);
    /** Takes back all that one acquire gave, perhaps on another thread; @p size is as it was asked
     * for. */
    void (*release)(void *context, void *memory, size_t size);
    void *context; /**< Passed to each function. */
    /** May be NULL. Says that the arena has no use, for now, for the contents of some memory that
     * it keeps, so the system may have the pages back. The memory must stay readable and writable.
     * It lies within what one acquire gave; @p memory and @p size are multiples of 32,768. The
     * arena cannot tell what came of the call, so the memory still counts against its limit. */
    void (*discard)(void *context, void *memory, size_t size);
    uint64_t reserved[4]; /**< Must be zero. */
};

/** Gives the default back end, which takes its memory from mimalloc. It acts as
 * wfe_backend_system() in a library that was built without mimalloc, under ThreadSanitizer, and if
 * mlockall(MCL_FUTURE) is in force at its first request. */
WFE_API const wfe_backend_t *wfe_backend_mimalloc(void);

/** Gives a back end that takes its memory from the kernel, with mmap. Arenas may share it. */
WFE_API const wfe_backend_t *wfe_backend_system(void);

/** Makes a back end that hands out @p buffer, which may have any alignment. It calls neither the
 * system nor malloc, and arenas may share it. It lives in the buffer, where it takes less than 256
 * bytes; once its arenas are destroyed the buffer is the caller's again.
 *
 * It serves one process, even in shared memory. Each call walks its free ranges under a spin lock.
 * So if the child of a fork is to use it, do not fork while another thread creates or destroys an
 * arena in it, or calls wfe_backend_region_room().
 * @return The back end, or NULL with EINVAL if @p buffer is NULL or @p size is below 256. */
WFE_API const wfe_backend_t *wfe_backend_region(void *buffer, size_t size);

/** Gives the highest wfe_config::limit_bytes that a ::WFE_RESERVE arena can have in @p region now.
 * @return The bytes; 0 if the region is full, or with EINVAL if it is not from
 * wfe_backend_region(). */
WFE_API size_t wfe_backend_region_room(const wfe_backend_t *region);

/** Gives a back end for tests, whose released memory faults when it is touched. Arenas may share
 * it. It never reuses an address: each request uses up, for the life of the process, address space
 * of its size and its alignment, plus at most three system pages. Until it is released, it also
 * takes two of the process's mappings, of which Linux allows 65,530 by default. */
WFE_API const wfe_backend_t *wfe_backend_guard(void);

/** A failing back end: what it is to refuse, and what it has seen. Zero the whole struct first.
 * Read the counts, or change fail_at or fail_rate, only while no thread is calling it. */
typedef struct wfe_failing {
    const wfe_backend_t *inner; /**< Serves the requests that are not refused. Default mimalloc. */
    uint64_t fail_at;           /**< Refuse the request with this number; the first is 1. */
    double fail_rate;           /**< Refuse this share of the requests, from 0 to 1. */
    uint64_t seed;              /**< Picks which: the same seed refuses the same numbers. */
    uint64_t requests;          /**< Requests so far, refused ones included. */
    uint64_t refused;           /**< Requests refused because of fail_at or fail_rate. */
    uint64_t outstanding;       /**< Requests served and not yet released. */
    uint64_t outstanding_bytes; /**< Their bytes. */
    wfe_backend_t backend;      /**< Filled in by wfe_backend_failing(). */
    uint64_t reserved[4];       /**< Must be zero. */
} wfe_failing_t;

/** Makes a back end for tests, which refuses some requests and passes the rest on. It lives in
 * @p failing, which must not move. Arenas may share it if they may share the inner one.
 * @return The back end, or NULL with EINVAL. */
WFE_API const wfe_backend_t *wfe_backend_failing(wfe_failing_t *failing);

#ifdef __cplusplus
}
#endif

#endif
