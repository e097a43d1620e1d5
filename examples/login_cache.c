/* A cache of logins under a memory limit: string keys, expiry, and eviction when it is full. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/dict.h>

enum {
    LIMIT_BYTES = 2 << 20,
    THREADS = 3,
    REQUESTS = 40000, /* for each thread */
    USERS = 100000,   /* far more than fit */
    REGULARS = 500,   /* these make half of the requests */
    LIFETIME = 20000, /* time is counted in requests */
    NAME_BYTES = 32
};

struct login {
    uint64_t user;
    uint64_t expires;
};

static wfe_arena_t *arena;
static wfe_dict_t *logins;
static _Atomic uint64_t now, hits, expired, evictions;

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "could not %s: %s\n", what, wfe_last_error());
        exit(EXIT_FAILURE);
    }
}

/* Copies out the login, if it is there and has not expired. */
static bool look_up(wfe_thread_t *self, const char *name, struct login *copy)
{
    void *value = NULL;
    wfe_enter(self);
    bool found = wfe_dict_get(logins, name, strlen(name), &value) == 0;
    if (found) {
        *copy = *(const struct login *)value; /* safe even if it has just been removed */
    }
    if (found && copy->expires <= now) {
        /* Only this login: another thread may have stored a fresh one already. */
        expired += wfe_dict_remove_if(logins, name, strlen(name), value) == 0;
        found = false;
    }
    wfe_leave(self);
    return found;
}

static bool evict_if_due(const void *name, size_t size, void *value, void *deadline)
{
    const struct login *const login = value;
    if (login->expires <= *(const uint64_t *)deadline) {
        evictions += wfe_dict_remove_if(logins, name, size, value) == 0;
    }
    return true;
}

static int store(const char *name, struct login login)
{
    struct login *const value = wfe_arena_malloc(arena, sizeof *value);
    if (value == NULL) {
        return errno;
    }
    *value = login;
    const int status = wfe_dict_put(logins, name, strlen(name), value, NULL, NULL);
    if (status != 0) {
        wfe_free(value); /* it was not stored, so it is still ours */
    }
    return status;
}

/* While the cache is full, evicts the logins that have the least time left. */
static void remember(const char *name, struct login login)
{
    uint64_t deadline = now;
    int status;
    while ((status = store(name, login)) == ENOMEM) {
        deadline += LIFETIME / 8;
        require(wfe_dict_each(logins, evict_if_due, &deadline) == 0, "evict");
        /* A thread that was preempted in a lookup may still pin what was evicted. */
        require(wfe_barrier(arena, -1) == 0, "wait for the memory");
    }
    require(status == 0, "store a login");
}

static void *serve(void *seed)
{
    wfe_thread_t *const self = wfe_attach(arena);
    require(self != NULL, "attach");
    for (unsigned request = 0; request < REQUESTS; request++) {
        const unsigned user = (unsigned)rand_r(seed) % (request % 2 == 0 ? REGULARS : USERS);
        char name[NAME_BYTES];
        snprintf(name, sizeof name, "user%u@example.org", user);
        struct login login;
        now++;
        if (look_up(self, name, &login)) {
            require(login.user == user, "find the right login");
            hits++;
        } else {
            remember(name, (struct login){.user = user, .expires = now + LIFETIME});
        }
    }
    return NULL;
}

int main(void)
{
    arena = wfe_arena_create(&(wfe_config_t){.name = "logins", .limit_bytes = LIMIT_BYTES});
    require(arena != NULL, "make the arena");
    logins = wfe_dict_create(arena, &(wfe_dict_config_t){.flags = WFE_DICT_OWNS_VALUES});
    require(logins != NULL, "make the dictionary");

    pthread_t threads[THREADS];
    unsigned seeds[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        seeds[i] = i + 1;
        require(pthread_create(&threads[i], NULL, serve, &seeds[i]) == 0, "start a thread");
    }
    for (unsigned i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
    printf("%d requests: %lu hits, %lu expired, %lu evicted, %zu cached\n", THREADS * REQUESTS,
           (unsigned long)hits, (unsigned long)expired, (unsigned long)evictions,
           wfe_dict_size(logins));
    require(hits > 0 && expired > 0 && evictions > 0, "fill the cache and use it");

    wfe_dict_destroy(logins);
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    require(stats.live_blocks == 0 && stats.peak_held_bytes <= LIMIT_BYTES, "keep to the limit");
    wfe_arena_destroy(arena);
    return EXIT_SUCCESS;
}
