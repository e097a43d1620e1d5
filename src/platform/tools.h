/*
 * Hooks for sanitizers and Valgrind. The library finds out at run time which of them the program
 * runs under, so an ordinary build serves them all. With none present, arenas keep their inline
 * paths on, and those contain no hook.
 */
#ifndef WFE_PLATFORM_TOOLS_H
#define WFE_PLATFORM_TOOLS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__SANITIZE_THREAD__)
#define WFE_BUILT_WITH_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define WFE_BUILT_WITH_TSAN 1
#endif
#endif
#ifndef WFE_BUILT_WITH_TSAN
#define WFE_BUILT_WITH_TSAN 0
#endif

struct tools {
    bool checked; /* WFE_CHECK is set */
    bool stress;  /* WFE_STRESS is set */
    bool memory;  /* AddressSanitizer or Valgrind */
    bool races;   /* the program has ThreadSanitizer, which cannot see this library's atomics */
};

/* Set once, before the first arena exists. */
extern struct tools wfe_tools;
void wfe_tools_detect(void);
/* Reads a mode's variable from the environment. */
bool wfe_tools_is_switched_on(const char *variable);

void wfe_tools_set_access(const void *memory, size_t size, bool allowed);
/* Blocks may hold the only pointers to malloc'ed memory, so LeakSanitizer must scan chunks. */
void wfe_tools_set_scanned(const void *memory, size_t size, bool scanned);
void wfe_tools_release(const volatile void *address);
void wfe_tools_acquire(const volatile void *address);

static inline void tools_forbid(const void *memory, size_t size)
{
    if (wfe_tools.memory) {
        wfe_tools_set_access(memory, size, false);
    }
}

/* The contents become undefined. */
static inline void tools_allow(const void *memory, size_t size)
{
    if (wfe_tools.memory) {
        wfe_tools_set_access(memory, size, true);
    }
}

static inline void tools_release(const volatile void *address)
{
    if (wfe_tools.races) {
        wfe_tools_release(address);
    }
}

static inline void tools_acquire(const volatile void *address)
{
    if (wfe_tools.races) {
        wfe_tools_acquire(address);
    }
}

/* A block's last use comes before its destructor and its reuse. Memory moves between size classes
 * and arenas, so one address stands for all of it. */
static inline void tools_release_heap(void)
{
    tools_release(&wfe_tools);
}

static inline void tools_acquire_heap(void)
{
    tools_acquire(&wfe_tools);
}

static inline void tools_before_wide_cas(const uint64_t place[2])
{
    if (WFE_BUILT_WITH_TSAN) {
        wfe_tools_release(&place[0]);
        wfe_tools_release(&place[1]);
    }
}

static inline void tools_after_wide_cas(const uint64_t place[2])
{
    if (WFE_BUILT_WITH_TSAN) {
        wfe_tools_acquire(&place[0]);
        wfe_tools_acquire(&place[1]);
    }
}

#endif
