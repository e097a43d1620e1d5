/* A list of users. Writers change it under a mutex, and readers walk it. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#include <wfe/watchdog.h>
#include <wfe/wfe.h>

enum {
    THREADS = 3,
    IDS = 8,
    ROUNDS = 5000
};

struct user {
    struct user *_Atomic next;
    int id;
};

static struct user *_Atomic users;
static pthread_mutex_t writer_lock = PTHREAD_MUTEX_INITIALIZER;

/* The caller is in a section, and the result is valid until that section ends. */
static struct user *find_user(wfe_thread_t *self, int id)
{
    for (;;) {
        wfe_walk_t walk = wfe_walk_begin(self);
        struct user *user;
        for (struct user *_Atomic *link = &users; wfe_follow(&walk, link, &user);
             link = &user->next) {
            if (user == NULL || user->id == id) {
                return user;
            }
        }
        /* The walk has lapsed: begin again. */
    }
}

static void remove_user(int id)
{
    pthread_mutex_lock(&writer_lock); /* with other writers kept out, plain loads are enough */
    struct user *_Atomic *link = &users;
    while (*link != NULL && (*link)->id != id) {
        link = &(*link)->next;
    }
    struct user *const user = *link;
    if (user != NULL) {
        atomic_store(link, atomic_load(&user->next));
    }
    pthread_mutex_unlock(&writer_lock);
    wfe_retire(user); /* does nothing for NULL */
}

/* The caller is in a section, and the result is valid until that section ends. */
static struct user *add_user(wfe_thread_t *self, int id)
{
    struct user *const user = wfe_alloc_block(self, sizeof *user);
    if (user == NULL) {
        return NULL; /* the arena is at its limit */
    }
    user->id = id;
    wfe_cover(self, user, NULL); /* once it is in the list, another thread may retire it */

    pthread_mutex_lock(&writer_lock);
    atomic_init(&user->next, atomic_load(&users));
    atomic_store(&users, user);
    pthread_mutex_unlock(&writer_lock);
    return user;
}

/* The result is valid until some thread passes it to wfe_unhold. */
static struct user *hold_user(wfe_thread_t *self, int id)
{
    wfe_enter(self);
    struct user *const user = find_user(self, id);
    const int status = wfe_hold(user); /* does nothing for NULL */
    wfe_leave(self);
    return status == 0 ? user : NULL;
}

static wfe_arena_t *open_arena(void)
{
    wfe_arena_t *const arena =
        wfe_arena_create(&(wfe_config_t){.name = "users", .limit_bytes = 16 << 20});
    const wfe_watchdog_config_t watch = {.interval_ms = 100, .stall_ms = 5000};
    if (arena == NULL || wfe_watchdog_start(arena, &watch) != 0) {
        fprintf(stderr, "%s\n", wfe_last_error());
        wfe_arena_destroy(arena);
        return NULL;
    }
    return arena;
}

/* All threads use the same ids, so each removes users that the others have added or hold. */
static void *work(void *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    assert(self != NULL);
    for (int round = 0; round < ROUNDS; round++) {
        const int id = round % IDS;
        wfe_enter(self);
        const struct user *const added = add_user(self, id);
        assert(added != NULL && added->id == id);
        wfe_leave(self);

        const struct user *const held = hold_user(self, id);
        remove_user(id);
        assert(held == NULL || held->id == id);
        wfe_unhold(held);
    }
    return NULL;
}

int main(void)
{
    wfe_arena_t *const arena = open_arena();
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        if (arena == NULL || pthread_create(&threads[i], NULL, work, arena) != 0) {
            return 1;
        }
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
    if (wfe_barrier(arena, -1) != 0) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return 1;
    }
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    wfe_arena_destroy(arena);
    const uint64_t left = stats.live_blocks + stats.retired_blocks;
    printf("%d users came and went, and %lu are left\n", THREADS * ROUNDS, (unsigned long)left);
    return left == 0 ? 0 : 1;
}
