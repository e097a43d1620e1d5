/**
 * @file
 * @brief A sorted map with byte strings for keys, and scans in both directions.
 *
 * Keys are copied in, and may hold zero bytes. They are ordered as by memcmp(), and a key comes
 * before every longer one that starts with it. Every pointer is a value, but for some odd addresses
 * inside the map itself, which get EINVAL. Operations on a key are linearizable and lock-free, and
 * leave the caller's slots alone. Besides the results listed, each can fail as wfe_attach() does
 * (EAGAIN, ENOMEM), and with EINVAL for a key that is longer than ::WFE_SORTED_MAX_KEY, or NULL
 * with a size above 0. One that fails changes nothing. Out-parameters may be NULL, and are written
 * only on success unless a function says otherwise. ENOENT, EEXIST and ECANCELED are answers, and
 * set neither errno nor wfe_last_error().
 *
 * Suppose that the values are blocks of the map's arena, and are retired only after they have left
 * it. Then each value that a call stores or gives inside the caller's section stays valid until
 * wfe_leave(). Outside a section, a value that a call gives may be reclaimed already.
 */
#ifndef WFE_SORTED_H
#define WFE_SORTED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <wfe/wfe.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A map from byte strings to values that keeps its keys in order, for any number of threads. */
typedef struct wfe_sorted wfe_sorted_t;

/** Fixed limits. */
enum {
    WFE_SORTED_MAX_KEY = 65535 /**< Bytes in the longest key. */
};

/** Flags for wfe_sorted_config::flags. */
enum {
    /** Each value is NULL, or a block of its arena that is stored under one key only. The map
     * retires it when it is removed or gives way to another, and at wfe_sorted_destroy(). A value
     * that a call did not store is still the caller's. One that is stored over itself stays. */
    WFE_SORTED_OWNS_VALUES = 1
};

/** Flags for wfe_sorted_scan(). */
enum {
    WFE_SORTED_EXCLUSIVE = 1, /**< Leave out the key that equals `from`. */
    WFE_SORTED_REVERSE = 2    /**< Go from higher keys to lower ones. */
};

/** How to make a sorted map. Zero the whole struct first: zero means the default in every field. */
typedef struct wfe_sorted_config {
    unsigned flags;       /**< ::WFE_SORTED_OWNS_VALUES. */
    uint64_t reserved[4]; /**< Must be zero. */
} wfe_sorted_config_t;

/** Makes an empty map. It takes about 4 KiB, and 8 bytes for each of its arena's max_threads.
 *
 * The blocks of keys above 8 bytes must have addresses below 2^48, or adding one gives ENOMEM. The
 * map's pointers to them carry their sizes, so a leak checker cannot follow those.
 * @param arena Where it lives; NULL means the default arena.
 * @param config NULL means the defaults.
 * @return The map, or NULL: with EINVAL for a bad config, or with ENOMEM or EAGAIN. */
WFE_API wfe_sorted_t *wfe_sorted_create(wfe_arena_t *arena, const wfe_sorted_config_t *config);

/** Frees the map, and retires its values if it owns them. Otherwise free them first, with
 * wfe_sorted_scan(). Neither another thread nor a destructor may be using it. NULL is a no-op.
 * Cannot fail. */
WFE_API void wfe_sorted_destroy(wfe_sorted_t *map);

/** Looks up @p key, and writes to no memory that threads share. @return 0, or ENOENT. */
WFE_API int wfe_sorted_get(wfe_sorted_t *map, const void *key, size_t key_size, void **value);

/** Adds @p key unless it is present. Before it gives ENOMEM it looks for nodes to merge, in the
 * parts of the map that have changed since the last such look. The first may cover the whole map.
 * @return 0; ENOMEM; or EEXIST, and only then is @p present set, to the value that is there. */
WFE_API int wfe_sorted_insert(wfe_sorted_t *map, const void *key, size_t key_size, void *value,
                              void **present);

/** Adds @p key or replaces its value, in one atomic step. Sets @p old to the replaced value, which
 * no other put or remove gets, or to NULL; and @p replaced to whether the key was present.
 * @return 0, or ENOMEM if the key is absent: replacing needs no memory. */
WFE_API int wfe_sorted_put(wfe_sorted_t *map, const void *key, size_t key_size, void *value,
                           void **old, bool *replaced);

/** Removes @p key and gives its value, which no other put or remove gets. Needs no memory.
 * @return 0, or ENOENT. */
WFE_API int wfe_sorted_remove(wfe_sorted_t *map, const void *key, size_t key_size, void **value);

/** Gives @p key the new @p value, if it has the value @p expected. Values are compared as
 * addresses, so get an @p expected that is a block in the same section, or hold it. Needs no
 * memory.
 * @return 0; ENOENT; or ECANCELED if the key has another value. */
WFE_API int wfe_sorted_replace(wfe_sorted_t *map, const void *key, size_t key_size, void *expected,
                               void *value);

/** Removes @p key, if it has the value @p expected; see wfe_sorted_replace(). Needs no memory.
 * @return 0; ENOENT; or ECANCELED if the key has another value. */
WFE_API int wfe_sorted_remove_if(wfe_sorted_t *map, const void *key, size_t key_size,
                                 void *expected);

/** Counts the keys, in constant time. The count is exact when no writer is at work. Cannot fail. */
WFE_API size_t wfe_sorted_size(const wfe_sorted_t *map);

/** Calls @p visit for each entry in order, until it returns false.
 *
 * Writers may run meanwhile, so a scan is no snapshot. A key that stays is seen exactly once, and
 * no key twice. Each entry is read after the visit before it has returned, and had that value then.
 * @p visit may use the map and may take its time: it runs in no section but the caller's. Its key,
 * which is 8-byte aligned, and a value that is a block of the map's arena are valid until it
 * returns. It must not be left by longjmp().
 *
 * @param map The map.
 * @param from The scan starts at the first key that is not before this one, or in reverse at the
 * last key that is not after it. NULL means the very first or last key, whatever the flags.
 * @param from_size Its size; 0 if it is NULL.
 * @param flags ::WFE_SORTED_EXCLUSIVE, ::WFE_SORTED_REVERSE.
 * @param visit Gets the key, its size, its value and @p context.
 * @param context Anything.
 * @return 0, also if @p visit stopped it; EINVAL if @p visit is NULL or a flag is unknown; or
 * ENOBUFS if the thread does not have two spare slots, as when scans nest very deep. Needs no
 * memory, and never fails after the first visit. */
WFE_API int wfe_sorted_scan(wfe_sorted_t *map, const void *from, size_t from_size, unsigned flags,
                            bool (*visit)(const void *key, size_t key_size, void *value,
                                          void *context),
                            void *context);

#ifdef __cplusplus
}
#endif

#endif
