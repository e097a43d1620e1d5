/**
 * @file
 * @brief A dictionary: a hash map with byte strings for keys, which grows and shrinks by itself.
 *
 * Keys are copied in, and may hold zero bytes. Every pointer is a value, but for two odd
 * addresses inside the dictionary itself, which get EINVAL. Operations are
 * linearizable and lock-free, and leave the caller's slots alone. Besides the results listed, each
 * can fail as wfe_attach() does (EAGAIN, ENOMEM), and with EINVAL for a key that is longer than
 * ::WFE_DICT_MAX_KEY, or NULL with a size above 0. One that fails changes nothing. Out-parameters
 * may be NULL, and are written only on success unless a function says otherwise. ENOENT, EEXIST and
 * ECANCELED are answers, and set neither errno nor wfe_last_error().
 *
 * Suppose that the values are blocks of the dictionary's arena, and are retired only after they
 * have left it. Then each value that a call stores or gives inside the caller's section stays valid
 * until wfe_leave(). Outside a section, a value that a call gives may be reclaimed already.
 *
 * Near an arena's limit, a write that succeeds may have had an allocation refused: an insert tries
 * twice, and a table that cannot grow tries again every 64 keys. One that is far too small also
 * tries at each insert that follows a removal. Each refusal counts in wfe_stats::failed_allocs and
 * changes wfe_last_error(). Only an insert's changes errno.
 *
 * The table stops growing at 2^31 buckets, and in a ::WFE_RESERVE arena at 2^27; more keys make it
 * slower. It keeps a word or two for each 512 buckets that it has ever had, and the call that
 * doubles those words zeroes the new half. Entries must have addresses below 2^48, as all memory
 * has on Linux unless a program asks otherwise. With a back end that gives higher or tagged ones,
 * adding a key fails with ENOMEM. Links between entries have hash bits above the address, so a leak
 * checker cannot follow them.
 */
#ifndef WFE_DICT_H
#define WFE_DICT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <wfe/wfe.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A map from byte strings to values, for any number of threads. */
typedef struct wfe_dict wfe_dict_t;

/** Fixed limits. */
enum {
    WFE_DICT_MAX_KEY = 65535,       /**< Bytes in the longest key. */
    WFE_DICT_MAX_EXPECTED = 1 << 30 /**< Highest wfe_dict_config::expected. */
};

/** Flags for wfe_dict_config::flags. */
enum {
    /** Each value is NULL, or a block of its arena that is stored under one key only. The
     * dictionary retires it when it is removed or gives way to another, and at wfe_dict_destroy().
     * A value that a call did not store is still the caller's. One that is stored over itself
     * stays. */
    WFE_DICT_OWNS_VALUES = 1
};

/** How to make a dictionary. Zero the whole struct first: zero means the default in every field. */
typedef struct wfe_dict_config {
    /** The table starts with room for this many keys, and never shrinks below that. */
    size_t expected;
    /** ::WFE_DICT_OWNS_VALUES. */
    unsigned flags;
    /** Takes the place of the keyed hash. It must give equal keys equal results, on any thread. Its
     * result is mixed again, so it need not be uniform. Keys are still compared by their bytes. Its
     * last argument is derived from seed. */
    uint64_t (*hash)(const void *key, size_t key_size, uint64_t seed);
    /** Makes hashing, and so the order of iteration, repeatable. Whoever knows it can choose keys
     * that collide. Default: a secret from getrandom(). */
    uint64_t seed;
    uint64_t reserved[4]; /**< Must be zero. */
} wfe_dict_config_t;

/** Makes an empty dictionary.
 * @param arena Where it lives; NULL means the default arena.
 * @param config NULL means the defaults.
 * @return The dictionary, or NULL: with EINVAL for a bad config, with ENOMEM or EAGAIN, or with the
 * error of getrandom(). */
WFE_API wfe_dict_t *wfe_dict_create(wfe_arena_t *arena, const wfe_dict_config_t *config);

