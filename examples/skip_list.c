/*
 * A lock-free skip list, as in Fraser's "Practical Lock-Freedom" (2004), with the lookup of Herlihy
 * and Shavit that passes over removed nodes. A node has a link on each of its levels, so it shows
 * when to retire a node that has several. The comments mark what libwfe adds.
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include <wfe/testing.h>
#include <wfe/wfe.h>

enum {
    LEVELS = 8,
    THREADS = 3,
    KEYS = 256,
    CHANGES = 20000
};

struct node {
    long key;
    int height;
    atomic_int owners;                 /* new: its inserter, and its remover */
    struct node *_Atomic next[LEVELS]; /* marked from the top down when the node is removed */
};

static struct node head;

static bool is_marked(const struct node *link)
{
    return ((uintptr_t)link & 1) != 0;
}

static struct node *unmarked(const struct node *link)
{
    return (struct node *)((uintptr_t)link & ~(uintptr_t)1);
}

static bool swap_link(struct node *node, int level, struct node *from, struct node *to)
{
    return atomic_compare_exchange_strong(&node->next[level], &from, to);
}

/* On each level, the last node before a key, and the one after that. */
struct path {
    struct node *before[LEVELS], *after[LEVELS];
};

/* False if it must begin again. A writer unlinks the removed nodes that it passes. */
static bool try_search(wfe_thread_t *self, long key, bool unlinks, struct path *path)
{
    wfe_walk_t walk = wfe_walk_begin(self); /* new */
    struct node *before = &head;
    for (int level = LEVELS - 1; level >= 0; level--) {
        struct node *node, *next;
        if (!wfe_follow(&walk, &before->next[level], &node)) { /* was a plain load */
            return false;
        }
        for (node = unmarked(node); node != NULL; node = unmarked(next)) {
            if (!wfe_follow(&walk, &node->next[level], &next)) { /* was a plain load */
                return false;
            }
            if (is_marked(next)) {
                if (unlinks && !swap_link(before, level, node, unmarked(next))) {
                    return false;
                }
            } else if (node->key < key) {
                before = node;
            } else {
                break;
            }
        }
        path->before[level] = before;
        path->after[level] = node;
    }
    return true;
}

/* The caller is in a section. Gives the key's node, or NULL. */
static struct node *search(wfe_thread_t *self, long key, bool unlinks, struct path *path)
{
    while (!try_search(self, key, unlinks, path)) {
    }
    struct node *const node = path->after[0];
    return node != NULL && node->key == key ? node : NULL;
}

static bool contains(wfe_thread_t *self, long key)
{
    struct path path;
    wfe_enter(self);
    const bool found = search(self, key, false, &path) != NULL;
    wfe_leave(self);
    return found;
}

/* The inserter calls this when it has made its last link, and the remover when it has marked all.
 */
static void disown(wfe_thread_t *self, struct node *node)
{
    if (atomic_fetch_sub(&node->owners, 1) == 1) {
        struct path path;
        search(self, node->key, true, &path); /* unlinks it on every level, for good */
        wfe_retire(node);
    }
}

/* False if the node has been removed meanwhile. It never goes in front of a removed node with the
 * same key, which would hide that one from the search that must unlink it. */
static bool link_level(wfe_thread_t *self, struct node *node, int level, struct path *path)
{
    for (;; search(self, node->key, true, path)) {
        struct node *const after = path->after[level];
        if (!swap_link(node, level, unmarked(atomic_load(&node->next[level])), after)) {
            return false;
        }
        if ((after == NULL || after->key != node->key) &&
            swap_link(path->before[level], level, after, node)) {
            return true;
        }
    }
}

/* False if the key is there already. The node needs no wfe_cover(), since nobody retires it before
 * its inserter has disowned it. */
static bool insert(wfe_thread_t *self, long key, int height)
{
    struct node *const node = wfe_malloc(sizeof *node);
    assert(node != NULL);
    *node = (struct node){.key = key, .height = height, .owners = 2};
    struct path path;
    bool linked = false;
    wfe_enter(self);
    while (!linked && search(self, key, true, &path) == NULL) {
        atomic_store(&node->next[0], path.after[0]);
        linked = swap_link(path.before[0], 0, path.after[0], node);
    }
    if (linked) {
        for (int level = 1; level < height && link_level(self, node, level, &path); level++) {
        }
        disown(self, node); /* new */
    } else {
        wfe_free(node);
    }
    wfe_leave(self);
    return linked;
}

/* Whether this thread was the one to mark the link. */
static bool mark(struct node *node, int level)
{
    struct node *next = atomic_load(&node->next[level]);
    while (!is_marked(next) &&
           !atomic_compare_exchange_weak(&node->next[level], &next,
                                         (struct node *)((uintptr_t)next | 1))) {
    }
    return !is_marked(next);
}

static bool remove_key(wfe_thread_t *self, long key)
{
    struct path path;
    bool removed = false;
    wfe_enter(self);
    struct node *const node = search(self, key, true, &path);
    for (int level = node != NULL ? node->height - 1 : -1; level >= 0; level--) {
        removed = mark(node, level); /* the bottom level decides */
    }
    if (removed) {
        disown(self, node); /* was a search, to unlink it */
    }
    wfe_leave(self);
    return removed;
}

static atomic_int copies[KEYS]; /* inserts less removes */
static atomic_uint seeds;

static void *work(void *unused)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    unsigned seed = seeds++;
    for (int i = 0; i < CHANGES; i++) {
        const int key = rand_r(&seed) / 16 % KEYS;
        const int height = 1 + __builtin_ctz((unsigned)rand_r(&seed) / 16 | 1U << (LEVELS - 1));
        copies[key] += i % 2 == 0 ? insert(self, key, height) : -remove_key(self, key);
    }
    return unused;
}

static void look_up(void *unused)
{
    (void)unused;
    contains(wfe_attach(NULL), KEYS);
}

/* A reader stalls in the middle of its walk. What it pins must stop growing. */
int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    wfe_stall_t *const stall = wfe_stall_begin(NULL, LEVELS / 2, look_up, NULL);
    assert(self != NULL && stall != NULL);
    wfe_stats_t after[2];
    for (int round = 0; round < 2; round++) {
        pthread_t threads[THREADS];
        int started = 0;
        while (started < THREADS && pthread_create(&threads[started], NULL, work, NULL) == 0) {
            started++;
        }
        while (started > 0) {
            pthread_join(threads[--started], NULL);
        }
        wfe_cleanup(self);
        wfe_arena_stats(NULL, &after[round]);
    }
    wfe_stall_end(stall);
    printf("a stalled walker pins %lu nodes, and later %lu\n",
           (unsigned long)after[0].retired_blocks, (unsigned long)after[1].retired_blocks);

    bool right = seeds == 2 * THREADS && after[1].retired_blocks <= after[0].retired_blocks + KEYS;
    for (int key = 0; key < KEYS; key++) {
        right = contains(self, key) == copies[key] && remove_key(self, key) == copies[key] && right;
    }
    return right && wfe_expect_no_leaks(NULL) ? 0 : 1;
}
