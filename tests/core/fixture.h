/* What the core's tests share: an arena that must end up empty, and blocks with known contents. */
#ifndef WFE_TESTS_CORE_FIXTURE_H
#define WFE_TESTS_CORE_FIXTURE_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include "support/test.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

enum {
    KIB = 1024,
    MIB = 1024 * KIB,
    NODE_BYTES = 24,
    PATTERN = 0x5A
};

typedef void *_Atomic root_t;

struct fixture {
    wfe_arena_t *arena;
    wfe_thread_t *self;
};

static inline struct fixture fixture_open(wfe_config_t config)
{
    wfe_arena_t *const arena = wfe_arena_create(&config);
    assert_non_null(arena);
    wfe_thread_t *const self = wfe_attach(arena);
    assert_non_null(self);
    return (struct fixture){arena, self};
}

static inline struct fixture fixture_with(unsigned flags)
{
    return fixture_open((wfe_config_t){.flags = flags});
}

/* Asserts that every counter is back to zero. */
static inline void fixture_close(struct fixture fixture)
{
    wfe_clear(fixture.self);
    wfe_cleanup(fixture.self);
    const wfe_stats_t stats = test_stats(fixture.arena);
    assert_int_equal(stats.live_blocks, 0);
    assert_int_equal(stats.live_bytes, 0);
    assert_int_equal(stats.retired_blocks, 0);
    assert_int_equal(stats.retired_bytes, 0);
    wfe_arena_destroy(fixture.arena);
}

static inline void *filled_block(wfe_thread_t *self, size_t size)
{
    void *const block = wfe_alloc_block(self, size);
    assert_non_null(block);
    return memset(block, PATTERN, size);
}

static inline bool is_filled(const void *block, size_t size, unsigned char byte)
{
    const unsigned char *const bytes = block;
    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static inline void unlink_and_retire(wfe_thread_t *self, root_t *root)
{
    wfe_retire_block(self, atomic_exchange(root, NULL));
}

/* A cleanup advances the clock. */
static inline void next_era(struct fixture fixture)
{
    const uint64_t before = test_stats(fixture.arena).era;
    wfe_cleanup(fixture.self);
    assert_true(test_stats(fixture.arena).era > before);
}

/* `result` is what the call that just failed returned. */
static inline void assert_failed(const void *result, int code, const char *words)
{
    assert_int_equal(errno, code);
    assert_null(result);
    if (strstr(wfe_last_error(), words) == NULL) {
        fail_msg("\"%s\" is not in: %s", words, wfe_last_error());
    }
    errno = 0;
}

#endif