/** Frees the dictionary, and retires its values if it owns them. Otherwise free them first, with
 * wfe_dict_each(). Neither another thread nor a destructor may be using it. NULL is a no-op. Cannot
 * fail. */
WFE_API void wfe_dict_destroy(wfe_dict_t *dict);

/** Looks up @p key, and writes to no memory that threads share. @return 0, or ENOENT. */
WFE_API int wfe_dict_get(wfe_dict_t *dict, const void *key, size_t key_size, void **value);

/** Adds @p key unless it is present.
 * @return 0; ENOMEM; or EEXIST, and only then is @p present set, to the value that is there. */
WFE_API int wfe_dict_insert(wfe_dict_t *dict, const void *key, size_t key_size, void *value,
                            void **present);

/** Adds @p key or replaces its value, in one atomic step. Sets @p old to the replaced value, which
 * no other put or remove gets, or to NULL; and @p replaced to whether the key was present.
 * @return 0, or ENOMEM if the key is absent: replacing needs no memory. */
WFE_API int wfe_dict_put(wfe_dict_t *dict, const void *key, size_t key_size, void *value,
                         void **old, bool *replaced);

/** Removes @p key and gives its value, which no other put or remove gets. Needs no memory.
 * @return 0, or ENOENT. */
WFE_API int wfe_dict_remove(wfe_dict_t *dict, const void *key, size_t key_size, void **value);

/** Gives @p key the new @p value, if it has the value @p expected. Values are compared as
 * addresses, so get an @p expected that is a block in the same section, or hold it. Needs no
 * memory.
 * @return 0; ENOENT; or ECANCELED if the key has another value. */
WFE_API int wfe_dict_replace(wfe_dict_t *dict, const void *key, size_t key_size, void *expected,
                             void *value);

/** Removes @p key, if it has the value @p expected; see wfe_dict_replace(). Needs no memory.
 * @return 0; ENOENT; or ECANCELED if the key has another value. */
WFE_API int wfe_dict_remove_if(wfe_dict_t *dict, const void *key, size_t key_size, void *expected);

/** Counts the keys, in constant time. The count is exact when no writer is at work. Cannot fail. */
WFE_API size_t wfe_dict_size(const wfe_dict_t *dict);

/** Calls @p visit for each entry, in no particular order, until it returns false.
 *
 * Writers and resizes may run meanwhile. A key that stays is seen exactly once, and no key twice.
 * @p visit may use the dictionary and may take its time: it runs in no section but the caller's.
 * Its key, which is 8-byte aligned, and a value that is a block of its arena are valid until it
 * returns. It must not be left by longjmp(). Meanwhile the iteration pins what was alive in the era
 * in which it reached that entry. A whole pass takes time in proportion to the table, so a large
 * wfe_dict_config::expected makes it slow even with few keys.
 *
 * @return 0, also if @p visit stopped it; EINVAL if @p visit is NULL; or ENOBUFS if the thread does
 * not have two spare slots. Needs no memory, and never fails after the first visit. */
WFE_API int wfe_dict_each(wfe_dict_t *dict,
                          bool (*visit)(const void *key, size_t key_size, void *value,
                                        void *context),
                          void *context);

/** As wfe_dict_each(), but from @p cursor on, so that a pass can take any number of calls.
 *
 * Start with a cursor of 0. If @p visit stops the call, the cursor is set to where to go on, and at
 * the end to 0. Over a pass, a key that stays is seen at least once, whatever resizes happen. A key
 * is seen again only if it shares its hash, and a second hash that no config replaces, with
 * another key. A cursor keeps nothing alive, and may pass to another thread. Any value is valid: a
 * random one starts at a random key, or at the end.
 *
 * @return As wfe_dict_each(); also EINVAL if @p cursor is NULL. */
WFE_API int wfe_dict_scan(wfe_dict_t *dict, uint64_t *cursor,
                          bool (*visit)(const void *key, size_t key_size, void *value,
                                        void *context),
                          void *context);

#ifdef __cplusplus
}
#endif

#endif
