/*
 * A cache of each logged-in user's data, for any number of threads. It evicts to keep to a budget
 * of its own. The arena's limit is higher, and is only there to contain trouble.
 */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/dict.h>

enum {
    /* One budget for the live values, one for the copy that a hung reader pins, and one for
     * fragmentation and for readers that are merely slow. */
    BUDGETS_IN_LIMIT = 3,
    ENTRY_BYTES = 64, /* what the dictionary takes for an entry, besides its key */
    WAIT_MS = 5,
    MOST_WAITS = 1000
};

struct cache {
    wfe_arena_t *arena;
    wfe_dict_t *dict;
    size_t budget;
    atomic_size_t used;
    _Atomic uint64_t cursor; /* where eviction goes on */
};

struct value {
    size_t size;
    size_t cost; /* against the budget */
    atomic_bool was_read;
    unsigned char bytes[];
};

static bool cache_open(struct cache *cache, size_t budget)
{
    const wfe_config_t config = {.name = "logins", .limit_bytes = BUDGETS_IN_LIMIT * budget};
    *cache = (struct cache){.arena = wfe_arena_create(&config), .budget = budget};
    cache->dict = cache->arena != NULL ? wfe_dict_create(cache->arena, NULL) : NULL;
    if (cache->dict == NULL) {
        wfe_arena_destroy(cache->arena);
    }
    return cache->dict != NULL;
}

/* The values go with the arena. */
static void cache_close(const struct cache *cache)
{
    wfe_dict_destroy(cache->dict);
    wfe_arena_destroy(cache->arena);
}

/* Shows the value to `use`, and returns whether there was one. */
static bool cache_get(const struct cache *cache, const char *key,
                      void (*use)(const struct value *value, void *context), void *context)
{
    wfe_thread_t *const self = wfe_attach(cache->arena);
    if (self == NULL) {
        return false;
    }
    void *found = NULL;
    wfe_enter(self);
    if (wfe_dict_get(cache->dict, key, strlen(key), &found) == 0) {
        struct value *const value = found; /* safe even if it has just been evicted */
        if (!value->was_read) {
            value->was_read = true;
        }
        use(value, context);
    }
    wfe_leave(self);
    return found != NULL;
}

/* For a value that the caller has taken out of the dictionary. */
static void forget(struct cache *cache, struct value *value)
{
    cache->used -= value->cost;
    wfe_retire(value);
}

/* Spares a value that was read since the last pass. Stops after one eviction. */
static bool evict_if_unread(const void *key, size_t key_size, void *found, void *context)
{
    struct cache *const cache = context;
    struct value *const value = found;
    if (atomic_exchange(&value->was_read, false) ||
        wfe_dict_remove_if(cache->dict, key, key_size, value) != 0) {
        return true;
    }
    forget(cache, value);
    return false;
}

/* Evicts at most one value. False if there is nothing to look at. */
static bool evict(struct cache *cache)
{
    uint64_t cursor = cache->cursor;
    const int status = wfe_dict_scan(cache->dict, &cursor, evict_if_unread, cache);
    cache->cursor = cursor;
    return status == 0 && wfe_dict_size(cache->dict) > 0;
}

static int store(struct cache *cache, const char *key, const void *bytes, size_t size)
{
    struct value *const value = wfe_arena_malloc(cache->arena, sizeof *value + size);
    if (value == NULL) {
        return errno;
    }
    value->size = size;
    value->cost = wfe_usable_size(value) + strlen(key) + ENTRY_BYTES;
    atomic_init(&value->was_read, false);
    memcpy(value->bytes, bytes, size);
    cache->used += value->cost;
    void *old = NULL;
    const int status = wfe_dict_put(cache->dict, key, strlen(key), value, &old, NULL);
    if (status != 0 || old != NULL) {
        forget(cache, status != 0 ? value : old);
    }
    return status;
}

/* Returns 0 or an errno value. It waits for some five seconds at most. Call it outside sections. */
static int cache_set(struct cache *cache, const char *key, const void *bytes, size_t size)
{
    if (size > cache->budget / 2) {
        return wfe_set_error(EMSGSIZE, "the value would take more than half of the cache");
    }
    int status = store(cache, key, bytes, size);
    for (int waits = 0; status == ENOMEM && waits < MOST_WAITS; waits++) {
        const wfe_refusal_t cause = wfe_last_refusal();
        if (cause == WFE_FULL || cause == WFE_FRAGMENTED) {
            evict(cache); /* this set is lost, but a later one will find room */
        }
        if (cause != WFE_PINNED) {
            break;
        }
        /* Evicting would free nothing. Beside a hung reader this times out, and that is fine. */
        wfe_barrier(cache->arena, WAIT_MS);
        status = store(cache, key, bytes, size);
    }
    while (cache->used > cache->budget && evict(cache)) {
    }
    return status;
}

/* The rest is a small server that uses the cache. */

enum {
    BUDGET = 2 << 20,
    THREADS = 3,
    REQUESTS = 10000, /* for each thread */
    USERS = 100000,   /* far more than fit */
    REGULARS = 200,   /* these make half of the requests */
    NAME_BYTES = 32,
    PROFILE_BYTES = 1000
};

static struct cache logins;
static atomic_uint hits, errors;

static void check_profile(const struct value *value, void *name)
{
    errors += value->size != PROFILE_BYTES || strcmp((const char *)value->bytes, name) != 0;
}

static void *serve(void *seed)
{
    for (unsigned request = 0; request < REQUESTS; request++) {
        const unsigned user = (unsigned)rand_r(seed) % (request % 2 == 0 ? REGULARS : USERS);
        char profile[PROFILE_BYTES] = {0}; /* it starts with the name */
        snprintf(profile, NAME_BYTES, "user%u@example.org", user);
        if (cache_get(&logins, profile, check_profile, profile)) {
            hits++;
        } else if (cache_set(&logins, profile, profile, sizeof profile) != 0) {
            fprintf(stderr, "%s\n", wfe_last_error());
            errors++;
        }
    }
    return NULL;
}

int main(void)
{
    if (!cache_open(&logins, BUDGET)) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return EXIT_FAILURE;
    }
    pthread_t threads[THREADS];
    unsigned seeds[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        seeds[i] = i + 1;
        if (pthread_create(&threads[i], NULL, serve, &seeds[i]) != 0) {
            return EXIT_FAILURE;
        }
    }
    for (unsigned i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
    const size_t used = logins.used;
    printf("%d requests: %u hits; %zu KiB cached\n", THREADS * REQUESTS, hits, used >> 10);
    cache_close(&logins);
    return errors == 0 && hits > 0 && used <= BUDGET ? EXIT_SUCCESS : EXIT_FAILURE;
}
